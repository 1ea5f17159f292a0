"""Variable lists, read by grammar/varlist.lark and resolved against a dataset."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.names import require_variable_name
from stata_cf.data.storage import is_storage_type
from stata_cf.design.operators import read_operators
from stata_cf.design.sources import Source
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.syntax.grammars import check_nesting, load_grammar
from stata_cf.syntax.numlist import parse_integers

_TRANSFORMATIONS = {"abs", "asinh", "exp", "ln", "log", "log10", "sqrt"}


@cache
def _parser() -> Lark:
    return load_grammar("varlist", ["varlist"], None)


@lru_cache(maxsize=1024)
def _parse(text: str) -> Any:
    check_nesting(text)
    try:
        return _parser().parse(text, start="varlist")
    except UnexpectedInput as error:
        if text.count("(") != text.count(")"):
            raise StataError(132, f"parentheses unbalanced: {text}") from None
        at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        culprit = text if at_end else text[error.pos_in_stream :].split()[0]
        raise StataError(198, f"{culprit} invalid name") from None


def _matching_names(data: Dataset, pattern: str, abbreviations: bool) -> list[str]:
    if pattern == "_all":
        return data.names
    if not any(wildcard in pattern for wildcard in "*?~"):
        if pattern[0].isdigit():
            raise StataError(198, f"{pattern} invalid name")
        return [(data.find(pattern, abbreviations) or data[pattern]).name]
    from fnmatch import fnmatchcase

    names = [name for name in data.variables if fnmatchcase(name, pattern.replace("~", "*"))]
    if not names and pattern != "*":
        raise StataError(111, f"variable {pattern} not found")
    if "~" in pattern and len(names) > 1:
        raise StataError(111, f"{pattern} ambiguous abbreviation")
    return names


def _base(text: str) -> int | str:
    text = text.strip("() ")
    if text.isdigit():
        return int(text)
    if text in ("first", "last", "freq", "frequent") or re.fullmatch(r"#[1-9]\d*", text):
        return "freq" if text == "frequent" else text
    raise StataError(198, f"ib({text}): invalid base level")


def _apply_operator(operator: str, factor: Factor) -> list[Factor]:
    """Several factors result from an operator with a list, such as L(1/3)."""
    sources, pieces = [factor.source], read_operators(operator)
    if pieces is None:
        raise StataError(198, f"{operator}: operator invalid")
    for piece in pieces:
        letter, argument = piece
        if piece.is_time_series:
            orders = parse_integers((argument or "1").strip("()"))
            sources = [source.apply(letter, n) for source in sources for n in orders]
        elif not letter:
            levels = tuple(sorted(set(parse_integers(argument.strip("()")))))
            factor = replace(factor, categorical=True, levels=levels)
        elif letter == "o":
            factor = replace(factor, omitted=True)
        elif letter in ("i", "c"):
            # In i.(a c.x) the inner operator wins.
            wanted = letter == "i" if factor.categorical is None else factor.categorical
            factor = replace(factor, categorical=wanted)
        elif letter == "bn" or argument:
            factor = replace(factor, categorical=True, base=_base(argument) if argument else "none")
        elif factor.levels:
            factor = replace(factor, base=factor.levels[0])
        else:
            raise StataError(198, f"{operator}: operator invalid")
    return [replace(factor, source=source) for source in sources]


def _operate(operator: str, term: Term) -> list[Term]:
    combined: list[tuple[Factor, ...]] = [()]
    for factor in term.factors:
        combined = [(*head, new) for head in combined for new in _apply_operator(operator, factor)]
    return [Term(factors) for factors in combined]


def _as_factors(terms: list[Term]) -> list[Term]:
    def settle(factor: Factor) -> Factor:
        return replace(factor, categorical=True) if factor.categorical is None else factor

    return [Term(tuple(map(settle, term.factors))) for term in terms]


def _cross(left: Term, right: Term) -> Term:
    fresh = (f for f in right.factors if not (f.categorical and f in left.factors))
    return Term((*left.factors, *fresh))


def _terms(node: Tree[Any], names: Callable[[str], list[str]]) -> list[Term]:
    kind, children = node.data, list[Any](node.children)
    if kind == "pattern":
        return [Term((Factor(Source(name)),)) for name in names(str(children[0]))]
    if kind == "span":
        every = names("_all")
        ends = [names(str(end)) for end in children]
        if any(len(end) != 1 for end in ends):
            raise StataError(
                198, f"{children[0]}-{children[1]}: a range needs one variable at each end"
            )
        first, last = (every.index(end[0]) for end in ends)
        if first > last:
            raise StataError(111, f"{children[0]}-{children[1]}: variables out of order")
        return [Term((Factor(Source(name)),)) for name in every[first : last + 1]]
    if kind == "operated":
        operator = children[0][:-1]
        return [new for term in _terms(children[1], names) for new in _operate(operator, term)]
    if kind in ("varlist", "group"):
        return [term for child in children for term in _terms(child, names)]
    left, right = (_as_factors(_terms(child, names)) for child in children)
    if len(left) * len(right) > limits.MAX_MODEL_COLUMNS:
        raise StataError(103, "too many variables specified")
    crossed = [_cross(a, b) for a in left for b in right]
    return crossed if kind == "interaction" else list(dict.fromkeys(left + right + crossed))


def _with_dots(data: Dataset, text: str) -> str:
    """D(y x) is D.(y x), but exp(x) must not pass for the two variables exper and x."""
    patterns = _parse(text).scan_values(lambda token: token.type == "PATTERN")
    for token in reversed([each for each in patterns if text.startswith("(", each.end_pos)]):
        operators = read_operators(token)
        if operators and all(operator.is_time_series for operator in operators):
            text = f"{text[: token.end_pos]}.{text[token.end_pos :]}"
        # A variable's whole name may touch a group, as releases have always allowed.
        elif token not in data or token in _TRANSFORMATIONS:
            raise StataError(198, f"{token}(): a variable list may not hold functions or options")
    return text


def parse_terms(data: Dataset, text: str, abbreviations: bool = True) -> list[Term]:
    """A list that may hold factor variables and time-series operators."""
    if "(" in text:
        text = _with_dots(data, text)
    names = partial(_matching_names, data, abbreviations=abbreviations)
    return _terms(_parse(text), names) if text.strip() else []


def parse_sources(data: Dataset, text: str, abbreviations: bool = True) -> list[Source]:
    """A list that may hold time-series operators."""
    sources = [term.plain_source for term in parse_terms(data, text, abbreviations)]
    if None in sources:
        raise StataError(101, "factor-variable operators not allowed")
    return [source for source in sources if source]


def parse_names(data: Dataset, text: str, abbreviations: bool = True) -> list[str]:
    """A list of existing variables, without operators."""
    if text in data:
        return [text]
    sources = [term.plain_source for term in parse_terms(data, text, abbreviations)]
    if any(source is None or source.operators for source in sources):
        raise StataError(101, "factor-variable and time-series operators not allowed")
    return [source.variable for source in sources if source]


def _new_names(node: Tree[Any]) -> Iterator[str]:
    if node.data == "pattern":
        yield require_variable_name(str(node.children[0]))
    elif node.data == "group":
        for child in node.children:
            yield from _new_names(child)
    elif node.data == "span":
        typed = "-".join(map(str, node.children))
        match = re.fullmatch(r"(\w*?)(\d+)-\1(\d+)", typed)
        if not match or not 0 <= int(match[3]) - int(match[2]) < limits.MAX_VARIABLES:
            raise StataError(198, f"{typed} invalid range of new variables")
        for number in range(int(match[2]), int(match[3]) + 1):
            yield require_variable_name(f"{match[1]}{number}")
    else:
        raise StataError(101, "factor-variable and time-series operators not allowed")


def parse_new_names(data: Dataset, text: str) -> list[tuple[str, str | None]]:
    """New variables, each with the storage type that was typed before it, if any."""
    declared: list[tuple[str, str | None]] = []
    storage = None
    for node in _parse(text).children:
        word = str(node.children[0]) if node.data == "pattern" else ""
        if storage is None and (is_storage_type(word) or word == "str"):
            storage = "str1" if word == "str" else word
            continue
        declared += [(data.require_new(name), storage) for name in _new_names(node)]
        storage = None
    if storage:
        raise StataError(198, f"invalid syntax: no variable name follows {storage}")
    if len(dict(declared)) < len(declared):
        raise StataError(110, "a new variable is named twice")
    return declared
