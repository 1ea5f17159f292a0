"""What can be known of macros without running anything: those that were given plain text."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from stata_cf.errors import StataError
from stata_cf.syntax.macros import Expander
from stata_cf.syntax.words import unquote

# Stands for text that only running would reveal. It is a name, so the line still parses.
UNKNOWN = "_unknown_macro_"
# The same, but told apart from a value that has been assigned since.
_HIDDEN = UNKNOWN + "for_now"
_DEFINITION = re.compile(r"(\w+)\s*(.*)", re.DOTALL)


@dataclass
class KnownMacros:
    locals: dict[str, str] = field(default_factory=dict)
    globals: dict[str, str] = field(default_factory=dict)
    # Locals that take several values, by a loop or by being built from one that does.
    varying: set[str] = field(default_factory=set)

    def expand(self, text: str, folder: str) -> tuple[str, list[str]]:
        """The line, and the expressions of any `=exp' in it."""
        expressions = []

        def local(inside: str) -> str:
            if inside.startswith("="):
                expressions.append(inside[1:])
            return folder if inside == "c(pwd)" else self.locals.get(inside, UNKNOWN)

        try:
            expanded = Expander(local, lambda name: self.globals.get(name, UNKNOWN)).expand(text)
        except StataError:
            return UNKNOWN, []
        return expanded.strip(), expressions

    def define(self, kind: str, text: str, typed: str) -> None:
        """Follow `local` or `global`, whose line was `typed` before expansion."""
        store = self.locals if kind == "local" else self.globals
        definition = _DEFINITION.fullmatch(text)
        if not definition:
            store.pop(text.strip("+- "), None)
            return
        name, value = definition.groups()
        if UNKNOWN in name:
            # It may be any macro whose name fits.
            pattern = re.compile(name.replace(_HIDDEN, UNKNOWN).replace(UNKNOWN, ".*"))
            store.update(dict.fromkeys(filter(pattern.fullmatch, list(store)), UNKNOWN))
        elif re.fullmatch(r'=\s*"[^"]*"', value):
            store[name] = unquote(value[1:])
        else:
            store[name] = UNKNOWN if value.startswith(("=", ":", "++", "--")) else unquote(value)
        if self.varying.intersection(re.findall(r"`(\w+)'", typed)):
            self.varying.add(name)

    def forget(self, names: Iterable[str]) -> None:
        for name in list(names):
            self.locals.pop(name, None)

    @contextmanager
    def perhaps(self, condition: str | None = None) -> Iterator[None]:
        """For code that may run any number of times: what it sets is unknown afterwards.

        A condition may rule out some values of what it tests, so those are hidden inside it.
        """
        stores = self.locals, self.globals
        before = [dict(store) for store in stores]
        hidden = set() if condition is None else {*self.varying, *re.findall(r"\w+", condition)}
        for store in stores:
            store.update(dict.fromkeys(hidden & store.keys(), _HIDDEN))
        inside = [dict(store) for store in stores]
        yield
        for store, earlier, start in zip(stores, before, inside, strict=True):
            kept = {
                name: value for name, value in earlier.items() if store.get(name) == start[name]
            }
            store.clear()
            store.update(kept)
