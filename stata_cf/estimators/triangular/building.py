"""The steps that building any triangular system takes: its rows, columns and checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from stata_cf.core.sample import Sample, complete_rows
from stata_cf.data.dataset import Dataset
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import CONSTANT, Design
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.equations import ABOVE, BELOW, BETWEEN, SEEN, UNKNOWN, Equation
from stata_cf.estimators.triangular.separation import without_separation
from stata_cf.estimators.triangular.system import System, is_selected
from stata_cf.numerics.arrays import Array

CUTPOINTS = Design((CONSTANT,))
# A variable, a number or, as None, the most extreme value observed.
Limit = Source | float | None
# Gives the sample among the rows that a mask allows.
Marker = Callable[[Array], Sample]


@dataclass(eq=False)
class Pruner:
    """Omits columns that cannot be estimated, with notes that explain a later refusal too."""

    keep_collinear: bool = False
    # Under constraints a perfect predictor's coefficient may well be finite.
    keep_separating: bool = False
    notes: list[str] = field(default_factory=list)

    def pruned(
        self, frame: Frame, design: Design, constant: bool, implicit: Design | None = None
    ) -> Design:
        """With collinear columns omitted. Cutpoints stand in for the `implicit` columns."""
        design = design.with_constant(constant)
        if self.keep_collinear:
            return design
        (_, design), notes = omit_collinear(frame, [implicit or Design(), design])
        self.notes += notes
        return design

    def settled(self, frame: Frame, equation: Equation) -> Equation:
        """With perfect predictors omitted. `frame` holds the rows that show its outcome."""
        if self.keep_separating:
            return equation
        equation, findings = without_separation(equation, frame)
        self.notes += [f"note: {finding}" for finding in findings]
        return equation


def censoring_limits(
    limits: tuple[Limit, Limit], values: Array
) -> tuple[Source | float, Source | float]:
    """With the least and greatest of `values` for limits left to the data."""
    low, high = limits
    return (
        float(np.nanmin(values)) if low is None else low,
        float(np.nanmax(values)) if high is None else high,
    )


def observed_levels(frame: Frame, values: Array, name: str) -> tuple[float, ...]:
    """The categories of a discrete outcome, in ascending order."""
    levels = tuple(np.unique(values[~np.isnan(values)]).tolist())
    if len(levels) < 2:
        raise StataError(2000, f"outcome does not vary: {name} has a single value")
    if len(levels) > min(200, frame.n_rows // 2):
        raise StataError(149, f"too many categories: {name} has {len(levels):,}")
    return levels


def require_binary(values: Array, name: str) -> None:
    """Refuse anything but zeros and ones, with some of each."""
    if not np.isin(values, (0, 1)).all():
        raise StataError(450, f"{name} is not a 0/1 variable")
    if values.min() == values.max():
        raise StataError(2000, f"outcome does not vary: {name} has a single value")


def check_outcome(equation: Equation, frame: Frame) -> None:
    """Refuse limits that cross, and an outcome whose likelihood has no maximum."""
    state, lower, upper = equation.observe(frame)
    if equation.kind == "interval" and (lower > upper).any():
        raise StataError(
            498, f"observations with {equation.depvar} > {equation.upper_variable} not allowed"
        )
    if equation.kind == "censored":
        if (np.subtract(*equation.limit_values(frame)) >= 0).any():
            raise StataError(198, "the lower limit must be less than the upper limit")
        if not (state == SEEN).any():
            raise StataError(2000, f"no uncensored observations of {equation.depvar}")
    one_state = state.min() == state.max()
    if one_state and (
        not equation.has_variance
        or (state[0] != BETWEEN and np.ptp(upper if state[0] == BELOW else lower) == 0)
    ):
        raise StataError(2000, f"outcome does not vary: {equation.depvar} has a single value")


def marked_sample(
    data: Dataset,
    outcome: Equation,
    terms: Sequence[Term],
    selection: Equation | None,
    marked: Marker,
) -> Sample:
    """A row that was not selected stays in, though its outcome or regressors are missing."""
    offset = outcome.index.offset
    everything = Frame.of(data, np.ones(data.n_rows, dtype=bool))
    usable = outcome.observe(everything).state != UNKNOWN
    usable &= complete_rows(data, [*sources_of(terms), *([offset.source] if offset else [])])
    if selection:
        usable |= ~is_selected(selection, selection.observe(everything))
    return marked(usable)


def selected_frame(sample: Sample, selection: Equation | None) -> Frame:
    """The rows in which the outcome is observed."""
    if selection is None:
        return sample.frame
    selected = is_selected(selection, selection.observe(sample.frame))
    if selected.all() or not selected.any():
        problem = "every" if selected.any() else "no"
        raise StataError(
            2000 if problem == "no" else 498,
            f"{problem} observation is selected, so selection cannot be modelled",
        )
    return sample.frame.where(selected)


def observation_counts(system: System, sample: Sample) -> dict[str, float]:
    """Observations selected or not; uncensored and left-, right- or interval-censored."""
    state, kind = system.observe(sample.frame)[0].state, system.equations[0].kind
    counts = {}
    if system.selection is not None:
        selected = sample.weights.take(state != UNKNOWN).n_obs
        counts = {"selected": selected, "nonselected": sample.n_obs - selected}
    if kind in ("censored", "interval"):
        states = [("unc", SEEN), ("lc", BELOW), ("rc", ABOVE)]
        states += [("int", BETWEEN)] * (kind == "interval")
        counts |= {key: sample.weights.take(state == code).n_obs for key, code in states}
    return counts
