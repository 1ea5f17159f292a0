"""test and testparm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stata_cf.commands.postestimation.linear_forms import equalities
from stata_cf.commands.results.current import estimate_with_variance
from stata_cf.core.variance import Clustered, Linearised
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.names import resolve_equation
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.multiple_testing import adjusted_p_values
from stata_cf.postestimation.hypotheses import NOT_ESTIMABLE, LinearForm, test_forms
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.restrictions import (
    positions_of_equation,
    positions_of_name,
    positions_of_terms,
    same_across_equations,
)
from stata_cf.render.wald import numbered_lines, separate_test_lines, wald_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.coefficients import Equality, Selection, Word, parse_hypotheses


@dataclass
class _Accumulated:
    stripes: list[Stripe] = field(default_factory=list)
    forms: list[LinearForm] = field(default_factory=list)


def returned_test(test: Test) -> dict[str, Result]:
    if test.df_residual is None:
        return {"p": test.p, "chi2": test.statistic, "df": test.df}
    return {"p": test.p, "F": test.statistic, "df": test.df, "df_r": test.df_residual}


def run_test(
    session: Session,
    estimate: Estimate,
    forms: Sequence[LinearForm],
    heading: Sequence[str] = (),
    adjust: bool = True,
) -> None:
    """Show a joint Wald test and leave it in r()."""
    test, dropped = test_forms(estimate, forms)
    lost = np.flatnonzero(~estimate.estimable(np.array([form.weights for form in forms])))
    if len(lost) and not test.df:
        raise StataError(498, f"the hypothesis is {NOT_ESTIMABLE}")
    if isinstance(estimate.vce, Linearised):
        test = test.survey_adjusted() if adjust else test
        heading = [*heading, "Adjusted Wald test" if adjust else "Unadjusted Wald test"]
    described = [form.describe(estimate.stripes) for form in forms]
    heading = ["", *heading, ""] if heading else [""]
    session.out.lines([*heading, *numbered_lines(described, dropped), *wald_lines(test)])
    session.out.lines(f"note: constraint {j + 1} is not estimable under separation." for j in lost)
    if isinstance(estimate.vce, Clustered) and test.df >= max(estimate.vce.design_df, 2):
        session.out.line(f"note: {estimate.vce.counted} are too few for this test to be reliable.")
    session.r = {"drop": float(bool(dropped)), **returned_test(test)}


def _test_each(call: Call, estimate: Estimate, forms: Sequence[LinearForm]) -> None:
    """Option mtest: every restriction alone, then all together."""
    session, method = call.session, "noadjust"
    if call.options.raw("mtest"):
        method = call.options.choice("mtest", "Bonferroni Holm Sidak NOADJust", method)
    with session.out.hushed():
        run_test(session, estimate, forms, adjust="nosvyadjust" not in call.options)
    joint, dropped = test_forms(estimate, forms)
    if isinstance(estimate.vce, Linearised) and "nosvyadjust" not in call.options:
        joint = joint.survey_adjusted()
    tests = [test_forms(estimate, [form])[0] for form in forms]
    adjusted = adjusted_p_values(np.array([test.p for test in tests]), method)
    described = [form.describe(estimate.stripes) for form in forms]
    session.out.lines(["", *numbered_lines(described, dropped)])
    session.out.lines(separate_test_lines(tests, adjusted, joint, method))
    table = [[t.statistic, t.df, t.p, p] for t, p in zip(tests, adjusted, strict=True)]
    names = ["chi2" if joint.df_residual is None else "F", "df", "p", "adjusted_p"]
    matrix = Matrix.of(table, [str(row + 1) for row in range(len(tests))], names)
    session.r = {**session.r, "mtmethod": method, "mtest": matrix}


def _positions(call: Call, estimate: Estimate, word: Word) -> list[int]:
    if word.kind == "name":
        return positions_of_name(estimate.stripes, word.text)
    return positions_of_terms(estimate, call.terms(word.text), word.text)


def _selected(call: Call, estimate: Estimate, selection: Selection) -> list[LinearForm]:
    """`x z`, `[a]`, `[a]: x z` or `[a = b]: x`."""
    stripes = estimate.stripes
    equations = [resolve_equation(stripes, name) for name in selection.equations]
    for name in set(equations) - {stripe.equation for stripe in stripes}:
        raise StataError(303, f"equation {name} not found")
    positions = [j for word in selection.words for j in _positions(call, estimate, word)]
    if equations and selection.words:
        positions = [j for j in positions if stripes[j].equation == equations[0]]
    elif equations:
        positions = positions_of_equation(estimate, equations[0], "constant" in call.options)
    if len(equations) > 1:
        return same_across_equations(stripes, positions, equations[1:], "common" in call.options)
    return [LinearForm.of_parameter(j, len(stripes)) for j in positions]


def hypothesis_forms(call: Call, estimate: Estimate, text: str) -> list[LinearForm]:
    forms = []
    for hypothesis in parse_hypotheses(text):
        if isinstance(hypothesis, Equality):
            forms += equalities(call.session, estimate.stripes, hypothesis)
        else:
            forms += _selected(call, estimate, hypothesis)
    return forms


def with_df(call: Call, estimate: Estimate) -> Estimate:
    if "df" not in call.options:
        return estimate
    return replace(estimate, df_residual=call.options.real("df", 0, low=1))


@command(
    "TEst",
    usage="coefficients | exp = exp [= ...] | [equation][: coefficients] | (spec) (spec) ...",
    options="Accumulate NOTest Mtest[(method)] common CONStant nosvyadjust df(#)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\ntest exper = expersq = 0",
)
def test(session: Session, call: Call) -> None:
    """Wald tests of linear hypotheses about the last model's coefficients.

    Options:
      accumulate   Test jointly with the hypotheses tested before
      notest       Only record the hypotheses, for accumulate
      mtest        Test each one too: bonferroni, holm, sidak or noadjust
      common       Compare only the coefficients that the equations share
      constant     Include the constant in a test of equations
      nosvyadjust  Do not adjust for the survey's degrees of freedom
      df           Use the F distribution with this denominator
    """
    estimate, forms = estimate_with_variance(session), []
    if "accumulate" in call.options or not call.body:
        earlier = session.state(_Accumulated)
        forms = earlier.forms if earlier.stripes == estimate.stripes else []
    forms = forms + hypothesis_forms(call, estimate, call.body)
    if not forms:
        raise StataError(302, "last test not found" if not call.body else "nothing to test")
    session.extensions[_Accumulated] = _Accumulated(stripes=estimate.stripes, forms=forms)
    if "notest" in call.options:
        session.out.lines(["", *numbered_lines([f.describe(estimate.stripes) for f in forms])])
    elif "mtest" in call.options:
        _test_each(call, with_df(call, estimate), forms)
    else:
        run_test(session, with_df(call, estimate), forms, adjust="nosvyadjust" not in call.options)


@command(
    "testparm",
    usage="varlist",
    options="Equal EQuation(name) nosvyadjust df(#)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\ntestparm exper*",
)
def testparm(session: Session, call: Call) -> None:
    """Test that the coefficients of a variable list are all zero, or all equal.

    Options:
      equal        Test that the coefficients are equal, not zero
      equation     The equation whose coefficients are meant
      nosvyadjust  Do not adjust for the survey's degrees of freedom
      df           Use the F distribution with this denominator
    """
    estimate = estimate_with_variance(session)
    positions = positions_of_terms(estimate, call.terms(call.body), call.body)
    if "equation" in call.options:
        equation = resolve_equation(estimate.stripes, call.options.text("equation"))
        positions = [j for j in positions if estimate.parameters[j].equation == equation]
    forms = [LinearForm.of_parameter(j, len(estimate.b)) for j in positions]
    if "equal" in call.options:
        forms = [form.plus(forms[0], -1) for form in forms[1:]]
    if not forms:
        raise StataError(111, "the list leaves nothing to test")
    run_test(session, with_df(call, estimate), forms, adjust="nosvyadjust" not in call.options)
