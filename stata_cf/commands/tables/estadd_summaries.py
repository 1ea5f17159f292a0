"""Statistics of a model's variables over its estimation sample."""

import numpy as np

from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.tables.labels import dependent_variable
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import to_nan
from stata_cf.design.names import name_parts
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import EstimationResults, Session


class ModelSample:
    """The observations of e(sample), in the data as they are now, with the model's weights."""

    def __init__(self, session: Session, results: EstimationResults) -> None:
        self.data, self.results = session.data, results
        positions = session.data.marks.get(results.sample_key or "")
        if positions is None or not positions.any():
            raise StataError(498, "the model's e(sample) is not in the data in memory")
        self.rows: Array = positions != 0
        kind, weight = (
            str(results.stored.get(name, "")).lstrip("= ") for name in ("wtype", "wexp")
        )
        self.weights = to_nan(numeric_column(session, weight, self.rows)) if kind else None
        self.counts = kind in ("fweight", "iweight")
        sample = results.estimate.sample if results.estimate else None
        if np.count_nonzero(self.rows) != (sample.frame.n_rows if sample else positions.max()):
            raise StataError(459, "observations of the model's sample have been dropped or added")

    def summary(self, name: str) -> Summaries:
        """Of the column that a coefficient's name stands for."""
        values = np.ones(np.count_nonzero(self.rows))
        for part in name_parts(name):
            column = source_values(self.data, part.source)[self.rows]
            values = values * (column if part.level is None else column == part.level)
        return Summaries(values, weights=self.weights, counts=self.counts)

    def outcome(self) -> Summaries:
        if not (name := dependent_variable(self.results)):
            raise StataError(321, "the estimates have no dependent variable")
        return self.summary(name)

    def regressors(self) -> list[Summaries | None]:
        """For each coefficient; None for the constant, and where there is no such variable."""
        return [
            self.summary(parameter.name)
            if parameter.kind == "coefficient"
            and all(part.source.variable in self.data for part in name_parts(parameter.name))
            else None
            for parameter in estimate_of(self.results).parameters
        ]

    def vector(self, values: list[float]) -> Matrix:
        return Matrix.of(values, ["y1"], estimate_of(self.results).stripes)


def standardised(session: Session, results: EstimationResults) -> Matrix:
    """b sd(x) / sd(y), where y is the variable that names the equation, or else e(depvar)."""
    sample, estimate = ModelSample(session, results), estimate_of(results)
    equations = list(dict.fromkeys(parameter.equation for parameter in estimate.parameters))
    spreads = {equations[0]: sample.outcome().sd[0]}
    spreads |= {name: sample.summary(name).sd[0] for name in equations if name in session.data}
    return sample.vector(
        [
            b * x.sd[0] / spreads.get(parameter.equation, np.nan) if x else np.nan
            for parameter, b, x in zip(
                estimate.parameters, estimate.b, sample.regressors(), strict=True
            )
        ]
    )
