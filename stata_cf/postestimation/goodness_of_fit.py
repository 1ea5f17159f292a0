"""Goodness of fit of binary and count models, from outcomes, fitted values and frequencies."""

import numpy as np

from stata_cf.estimators.index.families import Poisson
from stata_cf.estimators.index.links import LOG
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.binary_fit import GroupedOutcomes, quantile_groups
from stata_cf.postestimation.inference import Test


def poisson_tests(
    outcome: Array, mean: Array, weights: Array, n_parameters: int
) -> tuple[Test, Test]:
    """The deviance, 2 Σ [y ln(y/μ) - (y - μ)], and Pearson's Σ (y - μ)²/μ, on N - k degrees."""
    df = int(weights.sum() - n_parameters)
    deviance = float(weights @ Poisson(LOG).deviance(outcome, mean))
    # A separated row's mean can underflow to zero.
    squares = np.where(outcome == 0, mean, (outcome - mean) ** 2 / mean)
    return Test(deviance, df), Test(float(weights @ squares), df)


def pearson_test(groups: GroupedOutcomes, n_parameters: int) -> Test:
    """Σ (y - mp)² / (mp(1 - p)) over M groups of m trials each, on M - k degrees of freedom."""
    return Test((groups.pearson**2).sum(), max(len(groups.trials) - n_parameters, 0))


def hosmer_lemeshow_test(
    outcome: Array, chance: Array, weights: Array, n_groups: int
) -> tuple[Test, int]:
    """Pearson's statistic over G quantile groups of the fitted probability, on G - 2 degrees.

    G is returned too, since ties may leave fewer groups than were asked for.
    """
    codes = quantile_groups(chance, weights, n_groups)
    groups = GroupedOutcomes.of(codes, outcome, chance, weights)
    return pearson_test(groups, 2), len(groups.trials)


def fit_table(outcome: Array, chance: Array, weights: Array, codes: Array) -> tuple[Array, Array]:
    """A row per group, by rising probability: its highest probability, observed and expected
    successes, the same of failures, and its size. Also one observation from each group."""
    groups, order = GroupedOutcomes.of(codes, outcome, chance, weights), np.argsort(-chance)
    highest = order[np.unique(codes[order], return_index=True)[1]]
    size, expected = groups.trials, groups.trials * groups.chance
    counts = [groups.successes, expected, size - groups.successes, size - expected, size]
    rising = np.argsort(chance[highest], kind="stable")
    return np.column_stack([chance[highest], *counts])[rising], highest[rising]


def pregibon_diagnostics(
    groups: GroupedOutcomes, codes: Array, index_variance: Array
) -> dict[str, Array]:
    """Each row's leverage, mp(1 - p) x'Vx, and the effects of deleting its covariate pattern.

    After Pregibon (1981), for a logit. `codes` are the rows' patterns, `index_variance` their x'Vx.
    """
    pearson, deviance = groups.pearson[codes], groups.deviance[codes]
    hat = groups.variance[codes] * index_variance
    return {
        "hat": hat,
        "rstandard": pearson / np.sqrt(1 - hat),
        "dbeta": pearson**2 * hat / (1 - hat) ** 2,
        "dx2": pearson**2 / (1 - hat),
        "ddeviance": deviance**2 / (1 - hat),
    }


def classification_table(outcome: Array, chance: Array, weights: Array, cutoff: float) -> Array:
    """Rows are classified + (at or above the cutoff) and -; columns, successes and failures."""
    return np.bincount(2 * (chance < cutoff) + (outcome == 0), weights, 4).reshape(2, 2)


def classification_rates(table: Array) -> dict[str, float]:
    """In percent. P_ab is Pr(a | b), for a class p or n and an outcome 1 or 0."""
    (a, b), (c, d) = table
    rates = {
        "P_p1": a / (a + c),
        "P_n0": d / (b + d),
        "P_1p": a / (a + b),
        "P_0n": d / (c + d),
        "P_p0": b / (b + d),
        "P_n1": c / (a + c),
        "P_0p": b / (a + b),
        "P_1n": c / (c + d),
        "P_corr": (a + d) / table.sum(),
    }
    return {name: 100 * rate for name, rate in rates.items()}
