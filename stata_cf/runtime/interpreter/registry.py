"""Finds commands by name, and imports each module on first use."""

import re
from collections.abc import Collection, Mapping
from importlib import import_module

from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.command import Command
from stata_cf.runtime.interpreter.unknown_commands import Lacking
from stata_cf.syntax.words import matches_spelling, shortest_form

_WORD = re.compile(r"\s*([^\W\d]\w*)")
_ASSIGNED = re.compile(r"\s*(?:\[[^=]*\]\s*)?=")


class Registry:
    def __init__(self, modules: Mapping[str, str], unlisted: Collection[str] = ()) -> None:
        """`modules` maps each declared spelling to the module that declares it."""
        self.modules, self._unlisted = modules, unlisted
        self._forms = [
            (form.split(), spelling) for spelling in modules for form in spelling.split("|")
        ]
        self._by_word: dict[str, list[tuple[list[str], str]]] = {}
        self._loaded: dict[str, Command] = {}

    @property
    def names(self) -> list[str]:
        """Every full name, aliases included."""
        return sorted({" ".join(words).lower() for words, _ in self._forms})

    @property
    def listed_names(self) -> list[str]:
        """Without the programmers' commands."""
        return sorted({" ".join(w).lower() for w, key in self._forms if key not in self._unlisted})

    def commands(self) -> list[Command]:
        return sorted(map(self._load, self.modules), key=lambda command: command.name)

    def _load(self, spelling: str) -> Command:
        if spelling not in self._loaded:
            for value in vars(import_module(self.modules[spelling])).values():
                if isinstance(value, Command):
                    self._loaded[value.spelling] = value
        return self._loaded[spelling]

    def _starting_with(self, word: str) -> list[tuple[list[str], str]]:
        if word not in self._by_word:
            forms = [form for form in self._forms if matches_spelling(word, form[0][0])]
            exact = [form for form in forms if form[0][0].lower() == word]
            # `sca` is scalar rather than scatter: the longer shortest form is the closer fit.
            self._by_word[word] = sorted(
                exact or forms, key=lambda form: (-shortest_form(form[0][0]), -len(form[0]))
            )
            if exact:
                self._by_word[word].sort(key=lambda form: -len(form[0]))
        return self._by_word[word]

    def full_name(self, word: str) -> str | None:
        """The command or family that a first word stands for, without importing it."""
        forms = self._starting_with(word)
        return forms[0][0][0].lower() if forms else None

    def find(self, text: str) -> tuple[Command, str] | None:
        """The command that the text starts with, and the text after its name."""
        if text.startswith("!"):
            text = "shell " + text[1:].removeprefix("!")
        first = _WORD.match(text)
        if not first or not (forms := self._starting_with(first[1])):
            return None
        second = _WORD.match(text, first.end())
        if second and _ASSIGNED.match(text, second.end()) and len(forms[-1][0]) == 1:
            # In `scalar l = 1` the l is a name, and no short form of list.
            second = None
        for words, spelling in forms:
            if len(words) == 1:
                return self._load(spelling), text[first.end() :].strip()
            if second and matches_spelling(second[1], words[1]):
                return self._load(spelling), text[second.end() :].strip()
        family = forms[0][0][0].lower()
        known = sorted({words[1].lower() for words, _ in forms})
        problem = f"{family} {second[1]} is not available" if second else "subcommand required"
        hint = suggestion(second[1], known) if second else ""
        code = 321 if family == "estat" else 198
        message = f"{problem}; {family} takes {', '.join(known)}{hint}"
        raise (
            Lacking(code, message, f"{family} {second[1]}") if second else StataError(code, message)
        )
