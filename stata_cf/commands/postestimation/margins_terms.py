"""The terms that margins is asked for, and their contrast operators."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from stata_cf.commands.postestimation.margins_at import (
    check_base,
)
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.postestimation.contrasts import Contrast
from stata_cf.postestimation.scenarios import Covariate, Plan
from stata_cf.runtime.call import Call
from stata_cf.syntax.clauses import adjacent_words
from stata_cf.syntax.numlist import parse_integers
from stata_cf.syntax.options import Options

# r.x, or with the levels to show and the reference: r(2 3).x, rb2.x, r(1 3)b2.x, rb(last).x.
_ARGUMENT = r"\d{1,18}|\([^()]*\)"
_CONTRAST_OPERATOR = re.compile(
    rf"(?<![\w.])(r|ar|a)({_ARGUMENT})?(?:b({_ARGUMENT})(\([^()]*\))?)?\.(\w+)"
)
CONTRAST_OPTIONS = "EFFects PVeffects CIeffects NOWALD ATcontrast(r|a|ar) OVERcontrast(r|a|ar)"


@dataclass(frozen=True)
class MarginList:
    terms: list[list[Covariate]]
    chosen_levels: dict[Source, tuple[int, ...]]
    contrasts: dict[str, Contrast]


def without_operators(text: str) -> str:
    return _CONTRAST_OPERATOR.sub(r"\5", text)


def _reference(text: str, covariate: Covariate | None) -> int | None:
    if not text:
        return covariate.base if covariate else None
    if text.isdecimal():
        return int(text)
    if text in ("first", "last") and covariate and covariate.levels:
        return covariate.levels[0 if text == "first" else -1]
    raise StataError(198, f"b({text}): give the reference level by its number")


def _contrasts(
    call: Call, covariates: Mapping[Source, Covariate], text: str
) -> dict[str, Contrast]:
    contrasts: dict[str, Contrast] = {}
    for operator, before, reference, after, name in _CONTRAST_OPERATOR.findall(text):
        source = call.source(name)
        shown = (
            parse_integers(f"{before.strip('()')} {after.strip('()')}") if before + after else []
        )
        if before + after and not shown:
            raise StataError(198, f"the contrast operator of {source} lists no level")
        base = _reference(reference.strip("() "), covariates.get(source))
        contrast = Contrast(operator, base, frozenset(shown))
        if contrasts.setdefault(source.variable, contrast) != contrast:
            raise StataError(198, f"{source} has two different contrast operators")
    return contrasts


def _with_implied_contrasts(
    call: Call, covariates: Mapping[Source, Covariate], typed: dict[str, Contrast]
) -> dict[str, Contrast]:
    """In a contrast every factor before an @ is compared, with its base if nothing else is said."""
    inner = Options.parse(call.options.raw("contrast"), CONTRAST_OPTIONS)
    across = "atcontrast" in inner or "overcontrast" in inner
    if not (_CONTRAST_OPERATOR.search(call.body) or ("contrast" in call.options and not across)):
        if "@" in call.body:
            raise StataError(198, "@ needs a contrast, as in r.treated@sex")
        return typed
    contrasts, held = dict(typed), set()
    for word in adjacent_words(call.body):
        compared, _, within = without_operators(word).partition("@")
        held |= {f.source.variable for term in call.terms(within) for f in term.factors}
        for source in (f.source for term in call.terms(compared) for f in term.factors):
            base = covariates[source].base if source in covariates else None
            contrasts.setdefault(source.variable, Contrast("r", base))
    for name in held & set(contrasts):
        raise StataError(198, f"{name} is both contrasted and held fixed by @; use two commands")
    return contrasts


def margin_list(call: Call, covariates: Mapping[Source, Covariate]) -> MarginList:
    contrasts = _contrasts(call, covariates, f"{call.body} {call.options.raw('over')}")
    if contrasts and call.body and not _CONTRAST_OPERATOR.search(call.body):
        raise StataError(198, "with contrasts, every term needs a contrast operator such as r.")
    contrasts = _with_implied_contrasts(call, covariates, contrasts)
    terms: list[list[Covariate]] = []
    chosen: dict[Source, tuple[int, ...]] = {}
    for term in call.terms(without_operators(call.body).replace("@", "#")):
        for factor in term.factors:
            covariate = covariates.get(factor.source)
            if covariate is None or not covariate.levels or factor.categorical is False:
                raise StataError(322, f"factor {factor.source} not found in list of covariates")
            if factor.source.variable in contrasts:
                check_base(factor, covariate)
            if factor.levels:
                if not set(factor.levels) <= set(covariate.levels):
                    raise StataError(198, f"{factor.source} has no such level in the model")
                chosen[factor.source] = tuple(
                    sorted({*chosen.get(factor.source, ()), *factor.levels})
                )
        if (members := [covariates[factor.source] for factor in term.factors]) not in terms:
            terms.append(members)
    if terms and "grand" in call.options:
        if contrasts:
            raise StataError(198, "option grand not allowed with contrasts")
        terms.append([])
    return MarginList(terms, chosen, contrasts)


def all_contrasts(call: Call, plan: Plan, listed: MarginList) -> dict[str, Contrast]:
    """contrast(atcontrast(r)) compares the at() scenarios, and overcontrast(r) the groups."""
    inner, contrasts = (
        Options.parse(call.options.raw("contrast"), CONTRAST_OPTIONS),
        dict(listed.contrasts),
    )
    for option, names in (
        ("atcontrast", ["_at"]),
        ("overcontrast", [s.variable for s in plan.over]),
    ):
        if option in inner:
            operator = inner.text(option).removesuffix("._at")
            if (
                operator not in ("r", "a", "ar")
                or not names
                or (names == ["_at"] and len(plan.scenarios) < 2)
            ):
                raise StataError(
                    198, f"{option}() takes r, a or ar, and needs several margins to compare"
                )
            contrasts |= dict.fromkeys(names, Contrast(operator))
    if "contrast" in call.options and not contrasts:
        raise StataError(198, "option contrast needs a factor, atcontrast() or overcontrast()")
    if contrasts:
        call.options.forbid("pwcompare", "with contrasts")
    return contrasts


def check_names(call: Call, plan: Plan, contrasts: Mapping[str, Contrast]) -> None:
    """Contrasts and _b[] find a margin by its variables, so none may be in a name twice."""
    for term in plan.terms or [()]:
        sources = [*plan.over, *(covariate.source for covariate in term)]
        names = [source.variable for source in sources]
        for source in sources:
            if (names.count(source.variable) > 1 and source.variable in contrasts) or (
                sources.count(source) > 1 and "post" in call.options
            ):
                raise StataError(
                    198,
                    f"{source.variable} may appear only once among a margin's factors and over(); "
                    f"for its effect within its own groups, use dydx({source}) over({source})",
                )
