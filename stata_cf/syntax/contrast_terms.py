"""The terms of contrast: r.a, g(1 2).a#b, a@b, a#c.x and {a -1 .5 .5}."""

import re
from dataclasses import dataclass
from itertools import chain, combinations

from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.syntax.numlist import parse_integers, read_number

_UNIT = r"(?:\{[^{}]*\}|\([^(){}]*\)|[^\s{}()#@])+"
_TERM = re.compile(rf"{_UNIT}(?:(?:##?|@){_UNIT})*")
_ARGUMENT = r"\d{1,9}|\([^()]*\)"
_OPERATOR = re.compile(
    rf"(ar|[ghjpq]w?|[raic])?({_ARGUMENT})?(?:b({_ARGUMENT})(\([^()]*\))?)?\.(.+)"
)
_MAX_FACTORIAL = 8


@dataclass(frozen=True)
class ContrastFactor:
    # Several only in braces, as in {a#b ...}.
    names: tuple[str, ...]
    # Empty without one; c marks a continuous variable.
    operator: str = ""
    shown: tuple[int, ...] = ()
    reference: str = ""
    coefficients: tuple[float, ...] = ()


@dataclass(frozen=True)
class ContrastTerm:
    compared: tuple[ContrastFactor, ...]
    # After the @.
    within: tuple[ContrastFactor, ...]


def _factor(text: str) -> ContrastFactor:
    if text.startswith("{") and text.endswith("}"):
        names, *words = text[1:-1].split() or [""]
        numbers = [n for n in map(read_number, words) if n is not None and not is_missing(n)]
        if len(numbers) < len(words) or not any(numbers):
            raise StataError(
                198, f"{text[:40]}: a factor and then its levels' weights are expected"
            )
        return ContrastFactor(tuple(names.split("#")), coefficients=tuple(numbers))
    match = _OPERATOR.fullmatch(text)
    if not match:
        return ContrastFactor((text,))
    operator, before, reference, after, name = (part or "" for part in match.groups())
    shown = parse_integers(f"{before.strip('()')} {after.strip('()')}") if before + after else []
    return ContrastFactor((name,), operator.replace("i", ""), tuple(shown), reference.strip("() "))


def _factors(text: str) -> tuple[ContrastFactor, ...]:
    return tuple(map(_factor, re.findall(_UNIT, text)))


def parse_contrast_terms(text: str) -> list[ContrastTerm]:
    if rest := _TERM.sub("", text).strip():
        raise StataError(198, f"invalid syntax at '{rest[:40]}'")
    terms = []
    for word in _TERM.findall(text):
        compared, _, within = word.partition("@")
        groups = list(map(_factors, compared.split("##")))
        if "@" in within or "##" in within or len(groups) > _MAX_FACTORIAL:
            raise StataError(198, f"term {word[:40]} not allowed")
        for size in range(1, len(groups) + 1):
            for chosen in combinations(groups, size):
                terms.append(ContrastTerm(tuple(chain(*chosen)), _factors(within)))
    if not terms:
        raise StataError(100, "a factor of the model is required")
    return terms
