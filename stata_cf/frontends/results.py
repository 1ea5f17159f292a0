"""What a command left behind, as Python values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any

import pandas as pd

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import is_missing, to_nan
from stata_cf.frontends.notebook import table_html
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.tables.model import Cell, Line, Table
from stata_cf.render.tables.screen import ScreenStyle, screen_lines

_TABLE_COLUMNS = ["b", "se", "statistic", "pvalue", "lower", "upper"]
_FORMATS = ["%9.0g", "%9.0g", "%8.2f", "%5.3f", "%9.0g", "%9.0g"]


def _two_levels(stripes: Sequence[Stripe]) -> pd.MultiIndex:
    equations, terms = [each.equation for each in stripes], [each.name for each in stripes]
    return pd.MultiIndex.from_arrays([equations, terms], names=["equation", "term"])


def _axis(stripes: Sequence[Stripe]) -> pd.Index:
    if any(each.equation for each in stripes):
        return _two_levels(stripes)
    return pd.Index([each.name for each in stripes])


def coefficient_frame(table: Matrix) -> pd.DataFrame:
    """From a matrix laid out as r(table)."""
    values = table.values[: len(_TABLE_COLUMNS)].T
    return pd.DataFrame(values, _two_levels(table.columns), _TABLE_COLUMNS, copy=True)


class StoredResults(Mapping[str, Any]):
    """e() or r() at one moment: floats (NaN if missing), strings and DataFrames."""

    def __init__(self, stored: Mapping[str, float | str | Matrix]) -> None:
        self._stored = dict(stored)

    def __getitem__(self, name: str) -> Any:
        value = self._stored[name]
        if isinstance(value, Matrix):
            rows, columns = _axis(value.rows), _axis(value.columns)
            return pd.DataFrame(to_nan(value.values), rows, columns, copy=True)
        if isinstance(value, str):
            return value
        return nan if is_missing(value) else float(value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)

    def __repr__(self) -> str:
        shown = (
            f"{name!r}: <{len(value.rows)} x {len(value.columns)} matrix>"
            if isinstance(value, Matrix)
            else f"{name!r}: {self[name]!r}"
            for name, value in self._stored.items()
        )
        return "{" + ", ".join(shown) + "}"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`output` is all that the call printed, and `r` is r() as it stood afterwards."""

    output: str
    r: Mapping[str, Any]
    # The table that the output ends with, if it does.
    _html: str | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        return self.output

    def __repr__(self) -> str:
        return f"<Result: {len(self.r)} in r()>"

    def _repr_html_(self) -> str | None:
        return self._html


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """`table` has a row for each (equation, term): b, se, statistic, pvalue, lower, upper."""

    e: Mapping[str, Any]
    table: pd.DataFrame

    def _coefficients(self) -> Table:
        several = len({equation for equation, _ in self.table.index}) > 1
        body = []
        for (equation, term), values in zip(self.table.index, self.table.to_numpy(), strict=True):
            name = f"{equation}:{term}".replace("/:", "/") if several and equation else term
            texts = map(number_text, values, _FORMATS)
            body.append(Line((Cell(name), *(Cell(text, numeric=True) for text in texts))))
        head = Line(tuple(map(Cell, ["", *self.table.columns])))
        notes = (NOT_CONVERGED,) * (self.e.get("converged") == 0)
        return Table((head,), tuple(body), notes=notes)

    def __repr__(self) -> str:
        lines = screen_lines(self._coefficients(), ScreenStyle(gap=2))
        return "\n".join([f"<Estimate: {len(self.table)} in table>", *lines])

    def _repr_html_(self) -> str:
        return table_html(self._coefficients())
