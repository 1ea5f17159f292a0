"""Means of columns, overall or within groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.design.specification import CONSTANT, Column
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


def fit_means(columns: Sequence[Column], groups: Sequence[Column], sample: Sample) -> Estimate:
    frame, weights = sample.frame, sample.weights
    pairs = [(column, group) for column in columns for group in groups or [CONSTANT]]
    values, members = (np.array([pair[j].values(frame) for pair in pairs]) for j in (0, 1))
    b, totals = _means(values, members, weights.dense()), members @ weights.dense()
    scores = Scores.of_rows((values - b[:, None]) * members)
    influence = Influence(np.diag(1 / totals), scores, 1)
    if sample.vce.is_sandwich:
        covariance = influence.covariance(sample.vce, weights)
    else:
        sizes = members.sum(axis=1) if weights.kind == "aweight" else totals
        scale = 1 / np.sqrt(totals * (sizes - 1))
        products = scores.outer_product(np.sqrt(weights.dense()))
        covariance = Covariance.of(products * np.outer(scale, scale))
    return Estimate.of(
        (Parameter("", _name(*pair)) for pair in pairs),
        b,
        covariance,
        df_residual=sample.vce.df_residual(weights, 1),
        sample=sample,
        influence=influence,
        refit=partial(_means, values, members, weights.dense()),
    )
