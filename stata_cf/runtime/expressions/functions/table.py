"""How a function is declared, and how its arguments are checked.

A signature has a letter per argument: n number, s string, a either, m matrix, x the
unevaluated tree. Letters after `|` are optional, and a final `*` repeats the last one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import MISSING, coded, from_nan, to_nan
from stata_cf.errors import StataError
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.matrix_operators import as_matrix
from stata_cf.runtime.expressions.operators import is_text
from stata_cf.syntax.expressions import FunctionCall, Node

Body: TypeAlias = Callable[..., Any]
# From this many rows, string functions repay the import of Arrow, which brings pandas with it.
LONG_COLUMN = 200_000


@dataclass(frozen=True)
class Function:
    name: str
    signature: str
    body: Body
    # It takes the evaluator first, and its value may depend on the rows being evaluated.
    contextual: bool = False
    # It maps the text of its first argument row by row, so that a kernel may stand in for it.
    maps_text: bool = False

    def call(self, evaluator: Context, operands: Sequence[Node]) -> Any:
        kinds = self._kinds(operands)
        if self.maps_text and (evaluator.length or 0) >= LONG_COLUMN:
            from stata_cf.runtime.expressions.text_kernels import as_column

            result = as_column(self._on_long_column(evaluator, operands))
        else:
            values = [
                self._argument(evaluator, *pair) for pair in zip(kinds, operands, strict=False)
            ]
            result = self.body(evaluator, *values) if self.contextual else self.body(*values)
        if isinstance(result, np.ndarray) and result.ndim:
            return result if result.dtype == object else result.astype(float, copy=False)
        if isinstance(result, np.ndarray):
            result = result.item()
        return result if isinstance(result, str | Matrix) else coded(result)

    def _on_long_column(self, evaluator: Context, operands: Sequence[Node]) -> Any:
        from stata_cf.runtime.expressions.text_kernels import computed

        kinds, first = self._kinds(operands), operands[0]
        inner = FUNCTIONS.get(first.name) if isinstance(first, FunctionCall) else None
        if isinstance(first, FunctionCall) and inner and inner.maps_text:
            texts = inner._on_long_column(evaluator, first.operands)
            if isinstance(texts, int | float | np.ndarray) and not is_text(texts):
                raise StataError(109, f"type mismatch in {self.name}()")
        else:
            texts = self._argument(evaluator, "s", first)
        pairs = zip(kinds[1:], operands[1:], strict=False)
        others = [self._argument(evaluator, *pair) for pair in pairs]
        if isinstance(texts, str):
            return self.body(texts, *others)
        return computed(self.name, self.body, texts, others)

    def _kinds(self, operands: Sequence[Node]) -> str:
        required = len(self.signature.partition("|")[0].rstrip("*"))
        kinds = self.signature.replace("|", "")
        if kinds.endswith("*"):
            kinds = kinds[:-1].ljust(len(operands), kinds[-2])
        if not required <= len(operands) <= len(kinds):
            problem = "too few" if len(operands) < required else "too many"
            raise StataError(198, f"invalid syntax: {problem} arguments for {self.name}()")
        return kinds

    def _argument(self, evaluator: Context, kind: str, operand: Node) -> Any:
        if kind == "x":
            return operand
        if kind == "m":
            return as_matrix(evaluator.matrix_view().evaluate(operand))
        value = evaluator.evaluate(operand)
        if isinstance(value, Matrix) or (kind != "a" and is_text(value) != (kind == "s")):
            raise StataError(109, f"type mismatch in {self.name}()")
        return value


FUNCTIONS: dict[str, Function] = {}
# Those that take one uniform draw for each row.
RANDOM_FUNCTIONS: set[str] = set()


def function(
    names: str, signature: str, contextual: bool = False, maps_text: bool = False
) -> Callable[[Body], Body]:
    """Register a body that handles columns and missing codes itself."""

    def register(body: Body) -> Body:
        for name in names.split():
            FUNCTIONS[name] = Function(name, signature, body, contextual, maps_text)
        return body

    return register


def numeric(names: str, signature: str) -> Callable[[Body], Body]:
    """Register a numpy formula. Any missing argument, and any NaN result, gives `.`."""

    def register(body: Body) -> Body:
        def guarded(*values: Any) -> Any:
            if all(type(value) is float for value in values):
                single = MISSING if max(values) >= MISSING else body(*map(np.float64, values))
                return float(single) if abs(single) < MISSING else MISSING
            arrays = [to_nan(np.asarray(value)) for value in values]
            result = from_nan(body(*arrays))
            for array in arrays:
                if (absent := np.isnan(array)).any():
                    result = np.where(absent, MISSING, result)
            return result

        function(names, signature)(guarded)
        return body

    return register


def elementwise(names: str, signature: str, returns: type = str) -> Callable[[Body], Body]:
    """Register a Python function of single values, which receives missing values as codes."""

    def register(body: Body) -> Body:
        def mapped(*values: Any) -> Any:
            if not any(isinstance(value, np.ndarray) for value in values):
                return body(*values)
            results = np.frompyfunc(body, len(values), 1)(*values)
            return results if returns is str else results.astype(float)

        function(names, signature, maps_text=signature.startswith("s"))(mapped)
        return body

    return register
