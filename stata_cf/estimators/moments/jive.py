"""The jackknife instrumental-variables estimators of Angrist, Imbens and Krueger (1999)."""

from dataclasses import replace
from functools import partial

from stata_cf.core.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import LinearModel, SumsOfSquares
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, Instrumenting
from stata_cf.estimators.moments.linear_iv import LinearMoments, solve_k_class
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.least_squares import least_squares


class JackknifeIv(InstrumentedFit):
    @property
    def is_linear(self) -> bool:
        return True


def _jackknifed(moments: LinearMoments, own_leverage: bool) -> LinearMoments:
    """With one instrument for each endogenous column: its first-stage fit without the row itself,
    (x̂ - hx) / (1 - h), or with 1 / N for the h of the divisor."""
    weights, exogenous = moments.weights, moments.exogenous
    # A row that a replicate leaves out has no leverage.
    leverage = moments.instruments.quadratic_form(moments.gram_inverse) * (weights.dense() > 0)
    if own_leverage and leverage.max() > 1 - 1e-10:
        raise StataError(
            498, "an instrument or regressor picks out one observation, which cannot be left out"
        )
    divisor = 1 - leverage if own_leverage else 1 - 1 / weights.total
    fits = [
        (x - least_squares(moments.instruments, x, weights.values).residuals - leverage * x)
        / divisor
        for x in moments.endogenous.arrays
    ]
    instruments = exogenous.join(Columns.of(fits, weights.n_rows))
    return replace(moments, instruments=well_conditioned(instruments, weights.values))


def _refit(moments: LinearMoments, own_leverage: bool, counts: Array) -> Array:
    again = _jackknifed(moments.reweighted(counts), own_leverage)
    return again.columns.basis.reported(solve_k_class(again, 1.0).theta)


def fit_jive(
    depvar: Source, instrumenting: Instrumenting, sample: Sample, own_leverage: bool
) -> tuple[Estimate, SumsOfSquares]:
    """UJIVE1 or, without `own_leverage`, UJIVE2: b = (J'X)⁻¹J'y for the jackknifed instruments J.

    The variance is that of instrumental variables with J, with u'u / (N - K) or, if robust, with
    no small-sample factor.
    """
    outcome, design, vce = sample.frame.values(depvar), instrumenting.regressors, sample.vce
    moments = instrumenting.problem(LinearMoments, outcome, instrumenting.groups[0], sample)
    weights, basis, count = sample.weights, moments.columns.basis, moments.n_parameters
    if sample.n_linear <= len(moments.instruments):
        raise StataError(2001, "insufficient observations")
    solution = solve_k_class(_jackknifed(moments, own_leverage), 1.0)
    estimate = Estimate.of(
        coefficients_of(design),
        basis.reported(solution.theta),
        solution.influence.covariance(vce, weights, basis.to_reported)
        if vce.is_sandwich
        else solution.model_based.scaled(vce.factor(weights, count)),
        df_residual=vce.df_residual(weights, count),
        tested=slopes_of(design),
        sample=sample,
        model=LinearModel(depvar, LinearIndex("", design)),
        influence=solution.influence,
        refit=partial(_refit, moments, own_leverage),
        fit=JackknifeIv(depvar, instrumenting, sample),
    )
    return estimate, SumsOfSquares.of(moments, vce, solution.errors, instrumenting.centred)
