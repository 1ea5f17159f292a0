"""Means, proportions and totals of columns, overall or within groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Clustered
from stata_cf.design.specification import CONSTANT, Column
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.scores import Scores


def _means(values: Array, members: Array, weights: Array, counts: Array | float = 1.0) -> Array:
    return (values * members) @ (weights * counts) / (members @ (weights * counts))


def _name(column: Column, group: Column) -> str:
    plain = Column(tuple(replace(part, base=False) for part in column.parts))
    if not group.parts:
        return plain.label
    return f"{plain.interacted_with('')[1:]}@{group.label}"


def _cells(
    columns: Sequence[Column], groups: Sequence[Column], sample: Sample
) -> tuple[list[Parameter], Array, Array]:
    """For each column in each group: its parameter, its values, and which rows are members."""
    pairs = [(column, group) for column in columns for group in groups or [CONSTANT]]
    values, members = (np.array([pair[j].values(sample.frame) for pair in pairs]) for j in (0, 1))
    return [Parameter("", _name(*pair)) for pair in pairs], values, members


def _analytic(deviations: Array, members: Array, sample: Sample, df_lost: int = 1) -> Array:
    """The covariance of means within groups, s² / n, where s² divides by n - `df_lost`."""
    weights = sample.weights.dense()
    totals = members @ weights
    sizes = members.sum(axis=1) if sample.weights.kind == "aweight" else totals
    scale = 1 / np.sqrt(totals * (sizes - df_lost))
    return Scores.of_rows(deviations).outer_product(np.sqrt(weights)) * np.outer(scale, scale)


def fit_means(
    columns: Sequence[Column], groups: Sequence[Column], sample: Sample, df_lost: int = 1
) -> Estimate:
    """Σ w y / Σ w in each group, with variance s² / n or the sandwich of the deviations."""
    weights, (parameters, values, members) = sample.weights, _cells(columns, groups, sample)
    b, totals = _means(values, members, weights.dense()), members @ weights.dense()
    deviations = (values - b[:, None]) * members
    influence = Influence(np.diag(1 / totals), Scores.of_rows(deviations), 1)
    if sample.vce.is_sandwich:
        covariance = influence.covariance(sample.vce, weights)
    else:
        covariance = Covariance.of(_analytic(deviations, members, sample, df_lost))
    return Estimate.of(
        parameters,
        b,
        covariance,
        df_residual=sample.vce.df_residual(weights, 1),
        sample=sample,
        influence=influence,
        refit=partial(_means, values, members, weights.dense()),
    )


def fit_proportions(
    indicators: Sequence[Column], groups: Sequence[Column], sample: Sample, logit: bool
) -> Estimate:
    """Means of indicators, with variance p (1 - p) / n, and intervals for p or for its logit."""
    estimate = fit_means(indicators, groups, sample, df_lost=0)
    marked = tuple(replace(parameter, kind="proportion") for parameter in estimate.parameters)
    return replace(estimate, parameters=marked) if logit else estimate


def _totals(values: Array, weights: Array, counts: Array | float = 1.0) -> Array:
    return values @ (weights * counts)


def _about_mean_unit(values: Array, sample: Sample) -> Scores:
    """Scores whose weighted sum in each cluster, or row, is its total less the mean total."""
    vce, weights = sample.vce, sample.weights.dense()
    if len(vce.cluster_names) > 1:
        raise StataError(198, "a total may be clustered in one way only")
    units = vce.groups[0] if isinstance(vce, Clustered) else np.arange(len(weights))
    sizes = np.bincount(units, weights)
    return Scores.of_rows(values - np.outer(values @ weights / len(sizes), 1 / sizes[units]))


def fit_totals(columns: Sequence[Column], groups: Sequence[Column], sample: Sample) -> Estimate:
    """Σ w y in each group. Its variance is n s² within the group or, with sampling weights or
    clusters, G / (G - 1) times the squared deviations of the G units' totals."""
    weights, (parameters, values, members) = sample.weights, _cells(columns, groups, sample)
    # Sampling weights are held normalised, but a total depends on their scale.
    scale = weights.typed_total / weights.total if weights.kind == "pweight" else 1.0
    values, dense, bread = values * members, weights.dense(), np.eye(len(values)) * scale
    if sample.vce.is_sandwich:
        centred = Influence(bread, _about_mean_unit(values, sample), 1)
        covariance = centred.covariance(sample.vce, weights)
    else:
        deviations = values - _means(values, members, dense)[:, None] * members
        sizes = members @ dense
        covariance = Covariance.of(_analytic(deviations, members, sample) * np.outer(sizes, sizes))
    return Estimate.of(
        parameters,
        _totals(values, dense * scale),
        covariance,
        df_residual=sample.vce.df_residual(weights, 1),
        sample=sample,
        # A survey design centres the scores itself, within strata.
        influence=Influence(bread, Scores.of_rows(values), 1),
        refit=partial(_totals, values, dense * scale),
    )
