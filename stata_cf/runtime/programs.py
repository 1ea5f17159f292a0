"""Calling users' programs and do-files."""

import re
from dataclasses import dataclass
from pathlib import Path

from stata_cf.data.text_files import read_text
from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.call import By
from stata_cf.runtime.interpreter import run_block, run_text
from stata_cf.runtime.session import Scope, Session
from stata_cf.runtime.signals import Exit
from stata_cf.syntax.statements import Statement
from stata_cf.syntax.words import words


@dataclass(frozen=True)
class Program:
    name: str
    body: tuple[Statement, ...]
    program_class: str = "nclass"


def argument_macros(arguments: str) -> dict[str, str]:
    return {"0": arguments, **{str(i): word for i, word in enumerate(words(arguments), 1)}}


def run_do_file(session: Session, path: Path, arguments: str = "", echo: bool = True) -> None:
    text = read_text(path)
    try:
        with session.new_scope(Scope(argument_macros(arguments))):
            run_text(session, text, echo, source=path.name)
    except Exit as signal:
        if signal.everything:
            raise
    if echo:
        session.out.line("end of do-file")


def call_program(session: Session, line: str, by: By | None) -> None:
    name = re.split(r"[\s,]", line, maxsplit=1)[0]
    if name not in session.programs:
        hint = suggestion(name, [*session.registry.names, *session.programs])
        raise StataError(199, f"command {name} is unrecognized{hint}")
    program = session.programs[name]
    if by:
        raise StataError(190, f"{name} may not be combined with by")
    scope = Scope(argument_macros(line[len(name) :].strip()), program.program_class)
    try:
        with session.new_scope(scope):
            run_block(session, program.body)
    except Exit as signal:
        if signal.everything:
            raise
    if program.program_class == "rclass":
        session.r = scope.returned
