"""What a function may ask of the evaluation that calls it."""

from typing import Any, Protocol

from stata_cf.data.groups import Groups
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import Node


class Context(Protocol):
    session: Session
    # One row number gives single values; a slice or an array of row numbers gives columns.
    rows: int | slice | Array
    groups: Groups | None

    @property
    def row_numbers(self) -> Any: ...

    @property
    def length(self) -> int | None: ...

    def evaluate(self, node: Node) -> Any: ...

    def matrix_view(self) -> "Context": ...

    def uniforms(self) -> Array: ...
