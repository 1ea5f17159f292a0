"""Matching a program's arguments against its `syntax` description, to give local macros."""

import operator
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from stata_cf.data.display_format import macro_text
from stata_cf.data.missing import is_missing
from stata_cf.data.names import is_name
from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.call import assumed_weights, parse_range
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.macros.variable_lists import checked_terms, term_text
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Clauses, Option, parse_clauses, parse_pieces
from stata_cf.syntax.descriptions import Description, Element
from stata_cf.syntax.numlist import parse_numlist, read_number
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import matches_spelling, unquote

_BOUNDS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


def checked_numlist(text: str, rules: Mapping[str, str]) -> str:
    """A number list written out. The rules are those of a numlist option's description."""
    numbers = parse_numlist(text, "missingokay" in rules)
    present = [number for number in numbers if not is_missing(number)]
    if len(numbers) < int(rules.get("min", 1)):
        raise StataError(122, "invalid numlist has too few elements")
    if len(numbers) > int(rules.get("max", len(numbers))):
        raise StataError(123, "invalid numlist has too many elements")
    if "integer" in rules and not all(number == int(number) for number in present):
        raise StataError(126, "invalid numlist has noninteger elements")
    for symbol in _BOUNDS.keys() & rules.keys():
        if (bound := read_number(rules[symbol])) is None:
            raise StataError(197, f"invalid syntax description: {symbol}{rules[symbol]}")
        if not all(_BOUNDS[symbol](number, bound) for number in present):
            raise StataError(125, "invalid numlist has elements outside of allowed range")
    for order, holds in (("ascending", operator.lt), ("descending", operator.gt)):
        if order in rules and not all(holds(*pair) for pair in pairwise(numbers)):
            raise StataError(124, "invalid numlist has elements out of order")
    return " ".join(map(macro_text, sorted(numbers) if "sort" in rules else numbers))


def _counted(element: Element, items: list[str], noun: str) -> str:
    most = 1 if element.kind.endswith("name") else int(element.specifiers.get("max", len(items)))
    if len(items) > most:
        raise StataError(103, f"too many {noun} specified")
    if len(items) < int(element.specifiers.get("min", 0)):
        raise StataError(102, f"too few {noun} specified")
    return " ".join(items)


def _check_kind(element: Element, name: str, is_string: bool) -> None:
    if ("numeric" if is_string else "string") in element.specifiers:
        kind = "string" if is_string else "numeric"
        raise StataError(109, f"{kind} variables not allowed in varlist; {name} is {kind}")


def _variables(session: Session, element: Element, text: str) -> str:
    terms = checked_terms(session, text, "ts" in element.specifiers, "fv" in element.specifiers)
    sources = [factor.source for term in terms for factor in term.factors]
    for source in sources:
        variable = session.data[source.variable]
        _check_kind(element, variable.name, variable.is_string)
        wanted = element.specifiers.keys() & {"strl", "strfixed"}
        own = "strl" if variable.storage == "strL" else "strfixed" * variable.is_string
        if wanted and own not in wanted:
            raise StataError(109, f"{variable.storage} variables not allowed in varlist")
    if "fv" in element.specifiers and not element.spelling:
        session.s["fvops"] = "" if all(term.plain_source for term in terms) else "true"
        session.s["tsops"] = "true" if any(source.operators for source in sources) else ""
    return _counted(element, list(map(term_text, terms)), "variables")


def _new_variables(session: Session, element: Element, text: str) -> dict[str, str]:
    declared = {
        name: kind or session.settings.type for name, kind in parse_new_names(session.data, text)
    }
    for name, kind in declared.items():
        _check_kind(element, name, kind.startswith("str"))
    names = _counted(element, list(declared), "variables")
    return {"varlist": names, "typlist": " ".join(declared.values())}


def _names(element: Element, text: str) -> str:
    for name in text.split():
        if not is_name("_" + name if "local" in element.specifiers else name):
            raise StataError(198, f"{name} invalid name")
    return _counted(element, text.split(), "names")


def _list_macros(session: Session, element: Element | None, text: str) -> dict[str, str]:
    if element is None:
        if text:
            raise StataError(101, "varlist not allowed")
        return {}
    kind, specifiers = element.kind, element.specifiers
    macro = "varlist" if "var" in kind else "namelist" if "name" in kind else kind
    if not text and not element.optional:
        wanted = specifiers.get("id") or ("something" if kind == "anything" else macro)
        raise StataError(100, f"{wanted} required")
    if kind.startswith("new"):
        return _new_variables(session, element, text) if text else {"varlist": "", "typlist": ""}
    if macro == "varlist":
        if not text and kind == "varlist" and specifiers.get("default") != "none":
            names = session.data.names
            if "numeric" in specifiers or "string" in specifiers:
                names = [n for n in names if session.data[n].is_string == ("string" in specifiers)]
            text = " ".join(names)
        text = text and _variables(session, element, text)
    elif macro == "namelist" and text:
        text = _names(element, text)
    return {specifiers.get("name") or macro: text}


def _clause_macros(session: Session, description: Description, given: Clauses) -> dict[str, str]:
    typed = {"if": given.condition, "in": given.range, "using": given.using, "exp": given.right}
    macros = {}
    for name, text in typed.items():
        element = description.clauses.get(name)
        shown = {"in": "in range", "exp": "=exp"}.get(name, name)
        if element is None:
            if text is not None:
                raise StataError(101, f"{shown} not allowed")
        elif text is None:
            if not element.optional:
                raise StataError(100, f"{shown} required")
            macros[name] = ""
        else:
            if name == "in":
                span = parse_range(text, session.data.n_rows)
                text = f"{span.start + 1}/{span.stop}"
            elif name != "using":
                # On no rows: this finds mistakes without doing the work or drawing numbers.
                evaluation.column(session, text, slice(0, 0))
            keyword = "=" if name == "exp" else name
            bare = unquote(text) if name == "using" else text
            macros[name] = bare if element.bare else f"{keyword} {text}"
    return _weight_macros(session, description, given, macros)


