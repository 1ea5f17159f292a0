"""How well the instruments explain the endogenous regressors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.core.problem import InstrumentedProblem
from stata_cf.design.specification import Design
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import Regression
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.first_stages import SolvedStage
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, spans
from stata_cf.estimators.moments.linear_iv import smallest_root
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import block_diagonal, generalised_inverse
from stata_cf.postestimation.inference import Test, complete_test, joint_test


@dataclass(frozen=True, eq=False)
class LinearStage:
    name: str
    design: Design
    regression: Regression
    partial_r2: float
    # That the excluded instruments' coefficients are zero, under the model's kind of variance.
    test: Test


def exclusion_test(regression: Regression, positions: Sequence[int]) -> Test:
    """The F test that these coefficients of an auxiliary regression are zero."""
    chosen = list(positions)
    covariance = regression.covariance.part(chosen)
    return complete_test(regression.b[chosen], covariance, regression.df_residual)


def linear_first_stages(fit: InstrumentedFit) -> list[LinearStage]:
    """Each endogenous column regressed on its instruments, with Bound, Jaeger and Baker's (1995)
    partial R-squared."""
    stages = []
    for parts, problem in zip(fit.by_group, fit.group_problems, strict=True):
        (group,) = parts.groups
        pairs = zip(group.endogenous.labels, problem.partialled.endogenous.arrays, strict=True)
        for position, (name, net) in enumerate(pairs):
            first = Regression.of(problem.first_stage(position), fit.sample.vce, parts.centred)
            left, total = map(problem.weights.sum_of_squares, (first.solution.residuals, net))
            test = exclusion_test(first, problem.excluded)
            stages.append(
                LinearStage(name, parts.first_stage(group), first, 1 - left / total, test)
            )
    return stages


def _residual_products(problem: InstrumentedProblem) -> tuple[Array, Array]:
    """The working endogenous columns' cross products after the exogenous ones, and after all."""
    partial, weights = problem.partialled, problem.weights.values
    return partial.columns.cross(weights), partial.net_of_instruments(partial.columns).cross(
        weights
    )


def minimum_eigenvalue(problem: InstrumentedProblem, n_obs: float) -> float:
    """Cragg and Donald's (1993) statistic, in its F form."""
    df_residual = n_obs - len(problem.instruments) - problem.n_absorbed
    return (smallest_root(*_residual_products(problem)) - 1) * df_residual / len(problem.excluded)


def shea_r2(problem: InstrumentedProblem, n_obs: float, centred: bool) -> tuple[Array, Array]:
    """Shea's (1997) partial R-squared of each endogenous column given the others, by Godfrey's
    (1999) ratio of variances; then the same adjusted for degrees of freedom."""
    restricted, full = _residual_products(problem)
    by_ols, by_iv = (
        np.diag(problem.partialled.columns.basis.reported_variance(generalised_inverse(products)))
        for products in (restricted, restricted - full)
    )
    df_residual = n_obs - len(problem.instruments) - problem.n_absorbed
    return by_ols / by_iv, 1 - (1 - by_ols / by_iv) * (n_obs - 1) / (df_residual + centred)


def _undetermined(solved: SolvedStage) -> Array | None:
    each = [(part.problem.undetermined, len(part.b)) for part in solved.parts]
    joined = block_diagonal(*(np.zeros((k, 0)) if free is None else free for free, k in each))
    return joined if joined.size else None


def stage_estimates(fitted: ControlFunction) -> list[Estimate]:
    """Each first stage with its block of the joint variance; a two-part one has two equations."""
    estimates, start = [], fitted.fit.places[0].stop
    for stage, solved in zip(fitted.model.stages, fitted.fit.stages, strict=True):
        names = ["any", "amount"] if len(solved.parts) > 1 else [stage.endogenous.label]
        place = slice(start, start + len(names) * len(stage.design.active))
        offsets = [j * len(stage.design) for j in range(len(names))]
        estimates.append(
            Estimate.of(
                [parameter for name in names for parameter in coefficients_of(stage.design, name)],
                fitted.fit.b[place],
                fitted.covariance(place),
                vce=fitted.sample.vce,
                tested=tuple(j for offset in offsets for j in slopes_of(stage.design, offset)),
                converged=all(part.optimum.converged for part in solved.parts),
            ).undetermined_along(_undetermined(solved))
        )
        start = place.stop
    return estimates


def stage_instrument_tests(fitted: ControlFunction) -> list[Test]:
    """Wald tests of the excluded instruments in the first stages as they were fitted."""
    tests, skipped = [], len(fitted.instrumenting.exogenous)
    owners = [parts for parts in fitted.by_group for _ in parts.endogenous.active]
    for stage, estimate, parts in zip(
        fitted.model.stages, stage_estimates(fitted), owners, strict=True
    ):
        instruments = parts.groups[0].instruments
        starts = range(skipped, len(estimate.b), len(stage.design))
        excluded = [j for start in starts for j in slopes_of(instruments, start)]
        test = joint_test(estimate, excluded)
        rest = stage.design.with_status(slopes_of(instruments, skipped), "omitted")
        # Zero coefficients are not the hypothesis if mainonly() holds a mix of instruments.
        valid = spans(rest, parts.exogenous, fitted.sample)
        tests.append(test if valid else Test(np.nan, test.df))
    return tests
