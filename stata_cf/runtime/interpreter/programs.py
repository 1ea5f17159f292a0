"""The scope that a program or do-file runs in, from its arguments to its results."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.runtime.interpreter.failures import add_location
from stata_cf.runtime.interpreter.signals import Exit, LoopJump
from stata_cf.runtime.program import Program
from stata_cf.runtime.session import By, Returned, Scope, Session
from stata_cf.runtime.temporaries import temporary_name
from stata_cf.syntax.words import words


def argument_macros(arguments: str) -> dict[str, str]:
    return {"0": arguments, **{str(i): word for i, word in enumerate(words(arguments), 1)}}


@contextmanager
def entered(session: Session, scope: Scope) -> Iterator[None]:
    """A scope that `exit` leaves and `continue` cannot."""
    try:
        with session.new_scope(scope):
            yield
    except Exit as signal:
        if signal.everything:
            raise
    except LoopJump:
        raise StataError(198, "continue may be used only inside a loop") from None


def program_name(line: str) -> str:
    return re.split(r'[\s,(":\[]', line, maxsplit=1)[0] or line.split()[0]


def _add_temporary(session: Session, values: np.ndarray) -> str:
    name = temporary_name(session)
    session.data = session.data.add(Variable.of(name, values))
    return name


def preserve_order(session: Session) -> None:
    """Put the rows back in their present order when the scope ends."""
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


@contextmanager
def program_scope(
    session: Session, program: Program, arguments: str, by: By | None
) -> Iterator[None]:
    """The conditions for one run of a program's body."""
    scope = Scope(argument_macros(arguments), program.program_class, by=by)
    scope.neighbours, scope.version = program.neighbours or {}, session.scope.version
    try:
        with entered(session, scope):
            if program.sortpreserve:
                preserve_order(session)
            if by:
                scope.locals["_byvars"] = " ".join(by.groups.names)
                scope.locals["_byrc0"] = ", rc0" * by.rc0
            if by and by.current is not None:
                scope.locals["_byindex"] = _add_temporary(session, by.groups.codes + 1.0)
            yield
    except StataError as error:
        add_location(error, program.source)
        raise
    if program.program_class == "rclass":
        # Stata lists a program's results newest first.
        session.r = Returned(dict(reversed(scope.returned.items())), frozenset(scope.hidden))


def program_runs(program: Program, by: By | None) -> Iterator[By | None]:
    """The by-group of each run that one call of a program makes."""
    if by is None or by.current is not None or program.byable == "onecall":
        yield by
    else:
        yield from (By(by.groups, group) for group in range(len(by.groups)))
