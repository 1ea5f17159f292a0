"""Option declarations, and typed access to the options that were given.

A declaration is a blank-separated list. Capitals mark the shortest abbreviation:

    Detail  NOCONStant  Level(#)  EForm[(string)]  ENDOGenous(spec)...  ROBust|r

`[(...)]` makes the argument optional, `...` lets the option repeat, and `|` adds other
spellings. Options are read by their first spelling in lower case.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError, suggestion
from stata_cf.syntax.clauses import Option, parse_options, split_at
from stata_cf.syntax.numlist import parse_numlist, read_number
from stata_cf.syntax.words import choose, matches_spelling, unquote

_DECLARATION = re.compile(r"([\w|]+)(\[?)(?:\(([^()]*)\))?\]?(\.\.\.)?")


@dataclass(frozen=True)
class OptionSpec:
    spellings: tuple[str, ...]
    placeholder: str | None
    argument_optional: bool
    repeatable: bool

    @property
    def name(self) -> str:
        return self.spellings[0].lower()

    def accepts(self, option: Option) -> bool:
        takes_argument = self.placeholder is not None
        return self.argument_optional or takes_argument == (option.argument is not None)


@cache
def declare_options(declaration: str) -> tuple[OptionSpec, ...]:
    return tuple(
        OptionSpec(tuple(match[1].split("|")), match[3], bool(match[2]), bool(match[4]))
        for match in _DECLARATION.finditer(declaration)
    )


def find_spec(specs: Sequence[OptionSpec], option: Option) -> OptionSpec | None:
    """The declaration that an option matches by name, preferring one of the same shape."""
    named = [s for s in specs if any(matches_spelling(option.name, x) for x in s.spellings)]
    return min(named, key=lambda s: (not s.accepts(option), s.name != option.name), default=None)


class Options:
    """The options of one call, checked against their declaration."""

    def __init__(self, given: Mapping[str, Sequence[str | None]], others: Sequence[Option] = ()):
        self._given = given
        # The undeclared options, for a command that declares `*` and examines them itself.
        self.others = tuple(others)

    @classmethod
    def match(cls, options: Iterable[Option], declaration: str) -> "Options":
        specs = declare_options(declaration)
        given: dict[str, list[str | None]] = {}
        others = []
        for option in options:
            spec = find_spec(specs, option)
            shown = option.name + ("" if option.argument is None else "()")
            if spec is None and "*" in declaration.split():
                others.append(option)
            elif spec is None:
                hint = suggestion(option.name, (spec.name for spec in specs))
                raise StataError(198, f"option {shown} not allowed{hint}")
            elif not spec.accepts(option):
                problem = "takes no argument" if spec.placeholder is None else "needs an argument"
                raise StataError(198, f"option {shown} not allowed: {spec.name} {problem}")
            elif spec.repeatable or given.get(spec.name, [option.argument]) == [option.argument]:
                earlier = given.get(spec.name, []) if spec.repeatable else []
                given[spec.name] = [*earlier, option.argument]
            else:
                raise StataError(198, f"option {spec.name}() may be given only once")
        return cls(given, others)

    @classmethod
    def parse(cls, text: str, declaration: str) -> "Options":
        return cls.match(parse_options(text), declaration)

    def __contains__(self, name: str) -> bool:
        return name in self._given

    @property
    def names(self) -> list[str]:
        return list(self._given)

    def without(self, *names: str) -> "Options":
        return Options({k: v for k, v in self._given.items() if k not in names}, self.others)

    def with_option(self, name: str, argument: str | None = None) -> "Options":
        return Options({**self._given, name: [argument]}, self.others)

    def raw(self, name: str, default: str = "") -> str:
        """The argument as typed."""
        return (self._given[name][-1] or "") if name in self._given else default

    def each(self, name: str) -> list[str]:
        """The arguments of a repeatable option."""
        return [argument or "" for argument in self._given.get(name, ())]

    def text(self, name: str, default: str = "") -> str:
        return unquote(self.raw(name)) if name in self else default

    def required(self, name: str) -> str:
        if not self.raw(name):
            raise StataError(198, f"option {name}() required")
        return self.raw(name)

    def real(
        self, name: str, default: float, low: float | None = None, high: float | None = None
    ) -> float:
        """A number within the inclusive bounds."""
        if name not in self:
            return default
        value = read_number(self.raw(name))
        if value is None or is_missing(value):
            raise StataError(198, f"option {name}() incorrectly specified: it takes a number")
        if low is not None and value < low:
            raise StataError(198, f"option {name}() must be at least {low:g}")
        if high is not None and value > high:
            raise StataError(198, f"option {name}() must be at most {high:g}")
        return value

    def integer(
        self, name: str, default: int, low: int | None = None, high: int | None = None
    ) -> int:
        value = self.real(name, default, low, high)
        if value != int(value):
            raise StataError(198, f"option {name}() incorrectly specified: it takes an integer")
        return int(value)

    def numlist(self, name: str) -> list[float]:
        return parse_numlist(self.raw(name))

    def choice(self, name: str, spellings: str, default: str) -> str:
        """The argument, which must be one of the blank-separated spellings."""
        if name not in self:
            return default
        if (chosen := choose(self.text(name), spellings)) is None:
            allowed = ", ".join(spellings.lower().split())
            raise StataError(198, f"option {name}({self.raw(name)}) not allowed; use {allowed}")
        return chosen

    def one_of(self, names: str, default: str = "") -> str:
        """Whichever of several mutually exclusive options was given."""
        present = [name for name in names.split() if name in self]
        if len(present) > 1:
            raise StataError(198, f"options {' and '.join(present)} may not be combined")
        return present[0] if present else default

    def forbid(self, names: str, reason: str) -> None:
        """Refuse options that would have no effect here; `reason` reads like "without igmm"."""
        for name in names.split():
            if name in self:
                shown = name + ("" if self._given[name][-1] is None else "()")
                raise StataError(198, f"option {shown} not allowed {reason}")


def with_suboptions(text: str, declaration: str = "") -> tuple[str, Options]:
    """The text before the comma, and the options after it."""
    main, *rest = split_at(text, "comma") if text else [""]
    return main, Options.parse(" ".join(rest), declaration)
