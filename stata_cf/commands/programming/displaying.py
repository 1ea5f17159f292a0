"""_coef_table, its header, and _dots."""

from dataclasses import replace

from stata_cf.commands.postestimation.ereturn_display import ereturn_display
from stata_cf.commands.results.current import current_estimate
from stata_cf.commands.results.reporting import TABLE_OPTIONS
from stata_cf.errors import StataError
from stata_cf.render.posted_header import posted_header
from stata_cf.render.progress import dot_text, dots_heading
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import adjacent_words

_RATIOS = {"or": "Odds ratio", "irr": "IRR", "hr": "Haz. ratio", "rrr": "RRR"}


@programmers_command(
    "_coef_table",
    options=f"EForm[(string)] or IRr hr RRr NOCNSReport {TABLE_OPTIONS}",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n_coef_table, level(90)",
)
def coef_table(session: Session, call: Call) -> None:
    """Show the coefficient table of the results in e().

    Options:
      eform        Show exponentiated estimates
      or           The same, as odds ratios
      irr          The same, as incidence-rate ratios
      hr           The same, as hazard ratios
      rrr          The same, as relative-risk ratios
      nocnsreport  Do not list the constraints
    """
    options = call.options
    if (ratio := options.one_of(" ".join(["eform", *_RATIOS]))) in _RATIOS:
        options = options.without(ratio).with_option("eform", _RATIOS[ratio])
    ereturn_display.run(session, replace(call, options=options))


@programmers_command(
    "_coef_table_header",
    options="TItle(text) NOMODELtest NOHEADer",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    '_coef_table_header, title("My model")',
)
def coef_table_header(session: Session, call: Call) -> None:
    """Show the title, the number of observations, the model test and the fit that e() holds.

    Options:
      title        The title
      nomodeltest  Leave out the model test
      noheader     Show nothing
    """
    current_estimate(session)
    stored, options = session.e.stored, call.options
    skipped = ("F", "chi2") if "nomodeltest" in options else ()
    numbers = {n: x for n, x in stored.items() if isinstance(x, float) and n not in skipped}
    title = options.text("title", str(stored.get("title", "")))
    if "noheader" not in options:
        session.out.lines(["", *posted_header(title, numbers, str(stored.get("chi2type", "Wald")))])


@programmers_command(
    "_dots",
    usage="# [code]",
    options="TItle(text) Reps(#) NODOTS",
    example="_dots 0, title(Replications) reps(50)\n_dots 1 0",
)
def dots(session: Session, call: Call) -> None:
    """Show progress: 0 starts, and each later number prints a dot, or an x if the code is 1.

    Options:
      title   The title
      reps    The number of runs to come
      nodots  Show nothing
    """
    typed, options = [number(session, word) for word in adjacent_words(call.body)], call.options
    if len(typed) > 2:
        raise StataError(198, "invalid syntax: expected _dots # [code]")
    if "nodots" in options:
        return
    if not typed or typed[0] == 0:
        session.out.lines(dots_heading(options.text("title"), options.integer("reps", 0, 0)))
    elif typed[1:]:
        session.out.write(dot_text(*typed))
    else:
        session.out.end_line()
