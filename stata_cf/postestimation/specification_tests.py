"""Tests of endogeneity and of overidentifying restrictions after linear IV."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.core.absorber import Projection
from stata_cf.core.variance import Clustered, Variance
from stata_cf.estimators.index.regress import Regression
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.moments.linear_iv import LinearIv, LinearMoments, solve_k_class
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import generalised_inverse, inverse, square_root
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.inference import Test, wald_test


def n_incidental(fit: InstrumentedFit) -> int:
    """The panel means of xtivreg2, or dofminus(): what the fit's own statistics charge for."""
    return fit.equation.n_incidental if isinstance(fit, ExtendedIv) else 0


def charged(test: Test, fit: InstrumentedFit, n_effects: int | None = None) -> Test:
    """A chi-squared with N - d in place of N. Removing d effects, by default the fit's incidental
    ones, shrinks the squared residuals by that ratio however large N is; cluster totals keep
    their size."""
    if isinstance(fit.sample.vce, Clustered):
        return test
    n_effects = n_incidental(fit) if n_effects is None else n_effects
    return replace(test, statistic=test.statistic * (1 - n_effects / fit.sample.n_linear))


def _explained(moments: LinearMoments, errors: Array) -> float:
    """u'Pu for the projection on the instruments."""
    sums = moments.instruments.sums(moments.weights.times(errors))
    return float(sums @ moments.gram_inverse @ sums)


def _as_exogenous(moments: LinearMoments, suspects: Sequence[int]) -> tuple[LinearMoments, int]:
    """The model with the suspects among the instruments, and how many moments that adds."""
    weights = moments.weights.values
    added = moments.endogenous.select(suspects)
    if len(added) == len(moments.endogenous):
        added = moments.columns.select(range(len(added)))
    wider = moments.instruments.join(added)
    redundant = redundant_columns(wider, weights)
    kept = well_conditioned(
        wider.select(j for j in range(len(wider)) if j not in redundant), weights
    )
    return replace(moments, instruments=kept), len(kept) - len(moments.instruments)


def durbin_wu_hausman(fit: LinearIv, suspects: Sequence[int]) -> tuple[Test, Test]:
    """Durbin's (1954) chi-squared, and the F of Wu (1974) and Hausman (1978)."""
    restricted, df = _as_exogenous(fit.moments, suspects)
    errors = solve_k_class(restricted, 1.0).errors
    gain = _explained(restricted, errors) - _explained(fit.moments, fit.solution.errors)
    weights, df_residual = fit.moments.weights, fit.squares.df_residual - df
    total = weights.sum(errors**2)
    wu = gain / df / ((total - gain) / df_residual)
    return Test(gain / (total / fit.squares.n_obs), df), Test(wu, df, df_residual)


def _first_stage_residuals(moments: LinearMoments) -> Columns:
    """Only those that add a moment: with `perfect`, some are combinations of the others."""
    wider, _ = _as_exogenous(moments, range(len(moments.endogenous)))
    added = wider.instruments.select(range(len(moments.instruments), len(wider.instruments)))
    return moments.net_of_instruments(added)


def _score_test(moments: LinearMoments, errors: Array, columns: Columns, vce: Variance) -> Test:
    variance = vce.meat(Scores([(errors, columns)]), moments.weights).around(np.eye(len(columns)))
    return wald_test(columns.sums(moments.weights.times(errors)), variance)


def robust_score_endogeneity(fit: LinearIv) -> Test:
    """Wooldridge's (1995) score test, from the least-squares residuals."""
    moments, weights = fit.moments, fit.moments.weights.values
    errors = least_squares(moments.columns, moments.outcome, weights).residuals
    directions = Projection(moments.columns).residualise(_first_stage_residuals(moments), weights)
    return _score_test(moments, errors, directions, fit.sample.vce)


def regression_endogeneity(fit: LinearIv) -> Test:
    """Wooldridge (1995): the first-stage residuals' joint significance in the main equation."""
    moments = fit.moments
    columns = well_conditioned(
        moments.columns.join(_first_stage_residuals(moments)), moments.weights.values
    )
    augmented = Regression.of(replace(moments, columns=columns), fit.sample.vce)
    added = slice(len(moments.columns), None)
    return wald_test(augmented.b[added], augmented.covariance.part(added), augmented.df_residual)


def difference_in_j(fit: LinearIv, suspects: Sequence[int]) -> Test:
    """Hayashi's C. Both models use one estimate of S, so the statistic is never negative."""
    assert fit.steps is not None
    restricted, df = _as_exogenous(fit.moments, suspects)
    efficient = gmm.run_steps(restricted, fit.steps)
    shared = slice(len(fit.moments.instruments))
    weight = inverse(generalised_inverse(efficient.weight)[shared, shared])
    errors = fit.moments.errors(fit.moments.minimise(weight)[0])
    difference = gmm.criterion(restricted, efficient.errors, efficient.weight)
    difference -= gmm.criterion(fit.moments, errors, weight)
    return Test(fit.moments.weights.total * difference, df)


def sargan_basmann(fit: LinearIv) -> tuple[Test, Test]:
    """Sargan's (1958) N u'Pu / u'u, and Basmann's (1960) (N - L) u'Pu / u'Mu."""
    moments, n_obs, errors = fit.moments, fit.squares.n_obs, fit.solution.errors
    sargan = n_obs * _explained(moments, errors) / moments.weights.sum(errors**2)
    basmann = sargan * (n_obs - len(moments.instruments) - moments.n_absorbed) / (n_obs - sargan)
    return Test(sargan, moments.n_overidentifying), Test(basmann, moments.n_overidentifying)


def robust_score_overidentification(fit: LinearIv) -> Test:
    """Wooldridge's (1995) score test of the surplus instruments."""
    moments = fit.moments
    root, _ = square_root(moments.gram_inverse)
    # The directions of the instrument space that the fitted regressors do not use.
    slopes = root.T @ moments.slopes()
    unused = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0))[0][:, len(moments.columns) :]
    directions = Columns.of(moments.instruments.dot(root @ unused), moments.instruments.n_rows)
    return _score_test(moments, fit.solution.errors, directions, fit.sample.vce)


def liml_overidentification(fit: LinearIv) -> tuple[Test, Test]:
    """Anderson and Rubin's chi-squared, and Basmann's F."""
    excess, df, n_obs = fit.solution.kappa - 1, fit.moments.n_overidentifying, fit.squares.n_obs
    df_residual = n_obs - len(fit.moments.instruments) - fit.moments.n_absorbed
    return Test(n_obs * excess, df), Test(excess * df_residual / df, df, df_residual)
