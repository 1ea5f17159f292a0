"""Several models' estimates as one vector, with a joint variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf import limits
from stata_cf.core.influence import Influence
from stata_cf.core.variance import Variance
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import block_diagonal
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class Member:
    """One model's part: to first order, b errs by `basis` times the weighted sum of `effects`."""

    parameters: list[Parameter]
    b: Array
    basis: Array
    # One column per row of its sample.
    effects: Array
    weights: Weights
    # Where those rows are in the data.
    rows: Array

    @classmethod
    def of(cls, name: str, estimate: Estimate, rows: Array) -> "Member":
        influence, sample = estimate.influence, estimate.sample
        if influence is None or sample is None or influence.scores.n_rows != len(rows):
            raise StataError(322, f"model {name} has no scores by observation, which suest needs")
        fit = estimate.offers(LeastSquaresFit)

        def equation(own: str) -> str:
            if own == "/":
                return f"/{name}"
            if own.startswith("/"):
                return f"/{name}_{own[1:]}"
            return f"{name}_{own or 'mean'}" if own or fit else name

        parameters = [replace(p, equation=equation(p.equation)) for p in estimate.parameters]
        effects, basis = influence.scores.combine(influence.bread), estimate.covariance.basis
        member = cls(parameters, estimate.b, basis, effects, sample.weights, rows)
        return member._with_log_variance(name, fit) if fit and not sample.absorber else member

    def _with_log_variance(self, name: str, fit: LeastSquaresFit) -> "Member":
        squares, weights = fit.regression.solution.residuals**2, self.weights
        variance = fit.regression.squares.mean_square
        effect = (squares - weights.mean(squares)) / variance / weights.total
        return replace(
            self,
            parameters=[*self.parameters, Parameter(f"{name}_lnvar", "_cons")],
            b=np.append(self.b, np.log(variance)),
            basis=block_diagonal(self.basis, np.ones((1, 1))),
            effects=np.vstack([self.effects, effect]),
        )


def common_weights(members: Sequence[Member], rows: Array) -> Weights:
    """On the union of the samples, which `rows` marks."""
    kind, typed = members[0].weights.kind, np.full(len(rows), np.nan)
    for member in members:
        own, earlier = member.weights.typed(), typed[member.rows]
        if member.weights.kind != kind or (np.abs(own - earlier) > 1e-9 * own).any():
            raise StataError(322, "the models must have the same weights")
        typed[member.rows] = own
    return Weights.of(kind, typed[rows]) if kind else Weights.none(int(rows.sum()))


def stacked_estimate(
    members: Sequence[Member], rows: Array, weights: Weights, vce: Variance
) -> Estimate:
    """Weesie (1999): the sandwich of the stacked influences, which are zero outside a model's
    sample, times N / (N - 1) or G / (G - 1)."""
    places, blocks = np.cumsum(rows) - 1, []
    limits.require_memory(16.0 * weights.n_rows * sum(len(m.effects) for m in members), "suest")
    for member in members:
        own, block = places[member.rows], np.zeros((len(member.effects), weights.n_rows))
        # Each model may have scaled its weights to its own sample.
        block[:, own] = member.weights.times(member.effects) / weights.dense()[own]
        blocks.append(block)
    scores = Scores.of_rows(np.vstack(blocks))
    basis = block_diagonal(*(member.basis for member in members))
    return Estimate(
        tuple(parameter for member in members for parameter in member.parameters),
        np.concatenate([member.b for member in members]),
        Influence(np.eye(scores.width), scores, 1).covariance(vce, weights, basis),
        vce=vce,
    )
