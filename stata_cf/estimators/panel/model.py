"""A linear panel model: its columns, its estimate, its measures of fit and its predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.problem import InstrumentedProblem, Problem
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Clustered, Variance
from stata_cf.design.collinearity import omission_note
from stata_cf.design.frame import Frame
from stata_cf.design.panel_means import is_panel_mean, panel_means
from stata_cf.design.panels import Panels, PanelValues
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import LinearModel, SumsOfSquares
from stata_cf.estimators.moments.instrumenting import Group, Instrumenting, not_identified
from stata_cf.estimators.panel.linear import Components, Method, Solved, solve
from stata_cf.estimators.panel.transforms import redundant_after
from stata_cf.estimators.prediction import LinearIndex, Prediction
from stata_cf.numerics.arrays import Array


def omit_unidentified(
    method: Method, sample: Sample, design: Design, after: Design | None = None
) -> tuple[Design, list[str]]:
    """Without the columns that the method's transformation leaves collinear, with each other or
    with those of `after`; and the notes."""
    reduction, earlier = method.reduction(sample.weights), after or Design()
    if reduction is None:
        return design, []
    whole, (transform, weights) = earlier + design, reduction
    columns = sample.columns(whole)
    lost = redundant_after(columns, transform(columns), sample.weights, weights)
    positions = whole.estimated[lost] - len(earlier)
    notes = [omission_note(design.columns[j].label) for j in positions]
    return design.with_status(positions, "omitted"), notes


def identified_part(method: Method, sample: Sample, parts: Instrumenting) -> Instrumenting:
    """`omit_unidentified` for a model with instruments."""
    common, notes = omit_unidentified(method, sample, parts.exogenous.with_constant(parts.constant))
    endogenous, own = omit_unidentified(method, sample, parts.groups[0].endogenous, common)
    instruments, more = omit_unidentified(method, sample, parts.groups[0].instruments, common)
    if len(instruments.active) < len(endogenous.active):
        where = "within" if method.kind == "fe" else "between"
        raise not_identified(f"too few instruments vary {where} panels")
    return replace(
        parts,
        groups=(Group(endogenous, instruments),),
        exogenous=common[: len(parts.exogenous)],
        notes=(*parts.notes, *notes, *own, *more),
    )


def with_panel_means(sample: Sample, panels: Panels, design: Design) -> Design:
    """The design, and then the mean of each of its columns but the constant."""
    columns = (column for column in design.columns if column.parts)
    return design + panel_means(sample.frame, panels, sample.weights.values, columns, design)


def mundlak_parameters(design: Design) -> tuple[Parameter, ...]:
    """The names of `with_panel_means`, in Stata's two equations."""
    own = design[: len(design) // 2 + 1]
    pairs = zip(own.columns, design.columns[len(own) :], strict=False)
    means = Design(tuple(replace(column, status=mean.status) for column, mean in pairs))
    return (*coefficients_of(own, "xit_vars"), *coefficients_of(means, "xt_means"))


@dataclass(frozen=True, eq=False)
class PanelModel(LinearModel):
    """y = x b + u + e, with u as estimated for the sample's panels."""

    effects: PanelValues

    statistics = "xb ue xbu u e"

    def _part(self, statistic: str, frame: Frame, b: Array) -> Array:
        effects = self.effects.in_rows(frame.data)[frame.rows]
        if statistic == "e":
            return self.residuals(frame, b) - effects
        return effects + self.index.at(frame, b) if statistic == "xbu" else effects

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "xb":
            return super().prediction(statistic, options)
        u, e = f"u[{self.effects.name}]", f"e[{self.effects.name},t]"
        if statistic == "ue":
            return Prediction(f"{u} + {e}", self.residuals, for_margins=False)
        label = {"xbu": f"Xb + {u}", "u": u, "e": e}[statistic]
        return Prediction(label, partial(self._part, statistic), False, in_sample_only=True)


@dataclass(frozen=True, eq=False)
class DifferencedModel(LinearModel):
    statistics = "xb e"


def _correlation(a: Array, b: Array, weights: Array) -> float:
    if not (np.ptp(a) and np.ptp(b)):
        return np.nan
    a, b = (values - np.average(values, weights=weights) for values in (a, b))
    return weights @ (a * b) / np.sqrt((weights @ a**2) * (weights @ b**2))


@dataclass(frozen=True, eq=False)
class Levels:
    """The outcome and x b as they are, untransformed, and how well they agree."""

    panels: Panels
    outcome: Array
    index: Array
    weights: Array

    @cached_property
    def effects(self) -> Array:
        """Each panel's mean residual."""
        return self.panels.means(self.outcome - self.index)

    @property
    def effect_variance(self) -> float:
        return float(np.var(self.effects, ddof=1)) if len(self.panels) > 1 else np.nan

    @property
    def effect_correlation(self) -> float:
        return _correlation(self.effects[self.panels.codes], self.index, self.weights)

    @property
    def r2(self) -> dict[str, float]:
        """Squared correlations: within panels (w), between them (b) and overall (o)."""
        panels, both = self.panels, (self.outcome, self.index)
        y, xb = map(panels.means, both)
        inside = self.outcome - y[panels.codes], self.index - xb[panels.codes]
        return {
            "w": _correlation(*inside, self.weights) ** 2,
            "b": _correlation(y, xb, np.ones(len(panels))) ** 2,
            "o": _correlation(*both, self.weights) ** 2,
        }


@dataclass(frozen=True, eq=False)
class PanelFit:
    depvar: Source
    design: Design
    sample: Sample
    method: Method
    # Before the transformation.
    problem: Problem
    solved: Solved
    random_components: Components | None
    # Before the transformation omitted any of its columns.
    full_design: Design
    instrumenting: Instrumenting | None = None

    @classmethod
    def of(
        cls,
        depvar: Source,
        design: Design,
        problem: Problem,
        sample: Sample,
        method: Method,
        full_design: Design | None = None,
    ) -> "PanelFit":
        n_panels, n_columns = len(method.panels), len(problem.columns)
        spare = {"fe": sample.n_obs - n_panels + 1, "be": n_panels}.get(method.kind, sample.n_obs)
        if spare <= n_columns:
            raise StataError(2001, "insufficient observations")
        solved, components = method.fit(problem)
        return cls(
            depvar, design, sample, method, problem, solved, components, full_design or design
        )

    @property
    def is_instrumented(self) -> bool:
        return isinstance(self.problem, InstrumentedProblem)

    @property
    def n_effects(self) -> int:
        """The fixed effects that the constant does not stand for."""
        return (len(self.method.panels) - 1) * (self.method.kind == "fe")

    @cached_property
    def squares(self) -> SumsOfSquares:
        """Of the transformed problem, with the fixed effects among the parameters."""
        solved = self.solved
        squares = SumsOfSquares.of(solved.problem, Variance(), solved.errors, True)
        return replace(squares, n_parameters=squares.n_parameters + self.n_effects)

    @cached_property
    def sizes(self) -> Array:
        """Each panel's number of observations."""
        panels, weights = self.method.panels, self.sample.weights
        return panels.sizes * (panels.shared(weights.dense()) if weights.kind == "fweight" else 1)

    @cached_property
    def levels(self) -> Levels:
        """After fd these are over the estimation sample too, with x b in levels."""
        frame, design, depvar = self.sample.frame, self.design, self.depvar
        if self.method.kind == "fd":
            lifted = {s: frame.values(_undifferenced(s)) for s in (depvar, *design.sources)}
            frame = frame.with_values(lifted)
        index = design.matrix(frame).dot(self.solved.b)
        # As in Stata, only frequencies weight these measures.
        weights = self.sample.weights
        counts = weights.dense() if weights.kind == "fweight" else np.ones(frame.n_rows)
        return Levels(self.method.panels, frame.values(depvar), index, counts)

    @property
    def means_correlation(self) -> float:
        """Between the panel means' part of x b and the rest of it."""
        means = np.array(list(map(is_panel_mean, self.design.active)))
        columns, b = self.design.matrix(self.sample.frame), self.solved.b
        return _correlation(columns.dot(b * means), columns.dot(b * ~means), self.levels.weights)

    @property
    def components(self) -> Components:
        return self.random_components or Components(
            self.levels.effect_variance, self.squares.mean_square
        )

    @property
    def variance(self) -> Variance:
        """The sample's, on the rows of the transformed problem."""
        vce = self.sample.vce
        if self.method.kind == "be" and isinstance(vce, Clustered):
            return replace(vce, groups=tuple(map(self.method.panels.shared, vce.groups)))
        return vce

    def covariance(self, count_effects: bool = False) -> Covariance:
        """A clustered variance does not count the fixed effects, unless it is asked to."""
        solved, squares = self.solved, self.squares
        if not self.variance.is_sandwich:
            return solved.model_based.scaled(squares.n_obs / squares.df_residual)
        n_parameters = squares.n_parameters - self.n_effects * (not count_effects)
        influence = replace(solved.influence, n_parameters=n_parameters)
        return influence.covariance(self.variance, solved.problem.weights, solved.model_based.basis)

    @property
    def model(self) -> LinearModel:
        index, panels = LinearIndex("", self.design), self.method.panels
        if self.method.kind == "fd":
            return DifferencedModel(self.depvar, index)
        effects = self.levels.effects
        if self.random_components:
            # The best linear predictor shrinks a panel's mean residual.
            effects = effects * (1 - (1 - self.random_components.theta(panels.sizes)) ** 2)
        return PanelModel(self.depvar, index, PanelValues.of(panels, effects))

    def _coefficients(self, small: bool, count_effects: bool = False, **fields: object) -> Estimate:
        df = self.variance.df_residual(self.solved.problem.weights, self.squares.n_parameters)
        return Estimate.of(
            coefficients_of(self.design),
            self.solved.b,
            self.covariance(count_effects),
            df_residual=df if small else None,
            tested=slopes_of(self.design),
            sample=self.sample,
            **fields,
        )

    def estimate(self, small: bool, count_effects: bool = False) -> Estimate:
        """`small` asks for t and F statistics. There is no influence to offer: a row moves the
        estimates through its panel's mean too, which no variance of another design would know."""
        refit = partial(self.method.refit, self.problem)
        return self._coefficients(small, count_effects, model=self.model, refit=refit, fit=self)

    def first_stages(self, design: Design) -> list[Estimate]:
        """Each endogenous column on the instruments, which `design` names, all transformed."""
        problem, stages = self.solved.problem, []
        assert isinstance(problem, InstrumentedProblem)
        for position in range(len(problem.endogenous)):
            stage = replace(self, design=design, solved=solve(problem.first_stage(position)))
            stages.append(stage._coefficients(small=not self.random_components))
        return stages


def _undifferenced(source: Source) -> Source:
    return replace(source, differences=source.differences[1:])