def _weight_macros(
    session: Session, description: Description, given: Clauses, macros: dict[str, str]
) -> dict[str, str]:
    if given.weight is None:
        return {"weight": "", "exp": "", **macros} if description.weights else macros
    kind, expression = given.weight
    if kind == "weight" and description.weights:
        kind = description.weights[0]
        session.out.line(assumed_weights(kind))
    if kind not in description.weights or given.right is not None:
        raise StataError(101, f"{kind}s not allowed")
    evaluation.numeric_column(session, expression, slice(0, 0))
    bare = description.clauses["weight"].bare
    return {**macros, "weight": kind, "exp": expression if bare else f"= {expression}"}


def _is_negation(element: Element) -> bool:
    return element.kind == "flag" and bool(re.match(r"no\w", element.spelling))


def _spells(element: Element, typed: str) -> bool:
    exact = element.name.startswith(typed) and len(typed) >= (element.shortest or len(element.name))
    return exact or matches_spelling(typed, element.spelling)


def _accepts(element: Element, option: Option) -> bool:
    if (element.kind == "flag") != (option.argument is None):
        return False
    forms = [element.spelling, element.spelling[2:]][: 1 + _is_negation(element)]
    return _spells(element, option.name) or any(matches_spelling(option.name, f) for f in forms)


def _number(element: Element, text: str) -> str:
    value = read_number(unquote(text))
    if value is None or (element.kind == "integer" and value != int(value)):
        wanted = "an integer" if element.kind == "integer" else "a number"
        name = element.spelling.lower()
        raise StataError(198, f"option {name}() incorrectly specified: it takes {wanted}")
    if element.kind == "cilevel" and not 10 <= value <= 99.99:
        raise StataError(198, "level() must be between 10 and 99.99 inclusive")
    return macro_text(value)


def _option_value(session: Session, element: Element, option: Option | None) -> str:
    name, kind = element.name, element.kind
    if option is None or option.argument == "":
        if not element.optional:
            raise StataError(198, f"option {name}{'' if kind == 'flag' else '()'} required")
        if kind == "cilevel":
            return macro_text(session.settings.level)
        return element.specifiers.get("default", "") if kind in ("integer", "real") else ""
    text = option.argument or ""
    if kind == "flag":
        return name if _spells(element, option.name) else ""
    if kind in ("integer", "real", "cilevel"):
        return _number(element, text)
    if kind == "passthru":
        return f"{name}({text})"
    if kind in ("string", "asis"):
        return text if kind == "asis" or "asis" in element.specifiers else unquote(text)
    if not (text := unquote(text)):
        return _option_value(session, element, None)
    try:
        if kind == "numlist":
            return checked_numlist(text, element.specifiers)
        if kind.startswith("new"):
            return _new_variables(session, element, text)["varlist"]
        return _variables(session, element, text) if "var" in kind else _names(element, text)
    except StataError as error:
        raise StataError(error.code, f"{name}(): {error.message}") from None


def _option_macros(session: Session, description: Description, given: Clauses) -> dict[str, str]:
    declared = description.options
    taken: dict[int, Option] = {}
    others = []
    for option in given.options:
        fitting = [i for i, element in enumerate(declared) if _accepts(element, option)]
        if free := [i for i in fitting if i not in taken]:
            taken[free[0]] = option
        elif description.other_options:
            others.append(str(option))
        elif not fitting or option.argument is not None or taken[fitting[0]] != option:
            shown = option.name + ("" if option.argument is None else "()")
            hint = suggestion(option.name, (element.spelling.lower() for element in declared))
            problem = "may be given only once" if fitting else f"not allowed{hint}"
            raise StataError(198, f"option {shown} {problem}")
    macros = {"options": " ".join(others)} if description.other_options else {}
    for i, element in enumerate(declared):
        name = element.name[2 * _is_negation(element) :]
        value = _option_value(session, element, taken.get(i))
        # A flag and an option with an argument may share a name, and so a macro.
        macros[name] = value or macros.get(name, "")
    # The macro of alphaB() is also known in lower case, unless another option has that name.
    return {name.lower(): value for name, value in macros.items()} | macros


def _clauses(description: Description, arguments: str) -> Clauses:
    """The arguments with whatever belongs to `anything` in `left`."""
    specifiers = description.list_.specifiers if description.list_ else {}
    if "everything" in specifiers:
        ending = {"comma", *description.clauses.keys() & {"weight"}}
        pieces = parse_pieces(arguments)
        end = next((piece.start for piece in pieces if piece.kind in ending), len(arguments))
        return replace(parse_clauses(arguments[end:]), left=arguments[:end].strip())
    given = parse_clauses(arguments)
    if "equalok" in specifiers:
        return replace(given, left=given.body, right=None)
    return given


def match_arguments(session: Session, description: Description, arguments: str) -> dict[str, str]:
    given = _clauses(description, arguments.strip())
    macros = _list_macros(session, description.list_, given.left)
    macros |= _clause_macros(session, description, given)
    return macros | _option_macros(session, description, given)
