"""Completion in two steps: what is expected at the cursor, then the candidates for it."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from stata_cf.commands.manual.meanings import option_meanings
from stata_cf.data.files.wooldridge import wooldridge_files
from stata_cf.errors import StataError
from stata_cf.runtime.declaration import Declaration
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option
from stata_cf.syntax.options import declare_options, find_spec

_TAKE_FILES = ("use", "save", "do", "run", "include", "cd", "erase", "import", "export", "rmdir")
_BEFORE_A_COMMAND = ("quietly", "noisily", "capture", "else", "help", "which")
_TAKE_ESTIMATES = (
    *("esttab", "estout", "coefplot", "hausman", "lrtest", "suest", "eststo drop"),
    *(f"estimates {action}" for action in ("dir", "drop", "replay", "restore", "stats", "table")),
)
_CLOSED = re.compile(r'"[^"]*"|\([^()"]*\)|\[[^\[\]"]*\]')


class Candidate(NamedTuple):
    text: str
    note: str = ""


class Expected(NamedTuple):
    # command, subcommand, option, choice, variable, dataset, estimates, file, local, global or
    # nothing.
    kind: str
    typed: str
    # The command so far, without any prefixes.
    before: str = ""


def _command(session: Session, text: str) -> Declaration | None:
    try:
        found = session.registry.find(text)
    except StataError:
        return None
    return found[0] if found else None


def _without_prefixes(session: Session, text: str) -> str:
    while first := re.match(r"\s*(\w+)[\s:,]", text):
        command = _command(session, text)
        if session.registry.full_name(first[1]) in _BEFORE_A_COMMAND:
            text = text[first.end() :].lstrip(" :")
        elif command and command.compound and ":" in text:
            text = text.partition(":")[2]
        else:
            break
    return text.lstrip()


def expected_at(session: Session, text: str) -> Expected:
    line = re.sub(r"\s///.*\n", " ", text).rpartition("\n")[2]
    if macro := re.search(r"([`$])\{?(\w*)$", line):
        return Expected("local" if macro[1] == "`" else "global", macro[2])
    # Closed strings and brackets hide their commas and colons.
    while (shorter := _CLOSED.sub(" ~ ", line)) != line:
        line = shorter
    line = _without_prefixes(session, line)
    word = re.split(r"\W", line)[-1]
    before = line[: len(line) - len(word)]
    if not before:
        return Expected("command", word)
    family = session.registry.full_name(re.split(r"\W", before)[0])
    options = "," in before and "(" not in before
    if re.fullmatch(r"\w+\s+", before) and _subcommands(session, before):
        return Expected("subcommand", word, before)
    if not options and "(" not in before and (family in _TAKE_FILES or " using " in before):
        return Expected("file", line.rpartition('"' if '"' in line else " ")[2])
    if '"' in line:
        return Expected("nothing", word)
    if _choices(session, before):
        return Expected("choice", word, before)
    if "," not in before and (command := _command(session, before)):
        if command.name == "bcuse":
            return Expected("dataset", word)
        if command.name in _TAKE_ESTIMATES:
            return Expected("estimates", word)
    return Expected("option" if options else "variable", word, before)


def _choices(session: Session, before: str) -> list[str]:
    """The words that may come first in an option just opened, such as vce(."""
    opened = re.fullmatch(r"[^(]*,[^(]*?(\w+)\(\s*", before)
    if not opened or not (command := _command(session, before)):
        return []
    spec = find_spec(declare_options(command.options), Option(opened[1], ""))
    kinds = (spec.placeholder or "").split("|") if spec else []
    # A placeholder such as varname|# lists kinds of argument, and no words to type.
    if len(kinds) < 2 or {"varname", "groupvar"} & {*kinds}:
        return []
    return [kind.split()[0] for kind in kinds if kind not in ("#", "matrix", "stub")]


def _datasets() -> list[str]:
    try:
        return sorted(wooldridge_files())
    except StataError:
        return []


def command_at(session: Session, text: str, cursor: int) -> Declaration | None:
    """The command, or the prefix, that the cursor stands in."""
    word_end = cursor + len(re.split(r"\W", text[cursor:], maxsplit=1)[0])
    line = re.sub(r"\s///.*\n", " ", text[:word_end]).rpartition("\n")[2]
    return _command(session, _without_prefixes(session, line) + text[word_end:].partition("\n")[0])


def _subcommands(session: Session, before: str) -> list[str]:
    family = f"{session.registry.full_name(before.strip())} "
    return [
        name[len(family) :] for name in session.registry.listed_names if name.startswith(family)
    ]


def _files(session: Session, typed: str) -> Iterator[Candidate]:
    folder = typed[: typed.rfind("/") + 1]
    try:
        with os.scandir(session.path(folder or ".")) as entries:
            names = sorted(entry.name + "/" * entry.is_dir() for entry in entries)
    except (OSError, StataError):
        return
    hidden_wanted = typed[len(folder) :].startswith(".")
    yield from (Candidate(folder + name) for name in names if hidden_wanted or name[0] != ".")


def _candidates(session: Session, expected: Expected) -> Iterator[Candidate]:
    kind = expected.kind
    if kind == "command":
        names = {
            name.split()[0] for name in session.registry.listed_names
        } | session.programs.keys()
        yield from map(Candidate, sorted(names))
    elif kind == "subcommand":
        yield from map(Candidate, _subcommands(session, expected.before))
    elif kind == "option" and (command := _command(session, expected.before)):
        meanings = option_meanings(command)
        for spec in declare_options(command.options):
            needs_argument = spec.placeholder is not None and not spec.argument_optional
            note = meanings.get(spec.name, spec.placeholder or "")
            if spec.placeholder != "refused":
                yield Candidate(spec.name + "(" * needs_argument, note)
    elif kind == "choice":
        yield from map(Candidate, _choices(session, expected.before))
    elif kind == "dataset":
        yield from map(Candidate, _datasets())
    elif kind == "estimates":
        for name, results in session.stored_estimates.items():
            yield Candidate(name, str(results.stored.get("cmdline", ""))[:60])
    elif kind == "file":
        yield from _files(session, expected.typed)
    elif kind == "local":
        yield from (Candidate(f"{name}'", text[:40]) for name, text in session.scope.locals.items())
    elif kind == "global":
        yield from (Candidate(name, text[:40]) for name, text in session.globals.items())
    # A command such as tabulate or rename has subcommands, yet may go straight on to a variable.
    if kind == "variable" or (kind == "subcommand" and _command(session, expected.before)):
        yield from (Candidate(name, each.label) for name, each in session.data.variables.items())


def complete(session: Session, text: str) -> tuple[str, list[Candidate]]:
    """The part of the text, which ends at the cursor, that a candidate replaces; and those."""
    expected = expected_at(session, text)
    matching = [c for c in _candidates(session, expected) if c.text.startswith(expected.typed)]
    return expected.typed, matching
