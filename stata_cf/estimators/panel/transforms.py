"""A panel model's problem within panels, between them, and partly within.

Weights are constant within panels, so a panel's mean needs none. Every transformation is
applied to the working columns, whose basis still leads back to the model's coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.problem import InstrumentedProblem, Problem
from stata_cf.design.effects import EffectTerm
from stata_cf.design.panels import Panels
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.effects import Effect

P = TypeVar("P", bound=Problem)
Transform: TypeAlias = Callable[[Columns], Columns]

# Keeping this small a share of its variation, a column has kept only rounding.
_VANISHED = 1e-14


def _each(columns: Columns, change: Callable[[Array], Array], keeps_constant: bool) -> Columns:
    pairs = zip(columns.arrays, columns.centre, strict=True)
    arrays = [change(values - centre) for values, centre in pairs]
    n_rows = len(arrays[0]) if arrays else len(change(np.zeros(columns.n_rows)))
    changed = Columns.of(arrays, n_rows, columns.constant if keeps_constant else None)
    return replace(changed, mixing=columns.basis)


def within(panels: Panels, weights: Weights, columns: Columns) -> Columns:
    """x - mean_i(x) + mean(x). The overall mean keeps a constant: the average effect."""
    absorber = FixedEffects((EffectTerm((panels.name,)),), (Effect(panels.codes, len(panels)),))
    return absorber.residualise(columns, weights.values)


def between(panels: Panels, columns: Columns) -> Columns:
    """mean_i(x), one row for each panel."""
    return _each(columns, panels.means, True)


def quasi_demeaned(panels: Panels, theta: Array, columns: Columns) -> Columns:
    """x - theta_i mean_i(x), which makes random-effects errors spherical."""
    return _each(columns, lambda x: x - (theta * panels.means(x))[panels.codes], False)


def _variation(values: Array, weights: Weights) -> float:
    return weights.sum_of_squares(values, weights.mean(values)) / weights.total


def redundant_after(
    before: Columns, after: Columns, old: Weights, new: Weights, last: Sequence[int] = ()
) -> list[int]:
    """The columns that a transformation has left constant, or a combination of earlier ones.
    Those in `last` count as coming after the rest."""
    varying = [
        j
        for j in sorted(range(len(after)), key=lambda j: j in last)
        if j == after.constant
        or _variation(after.arrays[j], new) > _VANISHED * _variation(before.arrays[j], old) > 0
    ]
    spanned = {varying[j] for j in redundant_columns(after.select(varying), new.values)}
    return [j for j in range(len(after)) if j not in varying or j in spanned]


def _endogenous(problem: Problem) -> range:
    return range(len(problem.endogenous) if isinstance(problem, InstrumentedProblem) else 0)


def transformed(problem: P, transform: Transform, weights: Weights | None = None) -> P:
    """`weights` are those of the new rows, if the rows change."""
    weights = weights or problem.weights
    outcome = transform(Columns.of([problem.outcome], problem.weights.n_rows))
    columns = well_conditioned(transform(problem.columns), weights.values, _endogenous(problem))
    changed = replace(problem, response=outcome.arrays, columns=columns, weights=weights)
    if not isinstance(changed, InstrumentedProblem):
        return changed
    instruments = well_conditioned(transform(changed.instruments), weights.values)
    return replace(changed, instruments=instruments, endogenous=transform(changed.endogenous))


def estimable_part(problem: P, transform: Transform, weights: Weights) -> P:
    """The transformed problem without the columns that it cannot tell apart. Its residuals are
    the model's, but its coefficients are not."""

    def kept(columns: Columns, last: Sequence[int] = ()) -> list[int]:
        lost = redundant_after(columns, transform(columns), problem.weights, weights, last)
        return [j for j in range(len(columns)) if j not in lost]

    regressors = kept(problem.columns, _endogenous(problem))
    part = replace(problem, columns=problem.columns.select(regressors).centred())
    if isinstance(part, InstrumentedProblem):
        instruments = part.instruments.select(kept(part.instruments)).centred()
        endogenous = part.endogenous.select(j for j in regressors if j in _endogenous(part))
        part = replace(part, instruments=instruments, endogenous=endogenous)
    return transformed(part, transform, weights)


def error_component_instruments(
    problem: InstrumentedProblem, panels: Panels, theta: Array
) -> Columns:
    """Baltagi's (1981) instruments: each one's panel means, and its deviations from them. The
    quasi-demeaned constant, which varies with the size of a panel, instruments itself."""
    instruments, weights = problem.instruments, problem.weights
    deviations = quasi_demeaned(panels, np.ones(len(panels)), instruments)
    means = _each(instruments, lambda x: panels.means(x)[panels.codes], True)
    constant = 1 - theta[panels.codes]
    every = deviations.join(means).extend(constant)
    lost = redundant_after(instruments.join(instruments).extend(constant), every, weights, weights)
    kept = every.select(j for j in range(len(every)) if j not in lost)
    return well_conditioned(kept, weights.values)
