"""The session, in the shape that Mata asks for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.matrix import Matrix
from stata_cf.data.names import is_name
from stata_cf.mata.errors import MataError
from stata_cf.mata.workspace import Private
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister
from stata_cf.render.output import Output
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.expressions.functions import find_function
from stata_cf.runtime.interpreter.ado_files import AdoFile
from stata_cf.runtime.interpreter.execution import run_text
from stata_cf.runtime.macros.values import expand_macros
from stata_cf.runtime.random_state import read_state, state_text
from stata_cf.runtime.session import EstimationResults, Result, Returned, Session
from stata_cf.runtime.stored import hidden_names, stored_result
from stata_cf.runtime.temporaries import temporary_name

_STORED = re.compile(r"([ersc])\((\w+)\)")
_LOCAL = re.compile(r"\w{1,31}")


def _require_name(name: str, valid: bool) -> None:
    if not valid:
        raise MataError(3300, f"argument out of range: '{name}' is not a valid name")


def _put(store: dict[str, Any], name: str, value: Any) -> dict[str, Any]:
    if value is None:
        store.pop(name, None)
    else:
        store[name] = value
    return store


@dataclass(frozen=True)
class SessionHost:
    session: Session

    @property
    def out(self) -> Output:
        return self.session.out

    @property
    def data(self) -> Dataset:
        return self.session.data

    def set_data(self, data: Dataset) -> None:
        self.session.data = data

    @property
    def abbreviations(self) -> bool:
        return self.session.settings.varabbrev

    @property
    def private(self) -> Private | None:
        file = self.session.scope.neighbours
        if not isinstance(file, AdoFile):
            return None
        file.mata = file.mata or Private()
        return file.mata

    @property
    def in_program(self) -> bool:
        return bool(self.session.scope.program_class)

    def temporary_name(self) -> str:
        return temporary_name(self.session)

    def _read(self, name: str, own: dict[str, Any], stored_kind: type) -> Any:
        if stored := _STORED.fullmatch(name):
            found = stored_result(self.session, stored[1], stored[2])
            return found if isinstance(found, stored_kind) else None
        _require_name(name, is_name(name))
        return own.get(name)

    def _write(self, name: str, own: dict[str, Any], value: Result | None) -> None:
        session, stored = self.session, _STORED.fullmatch(name)
        if not stored:
            _require_name(name, is_name(name))
            _put(own, name, value)
        elif stored[1] == "r":
            session.r = _put(Returned(session.r, hidden_names(session, "r")), stored[2], value)
        elif stored[1] == "e" and stored[2] not in ("b", "V", "sample"):
            session.e = replace(session.e, stored=_put(dict(session.e.stored), stored[2], value))
        elif stored[1] == "s" and own is session.globals:
            _put(session.s, stored[2], value)
        else:
            raise MataError(3300, f"{name} may not be changed from Mata")

    def matrix(self, name: str) -> Matrix | None:
        return self._read(name, self.session.matrices, Matrix)

    def set_matrix(self, name: str, matrix: Matrix | None) -> None:
        self._write(name, self.session.matrices, matrix)
        if matrix is not None:
            # Scalars and matrices share one set of names.
            self.session.scalars.pop(name, None)

    def scalar(self, name: str) -> float | str | None:
        return self._read(name, self.session.scalars, float)

    def set_scalar(self, name: str, value: float | str | None) -> None:
        self._write(name, self.session.scalars, value)
        if value is not None:
            self.session.matrices.pop(name, None)

    def macro(self, name: str, local: bool) -> str:
        if not local:
            return self._read(name, self.session.globals, str) or ""
        _require_name(name, bool(_LOCAL.fullmatch(name)))
        return self.session.scope.locals.get(name, "")

    def set_macro(self, name: str, local: bool, value: str) -> None:
        if local:
            _require_name(name, bool(_LOCAL.fullmatch(name)))
            _put(self.session.scope.locals, name, value or None)
        else:
            self._write(name, self.session.globals, value or None)

    def set_hidden(self, name: str, hidden: bool) -> None:
        session, stored = self.session, _STORED.fullmatch(name)
        if not stored:
            return
        names = hidden_names(session, stored[1])
        names = names | {stored[2]} if hidden else names - {stored[2]}
        if stored[1] == "r":
            session.r = Returned(session.r, names)
        elif stored[1] == "e":
            session.e = replace(session.e, hidden=names)

    def clear_results(self, store: str) -> None:
        if store == "r":
            self.session.r = {}
        else:
            self.session.e = EstimationResults()

    def expand(self, line: str) -> str:
        return expand_macros(self.session, line)

    def run(self, command: str) -> None:
        run_text(self.session, command)

    def signature(self, function: str) -> str:
        return find_function(function).signature

    def apply(self, function: str, columns: Sequence[Array]) -> Array:
        found = find_function(function)
        if not found.contextual:
            return np.asarray(found.body(*columns))
        # One element at a time, so that regexs() finds the last match.
        each = partial(found.body, Evaluator(self.session, slice(0, 1)))
        return np.array([each(*row) for row in zip(*columns, strict=True)], dtype=object)

    def draw(self, function: str, count: int, parameters: Sequence[Array]) -> Array:
        return find_function(function).body(Evaluator(self.session, slice(0, count)), *parameters)

    def seed(self, seed: int | str) -> None:
        self.session.rng = read_state(seed) if isinstance(seed, str) else MersenneTwister(seed)

    def random_state(self) -> str:
        return state_text(self.session.rng)
