"""Panel means as further columns of a model: correlated random effects (Mundlak 1978)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.frame import Frame
from stata_cf.design.panels import Panels, PanelValues
from stata_cf.design.sources import Computed
from stata_cf.design.specification import Column, Design, Part
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns

# Means that differ by this small a share of a column's range differ by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PanelMean(Computed):
    """Over the estimation sample, so it stays as it is when a covariate is changed."""

    table: PanelValues = field(kw_only=True)

    def values(self, data: Dataset) -> Array:
        return self.table.in_rows(data)


def is_panel_mean(column: Column) -> bool:
    return any(isinstance(part.source, PanelMean) for part in column.parts)


def _mean_column(column: Column, frame: Frame, panels: Panels, weights: Array | None) -> Column:
    values = column.values(frame)
    means = panels.means(values, weights)
    source = PanelMean(f"mean({column.label})", table=PanelValues.of(panels, means))
    varies = not panels.is_constant(values) and np.ptp(means) > _ROUNDING * np.ptp(values)
    status = "omitted" if column.estimated and not varies else column.status
    return Column((Part(source),), status)


def panel_means(
    frame: Frame, panels: Panels, weights: Array | None, columns: Iterable[Column], beside: Design
) -> Design:
    """The mean of each column. It is omitted if the column does not vary within panels, or if
    `beside` and the earlier means span it."""
    means = Design(tuple(_mean_column(column, frame, panels, weights) for column in columns))
    return omit_collinear(frame, [beside, means], weights)[0][1]


def _independent(before: list[Array], added: list[Array], n_rows: int) -> Array:
    """A mask of the added columns that the earlier ones do not span."""
    redundant = redundant_columns(Columns.of([*before, *added], n_rows), None)
    return ~np.isin(len(before) + np.arange(len(added)), redundant)


def between_instruments(
    frame: Frame, panels: Panels, exogenous: Design, endogenous: Design, instruments: Design
) -> tuple[list[str], list[str]]:
    """The instruments that add variation between panels alone; and the endogenous regressors
    that vary within panels, if the other instruments are too few for them."""

    def levels(design: Design) -> list[Array]:
        return [column.values(frame) for column in design.active]

    def within(design: Design) -> list[Array]:
        known = [(np.nan_to_num(x), 1.0 * ~np.isnan(x)) for x in levels(design)]
        return [np.nan_to_num(x - panels.means(x, w)[panels.codes]) * w for x, w in known]

    n, controls = frame.n_rows, within(exogenous)
    moving = _independent(controls, within(instruments), n)
    between = _independent([np.ones(n), *levels(exogenous)], levels(instruments), n) & ~moving
    varying = _independent(controls, within(endogenous), n)
    short = varying & (varying.sum() > moving.sum())
    return (
        [column.label for column in compress(instruments.active, between)],
        [column.label for column in compress(endogenous.active, short)],
    )
