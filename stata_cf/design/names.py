"""Reading coefficient names such as `1b.group#c.age`, and finding one among many."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from stata_cf.data.matrix import Stripe
from stata_cf.design.operators import Operator, read_operators
from stata_cf.design.sources import Source
from stata_cf.errors import StataError

_CONTRAST = re.compile(r"(?:r|a|ar)(\d+)vs(\d+)\.(.+)")
_OUTSIDE_PARENTHESES = r"(?![^()]*\))"
_JOINT = re.compile("([#@])" + _OUTSIDE_PARENTHESES)


@dataclass(frozen=True)
class NamePart:
    source: Source
    level: int | None = None
    base: bool = False
    # In a contrast such as r2vs1.group, the level compared with.
    versus: int | None = None


def _split_operators(text: str) -> tuple[list[list[Operator]], str]:
    """The operators before each dot, and the variable. No list or choice of base names a column."""
    prefixes: list[list[Operator]] = []
    while True:
        prefix, _, rest = text.partition(".")
        operators = read_operators(prefix) if rest else None
        if not operators or any(
            o.argument and (o.letter == "b" or not o.argument.isdecimal()) for o in operators
        ):
            return prefixes, text
        prefixes.append(operators)
        text = rest


def _name_part(text: str) -> NamePart:
    if match := _CONTRAST.fullmatch(text):
        return NamePart(Source(match[3]), int(match[1]), versus=int(match[2]))
    prefixes, variable = _split_operators(text)
    source, level, base = Source(variable), None, False
    for operator in chain.from_iterable(prefixes):
        if operator.is_time_series:
            source = source.apply(operator.letter, int(operator.argument or 1))
        elif not operator.letter:
            level = int(operator.argument)
        base |= operator.letter == "b"
    return NamePart(source, level, base)


@lru_cache(maxsize=4096)
def name_parts(name: str) -> tuple[NamePart, ...]:
    return tuple(map(_name_part, _JOINT.split(name)[::2]))


def plain_name(name: str) -> str:
    """Without the marks of a base level or an omitted term, which differ between models."""

    def unmarked(text: str) -> str:
        prefixes, variable = _split_operators(text)
        if not any(operator.is_mark for operator in chain.from_iterable(prefixes)):
            return text
        kept = ("".join(str(o) for o in operators if not o.is_mark) for operators in prefixes)
        return ".".join([*filter(None, kept), variable])

    return "".join(map(unmarked, _JOINT.split(name)))


@lru_cache(maxsize=4096)
def name_key(name: str) -> tuple[tuple[Source, str, str], ...]:
    """Equal for any two spellings of one coefficient."""
    parts = name_parts(name)
    return tuple(sorted((p.source, str(p.level), str(p.versus)) for p in parts))


def split_equation(text: str) -> Stripe:
    """`eq:name`, `[eq]name` or `/name` as an equation and a name."""
    text = "".join(text.split())
    if match := re.fullmatch(r"\[(.*?)\](.*)", text):
        return Stripe(match[1], match[2])
    pieces = re.split(":" + _OUTSIDE_PARENTHESES, text, maxsplit=1)
    if len(pieces) == 2:
        return Stripe(*pieces)
    return Stripe("/", text[1:]) if text.startswith("/") else Stripe("", text)


def resolve_equation(stripes: Sequence[Stripe], equation: str) -> str:
    """`#2` is the second equation; any other name stands for itself."""
    if not re.fullmatch(r"#\d+", equation):
        return equation
    equations = list(dict.fromkeys(stripe.equation for stripe in stripes))
    if not 1 <= int(equation[1:]) <= len(equations):
        raise StataError(303, f"equation {equation} not found")
    return equations[int(equation[1:]) - 1]


def _abbreviates(short: str, full: str) -> bool:
    typed, actual = name_parts(short), name_parts(full)
    return len(typed) == len(actual) and all(
        b.source.variable.startswith(a.source.variable)
        and not b.source.variable.startswith("_cons")
        and (a.level, a.source.operators) == (b.level, b.source.operators)
        for a, b in zip(typed, actual, strict=True)
    )


def find_stripe(stripes: Sequence[Stripe], text: str, abbreviations: bool = True) -> int | None:
    """The position that `text` names. Without an equation, the first that has it."""
    equation, name = split_equation(text)
    equation = resolve_equation(stripes, equation)
    within = [i for i, stripe in enumerate(stripes) if equation in ("", stripe.equation)]
    for i in within:
        if name_key(stripes[i].name) == name_key(name):
            return i
    # A free parameter is /name today and name:_cons in older do-files.
    twin = Stripe(name, "_cons") if equation == "/" else Stripe("/", equation.lstrip("/"))
    if (equation == "/" or name == "_cons") and twin in stripes:
        return stripes.index(twin)
    if abbreviations and name:
        matches = [i for i in within if _abbreviates(name, stripes[i].name)]
        if len({stripes[i].name for i in matches}) == 1:
            return matches[0]
    return None


def locate(stripes: Sequence[Stripe], text: str) -> int:
    position = find_stripe(stripes, text)
    if position is None:
        raise StataError(111, f"[{text.strip()}] not found")
    return position
