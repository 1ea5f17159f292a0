"""estimates store, restore, replay, dir and drop."""

from dataclasses import replace
from fnmatch import fnmatchcase

from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.reporting import REPORTING_OPTIONS, show_results
from stata_cf.data.names import is_name
from stata_cf.errors import StataError, suggestion
from stata_cf.render.ruled import RuledTable, rule
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import dispatch, find_program
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.words import unquote


def named_results(session: Session, text: str) -> dict[str, EstimationResults]:
    """Stored results by name, wildcard or `_all`; `.`, or nothing, is the active ones."""
    stored, found = session.stored_estimates, {}
    for word in text.split() or ["."]:
        if word == ".":
            if not session.e.stored:
                raise StataError(301, "last estimates not found")
            found["."] = session.e
            continue
        names = [name for name in stored if word == "_all" or fnmatchcase(name, word)]
        if not names and word not in ("_all", "*"):
            raise StataError(111, f"estimation result {word} not found{suggestion(word, stored)}")
        found |= {name: stored[name] for name in names}
    return found


def store_results(session: Session, name: str, title: str = "") -> None:
    if not is_name(name) or name == "_all":
        raise StataError(7, f"'{name}' found where a name is expected")
    results = named_results(session, ".")["."]
    labels = {"_estimates_name": name, **({"estimates_title": title} if title else {})}
    session.e = session.stored_estimates[name] = replace(
        results, stored={**results.stored, **labels}
    )


@command(
    "ESTimates STOre",
    usage="name",
    options="Title(text) NOCOPY",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestimates store base",
)
def estimates_store(session: Session, call: Call) -> None:
    """Keep the active estimation results in memory under a name.

    Options:
      title   A title for the results
      nocopy  No effect
    """
    store_results(session, call.body, call.options.text("title"))


@command(
    "ESTimates RESTore",
    usage="name",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "estimates store base\nestimates restore base",
)
def estimates_restore(session: Session, call: Call) -> None:
    """Make stored results the active ones again."""
    found = named_results(session, call.body) if call.body else {}
    if len(found) != 1:
        raise StataError(198, "one stored result must be named")
    ((name, session.e),) = found.items()
    session.out.line(f"(results {name} are active now)")


def _replay_by_program(session: Session, results: EstimationResults, line: str) -> None:
    active, session.e = session.e, results
    try:
        dispatch(session, line.rstrip(", "))
    finally:
        session.e = active


@command(
    "ESTimates Replay",
    usage="[names]",
    options=REPORTING_OPTIONS,
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestimates replay",
)
def estimates_replay(session: Session, call: Call) -> None:
    """Show stored results again.

    Options:
      noheader  Hide the header above the table
      notable   Hide the table of coefficients
    """
    for name, results in named_results(session, call.body).items():
        line, program = rule(session.out.line_size), str(results.stored.get("cmd", ""))
        session.out.lines(["", line, "Active results" if name == "." else f"Model {name}", line])
        if results.changed("cmd") and is_name(program) and find_program(session, program):
            _replay_by_program(session, results, f"{program}, {call.text.partition(',')[2]}")
            continue
        shown = EstimationResults(estimate=estimate_of(results), report=report_of(results))
        show_results(session, shown, call.options)


@command(
    "ESTimates TITle",
    usage=": text",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestimates title: Wages",
)
def estimates_title(session: Session, call: Call) -> None:
    """Give the active results a title, or show the one that they have."""
    results = named_results(session, ".")["."]
    if not call.text:
        session.out.line(str(results.stored.get("estimates_title", "")))
    elif call.text.startswith(":"):
        title = unquote(call.text[1:].strip())
        session.e = replace(results, stored={**results.stored, "estimates_title": title})
    else:
        raise StataError(198, "invalid syntax: a colon must come before the title")


@command("ESTimates DIR", usage="[names]", example="estimates dir")
def estimates_dir(session: Session, call: Call) -> None:
    """List the stored results."""
    found = named_results(session, call.body or "_all")
    session.r = {"names": " ".join(found)}
    if not found:
        return
    table, rows = RuledTable([48]), []
    for name, results in found.items():
        cmd, depvar, title = (
            str(results.stored.get(key, "")) for key in ("cmd", "depvar", "estimates_title")
        )
        count = len(estimate_of(results).b) if "b" in results.stored else 0
        text = f" {cmd:<10}{abbreviate(depvar, 12):<12}{count:8}  {title}"
        rows.append(table.line(abbreviate(name, 12), text))
    heading = [
        table.line("", f" {'':10}Dependent  Number of"),
        table.line("Name", " Command   variable      param.  Title"),
    ]
    session.out.lines(["", *table.boxed(heading, rows)])


@command("ESTimates drop", usage="names | _all", example="estimates drop _all")
def estimates_drop(session: Session, call: Call) -> None:
    """Forget stored results."""
    if not call.body:
        raise StataError(100, "name the results to drop")
    for name in named_results(session, call.body):
        session.stored_estimates.pop(name, None)


@command("ESTimates clear", example="estimates clear")
def estimates_clear(session: Session, call: Call) -> None:
    """Forget every stored result."""
    session.stored_estimates.clear()
