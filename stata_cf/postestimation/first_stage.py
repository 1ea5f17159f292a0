"""How well the instruments explain the endogenous regressors."""

from dataclasses import dataclass

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import Regression, fit_regression
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.estimators.moments.linear_iv import residualise, smallest_root
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.postestimation.inference import Test, joint_test


@dataclass(frozen=True, eq=False)
class LinearStage:
    name: str
    design: Design
    regression: Regression
    partial_r2: float
    # That the excluded instruments' coefficients are zero, under the model's kind of variance.
    test: Test


def linear_first_stages(instrumenting: Instrumenting, sample: Sample) -> list[LinearStage]:
    frame, weights, stages = sample.frame, sample.weights, []
    included = instrumenting.exogenous.with_constant(instrumenting.constant).matrix(frame).centred()
    for group in instrumenting.groups:
        design = instrumenting.first_stage(group)
        excluded = slopes_of(group.instruments, len(instrumenting.exogenous))
        restricted = residualise(group.endogenous.matrix(frame), included, weights.values)
        for column, remainder in zip(group.endogenous.active, restricted.arrays, strict=True):
            values = column.values(frame)
            fit = fit_regression(
                Source(column.label), values, design, sample, instrumenting.centred
            )
            unexplained = values - design.combine(frame, fit.estimate.b)
            partial = 1 - weights.sum(unexplained**2) / weights.sum(remainder**2)
            test = joint_test(fit.estimate, excluded)
            stages.append(LinearStage(column.label, design, fit, partial, test))
    return stages


def _residual_products(instrumenting: Instrumenting, sample: Sample) -> tuple[Array, Array]:
    """The endogenous columns' cross products after the exogenous ones, and after all."""
    frame, weights = sample.frame, sample.weights.values
    endogenous = instrumenting.endogenous.matrix(frame)
    designs = (
        instrumenting.exogenous.with_constant(instrumenting.constant),
        instrumenting.first_stage(instrumenting.groups[0]),
    )
    restricted, full = (
        residualise(endogenous, design.matrix(frame).centred(), weights).cross(weights)
        for design in designs
    )
    return restricted, full


def minimum_eigenvalue(instrumenting: Instrumenting, sample: Sample) -> float:
    """Cragg and Donald's statistic, for a model with one set of instruments."""
    group = instrumenting.groups[0]
    df_residual = sample.n_linear - len(instrumenting.first_stage(group).active)
    root = smallest_root(*_residual_products(instrumenting, sample))
    return (root - 1) * df_residual / len(group.instruments.active)


def shea_r2(instrumenting: Instrumenting, sample: Sample) -> Array:
    """Each endogenous column's partial R-squared, given the other endogenous ones."""
    restricted, full = _residual_products(instrumenting, sample)
    return np.diag(generalised_inverse(restricted)) / np.diag(
        generalised_inverse(restricted - full)
    )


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
                fitted.joint_variance[place, place],
                tested=tuple(j for offset in offsets for j in slopes_of(stage.design, offset)),
                converged=all(part.optimum.converged for part in solved.parts),
            )
        )
        start = place.stop
    return estimates


def stage_instrument_tests(fitted: ControlFunction) -> list[Test]:
    """Wald tests of the excluded instruments in the first stages as they were fitted."""
    tests, skipped = [], len(fitted.instrumenting.exogenous)
    for stage, estimate in zip(fitted.model.stages, stage_estimates(fitted), strict=True):
        starts = range(skipped, len(estimate.b), len(stage.design))
        excluded = [j for start in starts for j in slopes_of(stage.instruments, start)]
        tests.append(joint_test(estimate, excluded))
    return tests
