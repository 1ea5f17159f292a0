"""What Mata remembers between commands, and the `mata ...` commands that manage it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from stata_cf.errors import StataError
from stata_cf.mata import tree
from stata_cf.mata.errors import outside_subset
from stata_cf.mata.references import Definitions
from stata_cf.mata.values import Cell, element_type, is_text, organisation
from stata_cf.render.output import Output

SUBCOMMAND = re.compile(
    r"(clear|d|de|des|desc|descr|descri|describ|describe|drop|rename|set|query|memory|mlib|mosave"
    r"|matsave|matuse|matdescribe|which|stata|help)(?:\s+(?=[\w*?])|\s*(?=;?$))"
)
# These tune Stata's compiler and change no result.
_TUNING = {
    "matafavor": ("space", "speed"),
    "matalnum": ("on", "off"),
    "mataoptimize": ("on", "off"),
    "matamofirst": ("on", "off"),
}
_RULE = "-" * 79


@dataclass
class Private:
    """What belongs to one ado-file. It lasts as long as the file's programs do."""

    functions: Definitions = field(default_factory=dict)
    strict: bool = False


@dataclass
class Workspace:
    variables: dict[str, Cell] = field(default_factory=dict)
    functions: Definitions = field(default_factory=dict)
    strict: bool = False
    # Function calls in progress, counted across stata() too.
    depth: int = 0

    def manage(self, text: str, out: Output, private: Private | None) -> None:
        """Run what follows the word `mata`."""
        name, *words = text.rstrip("; ").replace(",", " , ").split() or [""]
        if name == "clear" and not words:
            self.variables.clear()
            self.functions.clear()
        elif name and "describe".startswith(name):
            out.lines(self._description(self._matching(words or ["*", "*()"])))
        elif name == "drop" and words:
            for found in self._matching(words):
                del (self.functions if found.endswith("()") else self.variables)[found.rstrip("()")]
        elif name == "rename" and len(words) == 2:
            self._rename(*words)
        elif name == "set":
            self._set(words, private)
        elif name in ("", "clear", "drop", "rename"):
            raise StataError(198, f"invalid syntax for mata {name}")
        elif name in ("mlib", "mosave"):
            raise outside_subset(f"compiled libraries (mata {name})", 198)
        else:
            raise outside_subset(f"mata {name}", 198)

    def _matching(self, patterns: list[str]) -> list[str]:
        names = [f"{name}()" for name in sorted(self.functions)] + sorted(self.variables)
        found: set[str] = set()
        for pattern in patterns:
            if not re.fullmatch(r"[\w*?]+(\(\))?", pattern):
                raise StataError(198, f"{pattern} invalid name")
            alike = (name for name in names if name.endswith("()") == pattern.endswith("()"))
            matches = [name for name in alike if fnmatchcase(name, pattern)]
            if not matches and not re.search(r"[*?]", pattern):
                raise StataError(111, f"{pattern} not found")
            found.update(matches)
        return [name for name in names if name in found]

    def _rename(self, old: str, new: str) -> None:
        if old not in self.variables:
            raise StataError(111, f"{old} not found")
        if not new.isidentifier():
            raise StataError(198, f"{new} invalid name")
        if new in self.variables:
            raise StataError(110, f"{new} already exists")
        self.variables[new] = self.variables.pop(old)

    def _set(self, words: list[str], private: Private | None) -> None:
        if len(words) == 4 and words[2] == "," and "permanently".startswith(words[3]):
            words = words[:2]
        if len(words) != 2:
            raise StataError(198, "invalid syntax: expected mata set setting value")
        setting, value = words
        if setting == "matastrict" and value in ("on", "off"):
            (private or self).strict = value == "on"
        elif value not in _TUNING.get(setting, ()):
            raise outside_subset(f"mata set {setting} {value}", 198)

    def _description(self, names: list[str]) -> Iterator[str]:
        yield from ("", f"{'# bytes':>13}   {'type':<28}name and extent", _RULE)
        for name in names:
            if name.endswith("()"):
                kind = "structdef scalar"
                if not isinstance(found := self.functions[name[:-2]], tree.Structure):
                    returns = found.definition.returns
                    kind = f"{returns.element} {returns.shape}".replace("void matrix", "void")
                yield f"{'':13}   {kind:<28}{name}"
                continue
            value = self.variables[name].peek()
            size = value.nbytes + (sum(map(len, value.flat)) if is_text(value) else 0)
            extents = ",".join(str(length) for length in value.shape if length != 1)
            kind = f"{element_type(value)} {organisation(value)}"
            yield f"{size:13,}   {kind:<28}{name}{f'[{extents}]' if extents else ''}"
        yield _RULE
