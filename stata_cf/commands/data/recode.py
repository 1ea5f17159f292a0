"""recode, mvdecode and mvencode."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stata_cf.commands.data.arguments import new_names
from stata_cf.data.conversion import assigned, with_value_label
from stata_cf.data.missing import MISSING, is_missing
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.numlist import parse_numlist, read_number
from stata_cf.syntax.words import choose, unquote


class _Rule(NamedTuple):
    sources: list[str]
    target: str
    label: str = ""


def _rule(text: str) -> _Rule:
    match = re.fullmatch(r'([^="]+)=\s*([^\s"`]+)(.*)', text.strip(), re.DOTALL)
    if not match or (match[3].strip()[:1] not in '"`' and len(match[3].split()) > 1):
        raise StataError(198, f"invalid rule ({text}): use (old values = new value)")
    sources = re.sub(r"\s*/\s*|\s+thru\s+", "/", match[1]).replace(",", " ").split()
    return _Rule(sources, match[2], unquote(match[3]))


def _split_rules(body: str) -> tuple[str, list[_Rule]]:
    """The variable list and the rules; with one variable the parentheses are optional."""
    pieces = parse_pieces(body)
    first = next((i for i, piece in enumerate(pieces) if piece.kind == "parentheses"), None)
    if first is not None and all(piece.kind == "parentheses" for piece in pieces[first:]):
        return body[: pieces[first].start], [_rule(piece.inside) for piece in pieces[first:]]
    if bare := re.fullmatch(r"(\S+)\s((?:[^=()]++=\s*+[^\s=()]++)+)", body):
        return bare[1], [_rule(text) for text in re.findall(r"[^=]+=\s*\S+", bare[2])]
    raise StataError(198, "rules expected, as in recode x (1 2 = 0) (3/max = 1)")


def _number(word: str, values: Array) -> float:
    if word in ("min", "max"):
        present = values[values < MISSING]
        return float(getattr(present, word)()) if len(present) else np.nan
    if (number := read_number(word)) is None:
        raise StataError(198, f"unknown el {word} in rule")
    return number


def _covered(word: str, values: Array) -> Array:
    keyword = "else" if word == "*" else choose(word, "else MISsing NONMissing")
    if keyword == "else":
        return np.ones(len(values), dtype=bool)
    if keyword:
        return (values >= MISSING) == (keyword == "missing")
    low, _, high = word.partition("/")
    ends = _number(low, values), _number(high if "/" in word else low, values)
    if ends[0] > ends[1] and "min" not in word and "max" not in word:
        raise StataError(198, f"the range {word} in a rule runs backwards")
    return (values >= ends[0]) & (values <= ends[1])


def _recoded(values: Array, rules: Sequence[_Rule]) -> Array:
    recoded = values.copy()
    # Backwards, so that the first rule that covers a value has the last word.
    for rule in reversed(rules):
        covered = np.any([_covered(word, values) for word in rule.sources], axis=0)
        recoded[covered] = _number(rule.target, values)
    return np.nan_to_num(recoded, nan=MISSING)


def _target_names(call: Call, variables: Sequence[Variable]) -> list[str]:
    if call.options.one_of("generate prefix") == "generate":
        return new_names(call, "generate", len(variables))
    prefix = call.options.text("prefix")
    return [call.session.data.require_new(prefix + v.name) for v in variables] if prefix else []


def _value_labels(rules: Sequence[_Rule]) -> dict[float, str]:
    labels = {}
    for rule in (rule for rule in rules if rule.label):
        value = read_number(rule.target)
        if value is None or value % 1 or value == MISSING:
            raise StataError(198, f"may not label {rule.target}")
        labels[value] = rule.label
    return labels


@command(
    "recode",
    usage="varlist (rule) [(rule) ...] [if] [in]",
    options="Generate|into(newvars) PREfix(string) Label(name) COPYrest",
    example="bcuse card, clear\n"
    'recode educ (min/12 = 0 "school") (13/max = 1 "college"), generate(college)',
)
def recode(session: Session, call: Call) -> None:
    """Change values by rules, of which the first that applies is used.

    A rule's left side holds numbers, ranges such as 1/5 or 3/max, missing, nonmissing or else.

    Options:
      generate  Put the results in these new variables
      prefix    Put them in new variables named with this prefix
      label     Name of the value label that the rules define
      copyrest  Copy the values outside if and in, rather than leave them missing
    """
    varlist, rules = _split_rules(call.body)
    variables, rows = call.variables(varlist), call.rows()
    names, labels = _target_names(call, variables), _value_labels(rules)
    if not names:
        call.options.forbid("label copyrest", "without generate() or prefix()")
        if labels:
            raise StataError(198, "value labels in rules need generate() or prefix()")
    for position, old in enumerate(variables):
        if old.is_string:
            raise StataError(108, f"recode only allows numeric variables; {old.name} is a string")
        values = old.values().copy()
        if names and "copyrest" not in call.options:
            values[~rows] = MISSING
        values[rows] = _recoded(old.values(rows), rules)
        new = assigned(old, values)
        n_changes = np.count_nonzero((new.values() != old.values())[rows])
        if not names:
            session.data = session.data.update(new) if n_changes else session.data
            session.out.line(f"({counted(n_changes, 'change')} made to {old.name})")
            continue
        title = f"RECODE of {old.name}" + (f" ({old.label})" if old.label else "")
        new = Variable.of(names[position], new.values(), new.storage, title[:80])
        if labels:
            new = replace(
                new, value_label=require_variable_name(call.options.text("label", new.name))
            )
            session.data = with_value_label(session.data, new.value_label, labels)
        session.data = session.data.add(new)
        session.out.line(f"({counted(n_changes, 'difference')} between {old.name} and {new.name})")


def _numeric_variables(call: Call) -> Iterator[Variable]:
    for variable in call.variables():
        if variable.is_string:
            call.session.out.line(f"{variable.name:>12}: string variable ignored")
        else:
            yield variable


def _as_stored(variable: Variable, numbers: Sequence[float]) -> Array:
    """So that 9.9 finds the float nearest to 9.9."""
    exact = np.array(numbers, dtype=float)
    return exact.astype(np.float32).astype(float) if variable.storage == "float" else exact


def _store(session: Session, variable: Variable, values: Array, verb: str) -> None:
    if n_changes := np.count_nonzero(values != variable.values()):
        session.data = session.data.update(assigned(variable, values))
        session.out.line(f"{variable.name:>12}: {counted(n_changes, 'missing value')} {verb}")


@command(
    "mvdecode",
    usage="varlist [if] [in]",
    options="mv(rules)",
    example="bcuse card, clear\nmvdecode married, mv(-9 = .a \\ 98 99 = .b)",
)
def mvdecode(session: Session, call: Call) -> None:
    """Turn the numbers in mv() into missing values.

    Options:
      mv  The numbers and the missing values that they stand for
    """
    rules, rows = [], call.rows()
    for text in call.options.required("mv").split("\\"):
        numbers, equals, target = text.partition("=")
        code = read_number(target) if equals else MISSING
        if code is None or not is_missing(code):
            raise StataError(198, f"option mv(): {target.strip()} is not a missing value")
        rules.append((parse_numlist(numbers), code))
    for variable in _numeric_variables(call):
        values = variable.values().copy()
        for codes, code in rules:
            values[rows & np.isin(values, _as_stored(variable, codes))] = code
        _store(session, variable, values, "generated")


def _encoding_rule(text: str) -> tuple[float | None, float]:
    """The missing value that a rule is for, or None for all of them, and its number."""
    source, equals, target = text.rpartition("=")
    code, number = read_number(source), read_number(target)
    for_all = not equals or source.strip() == "else"
    if number is None or is_missing(number) or not (for_all or (code and is_missing(code))):
        raise StataError(198, f"option mv({text.strip()}) incorrectly specified")
    return code, number


@command(
    "mvencode",
    usage="varlist [if] [in]",
    options="mv(rules) Override",
    example="bcuse card, clear\nmvencode married, mv(. = 99 \\ else = 98)",
)
def mvencode(session: Session, call: Call) -> None:
    """Turn missing values into numbers. A number already in use needs override.

    Options:
      mv        The numbers and the missing values that they stand for
      override  Allow a number that is already in use
    """
    rules = [_encoding_rule(text) for text in call.options.required("mv").split("\\")]
    rows = call.rows()
    for variable in _numeric_variables(call):
        values = variable.values().copy()
        for code, number in rules:
            taken = np.isin(variable.values(rows), _as_stored(variable, [number])).sum()
            if taken and "override" not in call.options and variable.missing()[rows].any():
                clash = f"already {number:g} in {counted(taken, 'observation')}"
                raise StataError(9, f"{variable.name}: {clash}; use override to go on")
            values[rows & (values >= MISSING if code is None else values == code)] = number
        _store(session, variable, values, "recoded")
