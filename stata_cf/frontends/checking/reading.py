"""Following a do-file through its blocks, prefixes, programs and the files that it calls."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from stata_cf import limits
from stata_cf.data.text_files import read_text_and_notes
from stata_cf.errors import StataError
from stata_cf.frontends.checking.macros import UNKNOWN, KnownMacros
from stata_cf.frontends.checking.refusals import in_expression, refusals
from stata_cf.runtime.call import Call
from stata_cf.runtime.interpreter.ado_files import ado_path
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.interpreter.failures import as_stata_error
from stata_cf.runtime.interpreter.programs import argument_macros, program_name
from stata_cf.runtime.interpreter.unknown_commands import unknown_command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import split_prefix
from stata_cf.syntax.expressions import split_expression
from stata_cf.syntax.source import logical_lines, split_lines
from stata_cf.syntax.statements import Statement, read_statements
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.words import choose, first_word, unquote, words

_FOREACH = re.compile(r"(\w+)\s+(?:in\b|of\s+(\w+))(.*)", re.DOTALL)
# They set locals that the line names.
_SETS_LOCALS = (
    "args",
    "gettoken",
    "unab",
    "tsunab",
    "fvunab",
    "file read",
    "levelsof",
    "macro drop",
    "marksample",
    "tempvar",
    "tempname",
    "tempfile",
)
# They say where files are found, and change only the session that is checking.
_PATHS = ("cd", "adopath", "sysdir set")
# After so many statements, a loop is read once and a file is not read again.
_PATIENCE = 20_000


class Finding(NamedTuple):
    path: Path
    line: int
    message: str
    # A note says what could not be checked, and is no failure.
    is_note: bool = False
    # It is withdrawn if this turns out to be defined, perhaps in a file read later.
    unless: str = ""


@dataclass
class Findings:
    """What is shared among all the files of one check."""

    session: Session
    found: dict[Finding, None] = field(default_factory=dict)
    # Programs, and Mata functions with () after their names.
    defined: set[str] = field(default_factory=set)
    files: dict[Path, None] = field(default_factory=dict)
    # The globals that programs set, at times that we cannot know.
    unsteady: set[str] = field(default_factory=set)
    n_statements: int = 0

    def standing(self) -> list[Finding]:
        order = list(self.files)
        kept = (each for each in self.found if each.unless not in self.defined)
        return sorted(kept, key=lambda each: (order.index(each.path), each.line))


@dataclass
class FileReader:
    findings: Findings
    path: Path
    macros: KnownMacros = field(default_factory=KnownMacros)
    callers: tuple[Path, ...] = ()
    in_program: bool = False
    line: int = 0

    def report(self, message: str, is_note: bool = False, unless: str = "") -> None:
        self.findings.found[Finding(self.path, self.line, message, is_note, unless)] = None

    def read(self) -> None:
        text = read_text_and_notes(self.path, commands=True)[0]
        self.findings.files[self.path] = None

        def note(message: str) -> None:
            self.line = 0
            self.report(message, is_note=True)

        self._block(read_statements(logical_lines(split_lines(text), note=note)))

    def _block(self, statements: Iterable[Statement]) -> None:
        in_python = False
        try:
            for statement in statements:
                if not in_python:
                    self._statement(statement)
                if re.fullmatch(r"exit(?:\s*,.*)?", statement.text):
                    # Authors keep notes after it.
                    break
                in_python = (
                    statement.text != "end"
                    if in_python
                    else statement.text in ("python", "python:")
                )
        except StataError as malformed:
            self.report(f"the rest was not checked: {malformed.message}", is_note=True)

    def _expand(self, text: str) -> str:
        for name in self.findings.unsteady & self.macros.globals.keys():
            del self.macros.globals[name]
        line, expressions = self.macros.expand(text, self.findings.session.folder.as_posix())
        for message in (each for text in expressions for each in in_expression(text)):
            self.report(message)
        return line

    def _statement(self, statement: Statement) -> None:
        self.findings.n_statements += 1
        self.line = statement.line.number
        self._command(self._expand(statement.text), statement)

    def _command(self, line: str, statement: Statement, by: bool = False) -> None:
        name = program_name(line) if line else ""
        call = None
        if line[:1] not in ("", "*") and UNKNOWN not in name and name not in self.findings.defined:
            call = self._find(line, name, statement)
        if call is None:
            # A program may set a local of its caller's that it is given the name of.
            self.macros.forget(re.findall(r"\w+", line))
            with self.macros.perhaps():
                self._block(statement.block or ())
            return
        if by and not call.command.by:
            self.report(f"{call.command.name} may not be combined with by")
        egen = re.search(r"=\s*(\w+)", call.text) if call.command.name == "egen" else None
        for message in () if egen and self._is_program(f"_g{egen[1]}") else refusals(call):
            self.report(f"{call.command.name}: {message}", unless=name)
        with suppress(StataError):
            self._follow(call, by)

    def _find(self, line: str, name: str, statement: Statement) -> Call | None:
        session = self.findings.session
        try:
            if call := find_call(session, line, statement):
                return call
        except StataError as error:
            if UNKNOWN not in error.message:
                self.report(error.message, unless="e(estat_cmd)" if name == "estat" else name)
            return None
        if not self._is_program(name) and not re.fullmatch(r"estat_default|\w+_(?:p|estat)", name):
            self.report(unknown_command(name, session.registry.names).message, unless=name)
        return None

    def _is_program(self, name: str) -> bool:
        """Its ado-file, if it has one, is checked on the first call."""
        defined = self.findings.defined
        if name not in defined and (path := ado_path(self.findings.session, name)):
            defined.add(name)
            self._call_file(path, KnownMacros())
        return name in defined

    def _follow(self, call: Call, by: bool) -> None:
        name, text, statement = call.command.name, call.text, call.statement
        if call.command.usage.startswith("[:] command"):
            self._command(text.removeprefix(":").strip(), statement, by)
        elif call.command.layout == "prefix" or name in ("version", "xi"):
            self._command(split_prefix(text)[1] or "", statement, name in ("by", "bysort"))
        elif name == "if":
            self._branches(call)
        elif name == "else":
            self._command(text, statement)
        elif name in ("foreach", "forvalues", "while"):
            self._loop(call)
        elif name == "program":
            self._program(call)
        elif name in ("do", "run", "include"):
            self._do(call)
        elif name == "mata":
            self._mata(call)
        else:
            self._remember(call)

    def _remember(self, call: Call) -> None:
        """What a command does to the macros, and to where files and programs are found."""
        name, text, statement = call.command.name, call.text, call.statement
        if name in ("local", "global"):
            self.macros.define(name, text, statement.text)
            if name == "global" and self.in_program:
                self.findings.unsteady.update(re.findall(r"^\w+", text))
        elif name in ("syntax", "tokenize", "macro shift"):
            self.macros.locals.clear()
        elif name in _SETS_LOCALS:
            self.macros.forget(re.findall(r"\w+", text))
        elif name in _PATHS and UNKNOWN not in text:
            call.command.run(call.session, call.parse())
        elif name in ("file open", "copy"):
            # The do-file writes an ado-file of its own.
            self.findings.defined.update(re.findall(r"(\w+)\.ado\b", text))
        elif name == "ereturn local" and first_word(text)[0] in ("predict", "estat_cmd"):
            macro, program = first_word(text)
            self.findings.defined.add(f"e({macro})")
            self._is_program(unquote(program))

    def _branches(self, call: Call) -> None:
        statement = call.statement
        # A command on the same line is expanded again, with what the condition tests hidden.
        condition = (
            statement.text if statement.block is not None else statement.text.partition(",")[0]
        )
        with self.macros.perhaps(condition):
            rest = ""
            if statement.block is None:
                with suppress(StataError):
                    rest = split_expression(
                        re.split(r"\bif\b", self._expand(statement.text), maxsplit=1)[-1]
                    )[1]
            # After a hidden macro, what is left may be more of the condition.
            inner = replace(statement, text=rest, alternative=None)
            self._command(
                rest if rest[:1].isalpha() else "",
                inner if re.search(r"\bif\b", rest) else statement,
            )
        if statement.alternative:
            with self.macros.perhaps(condition):
                self._statement(statement.alternative)

    def _loop_values(self, call: Call) -> list[str]:
        typed, macros = _FOREACH.fullmatch(call.text), self.macros
        skips = any(re.search(r"\bcontinue\b", line.text) for line in call.statement.lines)
        if call.command.name != "foreach" or not typed or skips:
            return [UNKNOWN]
        if typed[2] is None:
            return words(typed[3]) or [UNKNOWN]
        stores = {"local": macros.locals, "global": macros.globals}
        store = stores.get(choose(typed[2], "LOCal GLObal") or "", {})
        return words(store.get(typed[3].strip(), "")) or [UNKNOWN]

    def _loop(self, call: Call) -> None:
        names = re.findall(r"^\w+", call.text) if call.command.name != "while" else []
        self.macros.varying.update(names)
        with self.macros.perhaps():
            for value in self._loop_values(call):
                self.macros.locals.update(dict.fromkeys(names, value))
                self._block(call.statement.block or ())
                if self.findings.n_statements > _PATIENCE:
                    break

    def _program(self, call: Call) -> None:
        self.findings.defined.update(re.findall(r"^\w+", call.text))
        body = read_statements(call.statement.lines[:-1])
        replace(self, macros=KnownMacros(), in_program=True)._block(body)

    def _mata(self, call: Call) -> None:
        from stata_cf.frontends.checking.mata_calls import mata_uses

        lines = [(self.line, call.text.removeprefix(":"))]
        lines += [(line.number, self._expand(line.text)) for line in call.statement.lines]
        for use in mata_uses(lines):
            self.line = use.line
            if use.kind == "defines":
                self.findings.defined.add(f"{use.name}()")
            else:
                self.report(f"mata: {use.message}", unless=f"{use.name}()")
        # st_local() may have set any of them.
        self.macros.locals.clear()

    def _locate(self, name: str) -> Path | None:
        """A path from its author's machine is looked for, by its end, beside this file."""
        path = self.findings.session.path(name, ".do")
        ends = [Path(*path.parts[start:]) for start in range(1, len(path.parts))]
        return next(
            (
                each
                for each in (path, *(self.path.parent / end for end in ends))
                if os.path.isfile(each)
            ),
            None,
        )

    def _do(self, call: Call) -> None:
        name = next_token(call.text, " ,")
        path = None if "://" in name.text else self._locate(name.text)
        if path is None:
            shown = name.text.replace(UNKNOWN, "...")
            self.report(f"{shown} was not checked: no such file is here", is_note=True)
            self.macros.globals.clear()
        elif call.command.name == "include":
            self._call_file(path, self.macros)
        else:
            arguments = argument_macros(name.rest.partition(",")[0].strip())
            self._call_file(path, KnownMacros(arguments, self.macros.globals))

    def _call_file(self, path: Path, macros: KnownMacros) -> None:
        path, callers = path.resolve(), (*self.callers, self.path)
        tired = self.findings.n_statements > _PATIENCE and path in self.findings.files
        if tired or path in callers or len(callers) > limits.MAX_CALL_DEPTH:
            return
        try:
            FileReader(self.findings, path, macros, callers, self.in_program).read()
        except (StataError, OSError) as error:
            self.report(
                f"{path.name} was not checked: {as_stata_error(error).message}", is_note=True
            )
