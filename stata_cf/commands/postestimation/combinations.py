"""lincom, nlcom and testnl."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.linear_forms import linear_form
from stata_cf.commands.postestimation.wald_tests import returned_test, with_df
from stata_cf.commands.results.current import estimate_with_variance, report_of
from stata_cf.commands.results.reporting import TABLE_OPTIONS, display_of, show_results
from stata_cf.commands.results.storing import square_matrix, stored_estimate, without_blanks
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import is_missing
from stata_cf.design.names import locate
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.delta import delta_method
from stata_cf.postestimation.hypotheses import NOT_ESTIMABLE, require_estimable
from stata_cf.postestimation.inference import coefficient_rows, wald_test
from stata_cf.render.estimation import estimation_lines
from stata_cf.render.report import Eform, Report
from stata_cf.render.wald import numbered_lines, wald_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.coefficients import parse_equality
from stata_cf.syntax.expressions import Coefficient, Node, Operation, parse_expression, walk

_RATIOS = {"eform": "exp(b)", "or": "Odds ratio", "irr": "IRR", "hr": "Haz. ratio", "rrr": "RRR"}


@command(
    "lincom",
    usage="exp",
    options=f"EForm or IRr hr RRr df(#) {TABLE_OPTIONS}",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "lincom exper + 20*expersq",
)
def lincom(session: Session, call: Call) -> None:
    """A linear combination of coefficients, with its standard error and interval.

    Options:
      eform  Show exponentiated estimates
      or     The same, as odds ratios
      irr    The same, as incidence-rate ratios
      hr     The same, as hazard ratios
      rrr    The same, as relative-risk ratios
      df     Use the t distribution with these degrees of freedom
    """
    estimate = with_df(call, estimate_with_variance(session))
    if call.clauses.right is not None:
        raise StataError(198, "invalid syntax: lincom takes an expression, without =")
    form = linear_form(session, estimate.stripes, call.body)
    if not estimate.estimable(form.weights[None])[0]:
        raise StataError(498, f"the combination is {NOT_ESTIMABLE}")
    combined = Estimate(
        (Parameter("", "(1)"),),
        np.array([form.weights @ estimate.b + form.constant]),
        estimate.covariance.combined(form.weights[None]),
        estimate.df_residual,
    )
    ratio, model = call.options.one_of(" ".join(_RATIOS)), report_of(session.e)
    eform = Eform(_RATIOS[ratio]) if ratio else model.default_eform
    display = replace(display_of(session, call.options), eform=eform)
    session.out.lines(["", *numbered_lines([form.describe(estimate.stripes)])])
    session.out.lines(estimation_lines(combined, Report(model.depvar), display))
    row = coefficient_rows(combined, display.style.level, eform is not None)[0]
    student = {} if estimate.df_residual is None else {"df": estimate.df_residual}
    session.r = {
        **student,
        "level": display.style.level,
        "ub": row.upper,
        "lb": row.lower,
        "p": row.p,
        "t" if student else "z": row.statistic,
        "se": row.se,
        "estimate": row.b,
    }


def _listed_expressions(text: str) -> list[str]:
    """`(a) (b)` is two expressions; anything else is one."""
    pieces = parse_pieces(text)
    if not pieces:
        raise StataError(198, "an expression is required")
    return [p.inside for p in pieces] if all(p.kind == "parentheses" for p in pieces) else [text]


def function_of_coefficients(
    session: Session, estimate: Estimate, nodes: Sequence[Node]
) -> Callable[[Array], Array]:
    names = {
        below.name
        for node in nodes
        for below in walk(node)
        if isinstance(below, Coefficient) and below.statistic == "b"
    }
    if not names:
        raise StataError(198, "the expression must refer to a coefficient, as _b[name]")
    positions = {name: locate(estimate.stripes, name) for name in names}

    def compute(b: Array) -> Array:
        given = {name: float(b[position]) for name, position in positions.items()}
        values = [Evaluator(session, coefficients=given).evaluate(node) for node in nodes]
        if not all(isinstance(value, float) for value in values):
            raise StataError(109, "type mismatch: the expression must be a number")
        if any(map(is_missing, values)):
            raise StataError(498, "the expression is missing at or near the estimates")
        return np.array(values)

    return compute


def post_derived(
    session: Session, estimate: Estimate, report: Report, stored: dict[str, float | str | Matrix]
) -> None:
    """Make a function of the last estimates the current results, on the same sample."""
    degrees = {} if estimate.df_residual is None else {"df_r": float(estimate.df_residual)}
    everything = without_blanks({**stored, **degrees, **stored_estimate(estimate)})
    if session.e.stored.get("converged") == 0:
        everything["converged"] = 0.0
    session.e = EstimationResults(everything, session.e.sample_key, estimate, report, everything)


@command(
    "nlcom",
    usage="[name:]exp | ([name:]exp) ([name:]exp) ...",
    options=f"post df(#) ITERate(#) EForm[(string)] NOHEader {TABLE_OPTIONS}",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "nlcom (peak: -_b[exper] / (2*_b[expersq]))",
)
def nlcom(session: Session, call: Call) -> None:
    """Nonlinear combinations of coefficients, with delta-method standard errors.

    Options:
      post      Make the results the active estimates
      df        Use the t distribution with these degrees of freedom
      iterate   No effect
      eform     Show exponentiated estimates
      noheader  Hide the header above the table
    """
    if not call.body and session.e.stored.get("cmd") == "nlcom":
        show_results(session, session.e, call.options)
        return
    estimate, names, texts = estimate_with_variance(session), [], []
    for number, text in enumerate(_listed_expressions(call.body), 1):
        named = re.fullmatch(r"([^\W\d]\w*)\s*:(.*)", text)
        names.append(named[1] if named else f"_nl_{number}")
        texts.append(named[2].strip() if named else text)
    if len(set(names)) < len(names):
        raise StataError(198, "two expressions have the same name")
    function = function_of_coefficients(session, estimate, list(map(parse_expression, texts)))
    require_estimable(estimate, function)
    parameters = tuple(Parameter("", name) for name in names)
    combined = with_df(
        call, Estimate(parameters, *delta_method(function, estimate.b, estimate.covariance))
    )
    legend = [f"{name:>12}: {text}" for name, text in zip(names, texts, strict=True)]
    report = Report(report_of(session.e).depvar, own_header=legend)
    show_results(session, EstimationResults(estimate=combined, report=report), call.options)
    count = {"N": session.e.stored["N"]} if "N" in session.e.stored else {}
    b = Matrix.of(combined.b, ["y1"], combined.stripes)
    session.r = {**count, **session.r, "b": b, "V": square_matrix(combined, combined.V)}
    if "post" in call.options:
        post_derived(session, combined, report, {**count, "cmd": "nlcom"})


@command(
    "testnl",
    usage="exp = exp [= ...] | (exp = exp) (exp = exp) ...",
    options="df(#)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "testnl _b[exper] / _b[expersq] = -40",
)
def testnl(session: Session, call: Call) -> None:
    """Wald tests of nonlinear hypotheses, by the delta method.

    Options:
      df  Use the F distribution with this denominator
    """
    estimate, nodes, described = estimate_with_variance(session), [], []
    for text in _listed_expressions(call.body):
        equality = parse_equality(text)
        first, *others = equality.sides
        if not others:
            raise StataError(198, f"invalid syntax: {text} is no equation")
        nodes += [Operation("-", (first, side)) for side in others]
        described += [f"{equality.texts[0]} = {side}" for side in equality.texts[1:]]
    function = function_of_coefficients(session, estimate, nodes)
    require_estimable(estimate, function)
    distance, variance = delta_method(function, estimate.b, estimate.covariance)
    test = wald_test(distance, variance, call.options.real("df", 0, low=1) or None)
    dropped = sorted(set(range(len(distance))) - set(variance.testable))
    session.out.lines(["", *numbered_lines(described, dropped), *wald_lines(test)])
    session.r = returned_test(test)
