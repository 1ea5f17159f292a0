"""Calling users' programs, ado-files and do-files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stata_cf.data.names import is_name
from stata_cf.data.text_files import read_text
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.runtime.call import By
from stata_cf.runtime.interpreter import add_location, run_block, run_text
from stata_cf.runtime.session import Scope, Session
from stata_cf.runtime.signals import Exit, LoopJump
from stata_cf.runtime.temporaries import temporary_name
from stata_cf.runtime.unknown_commands import unknown_command
from stata_cf.syntax.statements import Statement
from stata_cf.syntax.words import words

SYSTEM_FOLDERS = ("STATA", "BASE", "SITE", "PERSONAL", "PLUS", "OLDPLACE")


@dataclass(frozen=True)
class Program:
    name: str
    body: tuple[Statement, ...]
    program_class: str = "nclass"
    # "recall" runs once for each by-group, and "onecall" once in all.
    byable: str = ""
    by_header: bool = True
    sortpreserve: bool = False
    properties: str = ""
    # The file that defined it, and its lines as typed.
    source: str = ""
    listing: tuple[str, ...] = ()
    # The other programs of its ado-file, which nothing outside that file can call.
    neighbours: "dict[str, Program] | None" = None


def argument_macros(arguments: str) -> dict[str, str]:
    return {"0": arguments, **{str(i): word for i, word in enumerate(words(arguments), 1)}}


@contextmanager
def _entered(session: Session, scope: Scope) -> Iterator[None]:
    """A scope that `exit` leaves and `continue` cannot."""
    try:
        with session.new_scope(scope):
            yield
    except Exit as signal:
        if signal.everything:
            raise
    except LoopJump:
        raise StataError(198, "continue may be used only inside a loop") from None


def run_do_file(
    session: Session, path: Path, arguments: str = "", echo: bool = True, stop: bool = True
) -> None:
    text = read_text(path)
    with _entered(session, Scope(argument_macros(arguments), version=session.scope.version)):
        run_text(session, text, echo, source=path.name, stop=stop)
    if echo:
        session.out.line("end of do-file")


def ado_path(session: Session, name: str) -> Path | None:
    settings = session.settings
    for entry in settings.ado_path if is_name(name) else ():
        if entry in SYSTEM_FOLDERS and entry not in settings.system_folders:
            continue
        folder = session.path(settings.system_folders.get(entry, entry))
        # Installed packages are filed under their first letter.
        for path in (folder / f"{name}.ado", folder / name[0].lower() / f"{name}.ado"):
            if path.is_file():
                return path
    return None


def _load_ado(session: Session, name: str, path: Path) -> Program:
    text, visible = read_text(path), session.programs
    defined: dict[str, Program] = {}
    session.programs = defined
    try:
        with session.out.hushed(), _entered(session, Scope()):
            run_text(session, text, source=path.name)
    finally:
        session.programs = visible
    if name not in defined:
        raise StataError(199, f"command {name} is unrecognized: {path.name} does not define it")
    defined.update({key: replace(each, neighbours=defined) for key, each in defined.items()})
    visible[name] = defined[name]
    return defined[name]


def find_program(session: Session, name: str) -> Program | None:
    """A program in memory or, failing that, the one in a NAME.ado on the ado-path."""
    program = session.scope.neighbours.get(name) or session.programs.get(name)
    if program is None and (path := ado_path(session, name)):
        return _load_ado(session, name, path)
    return program


def program_name(line: str) -> str:
    return re.split(r'[\s,(":\[]', line, maxsplit=1)[0] or line.split()[0]


def _add_temporary(session: Session, values: np.ndarray) -> str:
    name = temporary_name(session)
    session.data = session.data.add(Variable.of(name, values))
    return name


def _preserve_order(session: Session) -> None:
    sorted_by = session.data.sorted_by
    index = _add_temporary(session, np.arange(1.0, session.data.n_rows + 1))
    session.scope.locals["_sortindex"] = index
    keys = {name: session.data[name].values() for name in sorted_by}

    def restore() -> None:
        data = session.data
        if index not in data:
            return
        order = np.argsort(data[index].stored, kind="stable")
        if (np.diff(order) != 1).any():
            data = replace(data.take(order), changed=data.changed)
        intact = all(k in data and np.array_equal(data[k].values(), v) for k, v in keys.items())
        session.data = replace(data, sorted_by=sorted_by if intact else ())

    session.scope.cleanup.callback(restore)


def _run(session: Session, program: Program, arguments: str, by: By | None) -> None:
    scope = Scope(argument_macros(arguments), program.program_class, by=by)
    scope.neighbours, scope.version = program.neighbours or {}, session.scope.version
    try:
        with _entered(session, scope):
            if program.sortpreserve:
                _preserve_order(session)
            if by:
                scope.locals["_byvars"] = " ".join(by.groups.names)
            if by and by.current is not None:
                scope.locals["_byindex"] = _add_temporary(session, by.groups.codes + 1.0)
            run_block(session, program.body)
    except StataError as error:
        add_location(error, program.source)
        raise
    if program.program_class == "rclass":
        # Stata lists a program's results newest first.
        session.r = dict(reversed(scope.returned.items()))


def call_program(session: Session, line: str, by: By | None) -> None:
    name = program_name(line)
    program = find_program(session, name)
    if program is None:
        raise unknown_command(name, [*session.registry.names, *session.programs])
    if by and not program.byable:
        raise StataError(190, f"{name} may not be combined with by")
    arguments = line[len(name) :].strip()
    if by is None:
        _run(session, program, arguments, None)
    elif program.byable == "onecall":
        _run(session, program, arguments, by)
    else:
        for group in range(len(by.groups)) if by.current is None else [by.current]:
            _run(session, program, arguments, By(by.groups, group))
