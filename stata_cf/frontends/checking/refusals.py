"""What a command would refuse whatever the data, as its declaration and the functions tell."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from stata_cf.errors import StataError
from stata_cf.frontends.checking.macros import UNKNOWN
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.functions import find_function
from stata_cf.syntax.clauses import Option, parse_clauses, split_at, split_prefix
from stata_cf.syntax.expressions import (
    FunctionCall,
    Node,
    parse_directives,
    parse_expression,
    parse_matrix_expression,
    split_expression,
    walk,
)
from stata_cf.syntax.options import Options, declare_options, find_spec

_ASSIGNS = re.compile(r"=\]? ?(?:matrix_)?exp\b")
_ASSIGNMENT = re.compile(r"\w+\s*(?:\[[^=]*\]\s*)?=(.*)", re.DOTALL)
# They change nothing but the session that is checking, so they are simply tried.
_HARMLESS = ("set",)


def _refusal(attempt: Callable[..., object], *arguments: object) -> Iterator[str]:
    try:
        attempt(*arguments)
    except StataError as error:
        if UNKNOWN not in error.message:
            yield error.message


def _unknown_functions(node: Node | None) -> Iterator[str]:
    for each in walk(node) if node else ():
        if isinstance(each, FunctionCall):
            yield from _refusal(find_function, each.name)


def in_expression(
    text: str | None, parse: Callable[[str], Node] = parse_expression
) -> Iterator[str]:
    # What does not parse may do so once its macros are known.
    with suppress(StataError):
        yield from _unknown_functions(parse(text) if text else None)


def _in_options(options: tuple[Option, ...], declared: str) -> Iterator[str]:
    for option in options:
        if UNKNOWN in option.name:
            continue
        yield from _refusal(Options.match, [option], declared)
        spec = find_spec(declare_options(declared), option)
        if spec and spec.placeholder == "refused":
            yield f"option {spec.name}() not allowed"


def _in_vce(call: Call) -> Iterator[str]:
    specs = declare_options(call.command.options)
    for option in call.clauses.options:
        spec, kind = find_spec(specs, option), re.split(r"[\s,]", option.argument or "")[0]
        if spec and spec.name == "vce" and UNKNOWN not in kind:
            kinds = (spec.placeholder or "").split("|")
            if not any(each.startswith(kind) for each in (*kinds, "jknife")):
                yield f"vce({kind}) not allowed; use {', '.join(kinds)}"


def _in_egen(call: Call) -> Iterator[str]:
    from stata_cf.commands.data.egen import egen_function

    if typed := re.fullmatch(r"(\w+)\s*\((.*)\)", call.clauses.right or "", re.DOTALL):
        yield from _refusal(egen_function, typed[1])
        yield from in_expression(typed[2])
        with suppress(StataError):
            yield from _in_options(
                call.clauses.options, f"by(varlist) {egen_function(typed[1]).options}"
            )


def _in_raw(call: Call) -> Iterator[str]:
    name, text = call.command.name, call.text
    if name == "display":
        for directive in parse_directives(text):
            yield from _unknown_functions(directive.operand)
    elif name in ("if", "while"):
        yield from _unknown_functions(split_expression(text)[0])
    elif name in ("twoway", "scatter", "line"):
        from stata_cf.commands.graphs.twoway import check_twoway

        if UNKNOWN not in text:
            yield from _refusal(check_twoway, call, text if name == "twoway" else f"{name} {text}")
    elif _ASSIGNS.search(call.command.usage) and (assigned := _ASSIGNMENT.fullmatch(text)):
        parse = parse_matrix_expression if name == "matrix" else parse_expression
        yield from in_expression(
            split_at(assigned[1], "comma")[0] if "estadd" in name else assigned[1], parse
        )


def _in_clauses(call: Call) -> Iterator[str]:
    declared = call.command
    text = split_prefix(call.text)[0] if declared.layout == "prefix" else call.text
    call.clauses = clauses = parse_clauses(text)
    # Every option is tried alone below, so that the first refusal does not hide the rest.
    yield from _refusal(replace(call, command=replace(declared, options="*")).parse)
    yield from _in_options(clauses.options, declared.options)
    yield from in_expression(clauses.condition)
    yield from in_expression(clauses.weight.expression if clauses.weight else None)
    if declared.estimator:
        yield from _in_vce(call)
    if declared.name == "egen":
        yield from _in_egen(call)
    elif declared.usage.startswith(("exp ", "[=]exp ")):
        yield from in_expression(clauses.body.removeprefix("="))
    elif _ASSIGNS.search(declared.usage):
        yield from in_expression(clauses.right)
    elif declared.name in _HARMLESS and UNKNOWN not in clauses.body:
        yield from _refusal(declared.run, call.session, call)


def refusals(call: Call) -> list[str]:
    """Only what is certain: text that does not parse, or that a macro hides, passes."""
    found: list[str] = []
    with suppress(StataError):
        found.extend(_in_raw(call) if call.command.layout == "raw" else _in_clauses(call))
    return found
