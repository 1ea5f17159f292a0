"""test and testparm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from stata_cf.commands.postestimation.current import estimate_with_variance
from stata_cf.commands.postestimation.linear_forms import adjacent_words, equalities
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.names import find_stripe, locate, name_key, name_parts, resolve_equation
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.hypotheses import LinearForm, adjusted_p_values, test_forms
from stata_cf.postestimation.inference import Test
from stata_cf.render.wald import numbered_lines, separate_test_lines, wald_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.clauses import parse_pieces

_EQUATIONS = re.compile(r"\[([^\[\]]+)\]\s*(?::(.*))?")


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
    if session.e.stored.get("prefix") == "svy":
        test = test.survey_adjusted() if adjust else test
        heading = [*heading, "Adjusted Wald test" if adjust else "Unadjusted Wald test"]
    described = [form.describe(estimate.stripes) for form in forms]
    heading = ["", *heading, ""] if heading else [""]
    session.out.lines([*heading, *numbered_lines(described, dropped), *wald_lines(test)])
    session.r = {"drop": float(bool(dropped)), **returned_test(test)}


def _test_each(call: Call, estimate: Estimate, forms: Sequence[LinearForm]) -> None:
    """Option mtest: every restriction alone, then all together."""
    session, method = call.session, "noadjust"
    if call.options.raw("mtest"):
        method = call.options.choice("mtest", "Bonferroni Holm Sidak NOADJust", method)
    with session.out.hushed():
        run_test(session, estimate, forms, adjust="nosvyadjust" not in call.options)
    joint, dropped = test_forms(estimate, forms)
    if session.e.stored.get("prefix") == "svy" and "nosvyadjust" not in call.options:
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


def _matches(name: str, term: Term) -> bool:
    parts = name_parts(name)
    wanted = sorted(term.factors, key=lambda factor: factor.source)
    return len(parts) == len(wanted) and all(
        part.source == factor.source
        and (part.level is not None) == bool(factor.categorical)
        and (not factor.levels or part.level in factor.levels)
        for part, factor in zip(sorted(parts, key=lambda part: part.source), wanted, strict=True)
    )


def _everywhere(estimate: Estimate, word: str) -> list[int]:
    """A name without an equation stands for that coefficient in every equation."""
    first = locate(estimate.stripes, word)
    if word[0] in "[/" or ":" in word:
        return [first]
    key = name_key(estimate.parameters[first].name)
    found = {
        s.equation: j
        for j, s in reversed(list(enumerate(estimate.stripes)))
        if name_key(s.name) == key
    }
    return sorted(found.values())


def _listed(call: Call, estimate: Estimate, text: str) -> list[int]:
    positions = []
    for word in adjacent_words(text):
        word = re.sub(r"^(\[.*\])?_b\[(.*)\]$", r"\1\2", word)
        if re.search(r"[*?~]|\w-\w|^i\.|^_all$", word):
            terms = call.terms(word)
            positions += _of_terms(estimate, terms, word)
        else:
            positions += _everywhere(estimate, word)
    return positions


def _of_terms(estimate: Estimate, terms: Sequence[Term], text: str) -> list[int]:
    positions = [
        j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.status == "estimated" and any(_matches(parameter.name, term) for term in terms)
    ]
    if not positions:
        raise StataError(111, f"no such variables: {text} identifies no coefficient of the model")
    return positions


def _across_equations(call: Call, estimate: Estimate, names: str, listed: str) -> list[LinearForm]:
    """`[a]`, `[a]: x z` or `[a = b]: x`."""
    stripes, count = estimate.stripes, len(estimate.b)
    first, *others = (resolve_equation(stripes, name.strip()) for name in names.split("="))
    for name in {first, *others} - {stripe.equation for stripe in stripes}:
        raise StataError(303, f"equation {name} not found")
    if listed.strip():
        own = [j for j in _listed(call, estimate, listed) if stripes[j].equation == first]
    else:
        own = [
            j
            for j, parameter in enumerate(estimate.parameters)
            if parameter.equation == first and parameter.status != "base"
            if parameter.name != "_cons" or "constant" in call.options
        ]
    forms = [LinearForm.of_parameter(j, count) for j in own] if not others else []
    for other, j in product(others, own):
        twin = find_stripe(stripes, f"[{other}]{stripes[j].name}", abbreviations=False)
        if twin is not None:
            forms.append(
                LinearForm.of_parameter(j, count).plus(LinearForm.of_parameter(twin, count), -1)
            )
        elif "common" not in call.options:
            raise StataError(111, f"[{other}]{stripes[j].name} not found; option common skips it")
    return forms


def _forms(call: Call, estimate: Estimate, text: str) -> list[LinearForm]:
    pieces = parse_pieces(text)
    if pieces and all(piece.kind == "parentheses" for piece in pieces):
        return [form for piece in pieces for form in _forms(call, estimate, piece.inside)]
    if match := _EQUATIONS.fullmatch(text):
        return _across_equations(call, estimate, match[1], match[2] or "")
    if re.search(r"[=+]|\s[-*/]\s|^-|\]\s*[-*/]\s*[\w\[]|\d\*\w|\w[*/]\d", text):
        return equalities(call.session, estimate.stripes, text)
    count = len(estimate.b)
    if re.fullmatch(r"[\w.#]+-[\w.#]+", text):
        return equalities(call.session, estimate.stripes, text)
    return [LinearForm.of_parameter(j, count) for j in _listed(call, estimate, text)]


def with_df(call: Call, estimate: Estimate) -> Estimate:
    if "df" not in call.options:
        return estimate
    return replace(estimate, df_residual=call.options.real("df", 0, low=1))


@command(
    "TEst",
    usage="coefficients | exp = exp [= ...] | [equation][: coefficients] | (spec) (spec) ...",
    options="Accumulate NOTest Mtest[(method)] common CONStant nosvyadjust df(#)",
    example="test exper = expersq = 0",
)
def test(session: Session, call: Call) -> None:
    """Wald tests of linear hypotheses about the last model's coefficients."""
    estimate, earlier = estimate_with_variance(session), session.state(_Accumulated)
    continuing = (
        "accumulate" in call.options or not call.body
    ) and earlier.stripes == estimate.stripes
    forms = (earlier.forms if continuing else []) + _forms(call, estimate, call.body)
    if not forms:
        raise StataError(302, "last test not found" if not call.body else "nothing to test")
    earlier.stripes, earlier.forms = estimate.stripes, forms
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
    example="testparm exper*",
)
def testparm(session: Session, call: Call) -> None:
    """Test that the coefficients of a variable list are all zero, or all equal."""
    estimate = estimate_with_variance(session)
    positions = _of_terms(estimate, call.terms(call.body), call.body)
    if "equation" in call.options:
        equation = resolve_equation(estimate.stripes, call.options.text("equation"))
        positions = [j for j in positions if estimate.parameters[j].equation == equation]
    forms = [LinearForm.of_parameter(j, len(estimate.b)) for j in positions]
    if "equal" in call.options:
        forms = [form.plus(forms[0], -1) for form in forms[1:]]
    if not forms:
        raise StataError(111, "the list leaves nothing to test")
    run_test(session, with_df(call, estimate), forms, adjust="nosvyadjust" not in call.options)
