"""xi: indicator variables for i.varname, as do-files from before factor variables expect."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import macro_text
from stata_cf.data.keys import distinct
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option, adjacent_words, split_prefix
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options, declare_options, find_spec

# A quoted string is matched only to be left alone, and so is a term joined by #.
_TERM = re.compile(
    r'"[^"]*"|(?<![\w.#*|])[iI]\.(?P<first>\w++)'
    r"(?:(?P<operator>[*|])(?P<indicator>[iI]\.)?(?P<second>\w++))?+(?![#*|.])"
)
_MADE = "__xi__Vars__To__Drop__"


class _Levels(NamedTuple):
    name: str
    # The number in each indicator's name -> the value that it stands for, and its column.
    indicators: dict[int, tuple[str, Array]]
    first: int
    last: int
    note: str


def _omitted(data: Dataset, variable: Variable, levels: list[float | str], codes: Array) -> int:
    if typed := variable.characteristics.get("omit"):
        wanted = typed if variable.is_string else read_number(typed)
        if wanted not in levels:
            raise StataError(198, f"{variable.name}[omit] is {typed}, which it never equals")
        return levels.index(wanted)
    prevalent = data.characteristics.get("omit", "").startswith("prev")
    return int(np.bincount(codes).argmax()) if prevalent else 0


@dataclass
class _Expansion:
    call: Call
    prefix: str
    omit: bool
    # Each term's stub, so that a repeated term is made once and two terms never share names.
    stubs: dict[str, str] = field(default_factory=dict)
    made: dict[str, Variable] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def _stub(self, term: str, letters: str) -> str:
        candidates = (self.prefix + letters + end for end in "_abcdefghijklmnopqrstuvwxyz")
        free = next((stub for stub in candidates if stub not in self.stubs.values()), None)
        if free is None:
            raise StataError(110, f"too many terms have names like {term}")
        return self.stubs.setdefault(term, free)

    def _add(self, stub: str, columns: Iterable[tuple[str, str, Array]], kind: str) -> list[str]:
        added = [
            Variable.of(stub + end, from_nan(x), kind, label[:80]) for end, label, x in columns
        ]
        self.made |= {variable.name: variable for variable in added}
        return [variable.name for variable in added]

    def _levels(self, word: str) -> _Levels:
        data, variable = self.call.session.data, self.call.variable(word)
        present = ~variable.missing()
        if not present.any():
            raise StataError(2000, f"no observations: {variable.name} is always missing")
        values, codes = distinct(variable.values(present))
        limits.require_memory(len(values) * data.n_rows * 10, f"the indicators of {variable.name}")
        natural = not variable.is_string and ((values % 1 == 0) & (values >= 0)).all()
        numbers = list(map(int, values)) if natural else list(range(1, len(values) + 1))
        base = _omitted(data, variable, values.tolist(), codes) if self.omit else -1
        position = np.full(data.n_rows, np.nan)
        position[present] = codes
        indicators = {
            number: (f"{variable.name}=={macro_text(level)}", (position == i) + 0 * position)
            for i, (number, level) in enumerate(zip(numbers, values.tolist(), strict=True))
            if i != base
        }
        name = f"{self._stub(variable.name, variable.name[:9])}{numbers[base]}"
        coding = "naturally coded; " if natural else ""
        meaning = "" if natural else f" for {variable.name}=={macro_text(values[base])}"
        note = f"({coding}{name}{meaning} omitted)" if self.omit else ""
        return _Levels(variable.name, indicators, numbers[0], numbers[-1], note)

    def _main_effects(self, levels: _Levels) -> list[str]:
        stub = self.stubs[levels.name]
        self.notes[f"i.{levels.name}"] = f"{f'{stub}{levels.first}-{levels.last}':19} {levels.note}"
        columns = ((str(number), *each) for number, each in levels.indicators.items())
        return self._add(stub, columns, "byte")

    def expand(self, term: re.Match[str]) -> str:
        if not term["first"]:
            return term[0]
        first = self._levels(term["first"])
        names = self._main_effects(first) if term["operator"] != "|" else []
        if not term["operator"]:
            return " ".join(names)
        if term["indicator"]:
            if term["operator"] == "|":
                raise StataError(198, f"{term[0]} not allowed: | needs a continuous variable")
            second = self._levels(term["second"])
            names += self._main_effects(second)
            letters, kind, pattern = second.name[:3], "byte", "#_#"
            others = [(f"_{n}", f" & {label}", x) for n, (label, x) in second.indicators.items()]
            size = len(others) * len(first.indicators) * self.call.session.data.n_rows
            limits.require_memory(size * 2, f"the indicators of {term[0]}")
        else:
            slope = self.call.variable(term["second"])
            names.append(slope.name)
            letters, kind, pattern = slope.name[:5], slope.storage, "#"
            others = [("", f"*{slope.name}", slope.numbers())]
        stub = self._stub(term[0].replace("|", "*"), f"{first.name[:3]}X{letters}")
        self.notes[term[0]] = f"{stub + pattern:19} (coded as above)"
        products = (
            (f"{number}{end}", f"({label}){tail}" if not end else label + tail, x * other)
            for number, (label, x) in first.indicators.items()
            for end, tail, other in others
        )
        return " ".join(names + self._add(stub, products, kind))


def _without_repeats(expansion: _Expansion, text: str) -> str:
    """Terms side by side may share main effects, which are listed once."""
    pieces, position, listed = [], 0, set[str]()
    for term in _TERM.finditer(text):
        between, written = text[position : term.start()], expansion.expand(term)
        if term["first"]:
            listed = set() if re.search(r"[^\w\s.*#-]", between) else listed
            names = [name for name in written.split() if name not in listed]
            listed.update(names)
            written = " ".join(names)
        pieces += [between, written]
        position = term.end()
    return "".join(pieces) + text[position:]


def _options_then_terms(text: str, declaration: str) -> tuple[str, str]:
    """Without a colon, the terms start at the first word that is no option."""
    typed, specs = adjacent_words(text), declare_options(declaration)
    options = list(takewhile(lambda word: find_spec(specs, Option(word.split("(")[0])), typed))
    return " ".join(options), " ".join(typed[len(options) :])


@command(
    "xi",
    usage="[, prefix(string) noomit] {: command | terms}",
    options="PREfix(string) NOOMIT",
    layout="raw",
    compound=True,
    example="bcuse card, clear\nxi: summarize i.married i.south*educ",
)
def xi(session: Session, call: Call) -> None:
    """Make indicator variables for i.x, i.x*i.y, i.x*z and i.x|z, and run a command with them.

    The lowest value is omitted, or the one in char x[omit]. The variables stay, named _Ix_2 and
    so on, until the next xi with the same prefix drops them.

    Options:
      prefix  Start of the indicators' names; _I by default
      noomit  Make an indicator for every value
    """
    own, inner = split_prefix(call.text)
    terms, _, typed = own.partition(",")
    if not terms.strip() and not inner:
        typed, terms = _options_then_terms(typed, call.command.options)
    if bool(terms.strip()) == bool(inner):
        raise StataError(198, "invalid syntax: expected xi: command, or xi terms")
    options = Options.parse(typed, call.command.options)
    expansion = _Expansion(call, options.text("prefix", "_I"), "noomit" not in options)
    if not re.fullmatch(r"[^\W\d]\w{0,3}", expansion.prefix):
        raise StataError(198, "option prefix() takes a name of up to four characters")
    if terms.strip() and _TERM.sub("", terms).strip():
        call.names(_TERM.sub("", terms))
    before = session.data
    line = _without_repeats(expansion, inner or terms)
    earlier = [name for name in before.characteristics.get(_MADE, "").split() if name in before]
    stale = [name for name in earlier if name.startswith(expansion.prefix)]
    data = replace(before.drop(stale), changed=True).add(*expansion.made.values())
    made = [name for name in earlier if name not in stale] + list(expansion.made)
    session.data = expanded = data.with_characteristics({_MADE: " ".join(made)})
    session.out.lines(f"{term:17} {note}".rstrip() for term, note in expansion.notes.items())
    try:
        if inner:
            dispatch(session, line, call.statement)
    except BaseException:
        if session.data is expanded:
            session.data = before
        raise
