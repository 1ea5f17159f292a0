"""Knowing whether the last command to run was an estimation command.

r(table) alone cannot say: it outlives every later command that leaves r() alone.
"""

from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakSet

from stata_cf.commands import builtin_commands
from stata_cf.data.matrix import Matrix
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import Command, Handler
from stata_cf.runtime.interpreter.registry import Registry
from stata_cf.runtime.session import Scope, Session

# These leave behind the estimate of their last repetition, which is not their result.
_REPEATING = ("simulate", "statsby", "rolling")


def _coefficient_table(session: Session) -> Matrix | None:
    table = session.r.get("table")
    if not isinstance(table, Matrix):
        return None
    names = ["z" if row.name == "t" else row.name for row in table.rows[:6]]
    return table if names == ["b", "se", "z", "pvalue", "ll", "ul"] else None


def _coefficients(session: Session) -> tuple[object, object]:
    # Matrices compare by identity, so this changes whenever either is posted.
    return session.e.stored.get("b"), session.e.stored.get("V")


def _estimation_program(session: Session) -> Scope | None:
    """The outermost eclass program that is running. It counts as one command."""
    return next((scope for scope in session.scopes if scope.program_class == "eclass"), None)


def _posted_table(session: Session) -> Matrix | None:
    from stata_cf.commands.results.current import estimate_of
    from stata_cf.render.estimation import result_table

    if not isinstance(session.e.stored.get("b"), Matrix):
        return None
    return result_table(estimate_of(session.e), session.settings.level)


@dataclass(frozen=True)
class _Sighting:
    # None if a program posted coefficients without showing them.
    table: Matrix | None
    coefficients: tuple[object, object]
    program: Scope | None


class EstimateWatcher(Registry):
    """The built-in commands for one session, noting which of them leave a new estimate."""

    def __init__(self) -> None:
        # Every look-up goes to the shared registry, so this one has no modules of its own.
        super().__init__({})
        self._builtin = builtin_commands()
        self._watched: dict[str, Command] = {}
        self._seen: WeakSet[Matrix] = WeakSet()
        self._last: _Sighting | None = None

    @property
    def names(self) -> list[str]:
        return self._builtin.names

    @property
    def listed_names(self) -> list[str]:
        return self._builtin.listed_names

    def commands(self) -> list[Command]:
        return self._builtin.commands()

    def full_name(self, word: str) -> str | None:
        return self._builtin.full_name(word)

    def forget(self) -> None:
        self._last = None

    def table(self, session: Session) -> Matrix | None:
        """The last command's estimate, laid out as r(table), if it had one."""
        last = self._last
        if last is None or last.coefficients != _coefficients(session):
            return None
        if last.program:
            return last.table or _posted_table(session)
        return last.table if last.table is session.r.get("table") else None

    def find(self, text: str) -> tuple[Command, str] | None:
        # Here rather than in _run, which a command with a syntax error never reaches.
        if self._last and not self._last.program:
            self.forget()
        found = self._builtin.find(text)
        if found is None:
            return None
        command, rest = found
        if command.spelling not in self._watched:
            self._watched[command.spelling] = replace(command, run=partial(self._run, command.run))
        return self._watched[command.spelling], rest

    def _run(self, handler: Handler, session: Session, call: Call) -> None:
        if session.replicating:
            handler(session, call)
            return
        program, before = _estimation_program(session), _coefficients(session)
        if self._last and self._last.program is not program:
            self.forget()
        if table := _coefficient_table(session):
            self._seen.add(table)
        handler(session, call)
        table, after = _coefficient_table(session), _coefficients(session)
        if table and table not in self._seen:
            self._seen.add(table)
            self._last = _Sighting(table, after, program)
        elif program and after != before and not call.command.compound:
            self._last = _Sighting(None, after, program)
        name = call.command.name
        if not program and (name in _REPEATING or (name == "capture" and session.return_code)):
            self.forget()
