"""Predictions after an extended regression model.

What a row's endogenous variables reveal about its errors is always taken from the observed
data, so under `margins` only the outcome's own equation responds: effects are structural.
Where each level has its own variance or correlations, the outcome's error is that of the
potential outcome asked for. Option noasf takes the evidence from the changed data instead.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Part
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.counterfactual import Counterfactual
from stata_cf.estimators.index.links import IDENTITY, PROBIT
from stata_cf.estimators.prediction import LinearIndex, Linked, Model, Prediction
from stata_cf.estimators.triangular.conditioning import Conditioning
from stata_cf.estimators.triangular.equations import UNKNOWN, Equation
from stata_cf.estimators.triangular.ranges import Range
from stata_cf.estimators.triangular.separation import finite_index
from stata_cf.estimators.triangular.system import System, Treatment
from stata_cf.numerics.arrays import Array

COUNTERFACTUAL_OPTIONS = "asf FIXEDasf noasf fix(varlist) base(values) TARGet(values)"


def level_position(text: str, levels: Sequence[float], option: str) -> int:
    """A level's value, or `#2` for the second."""
    spelled = {f"#{position + 1}": position for position in range(len(levels))}
    spelled |= {f"{level:g}": position for position, level in enumerate(levels)}
    if text not in spelled:
        known = " ".join(f"{level:g}" for level in levels)
        raise StataError(198, f"{option}({text}) is not a level; the levels are {known}")
    return spelled[text]


def _regime_frame(system: System, frame: Frame, evidence: Frame) -> Frame:
    """Says which potential outcome's error applies: that of the levels in `frame`."""

    def build() -> Frame:
        changes: dict[Source, Array | float] = {}
        groups = (*system.variance_groups.variables, *system.correlation_groups.variables)
        for source, levels in groups:
            if source in frame.fixed or source in evidence.fixed:
                values = frame.values(source)
                # A mean, or the step of a derivative, is not a level.
                changes[source] = np.where(np.isin(values, levels), values, evidence.values(source))
        return evidence.with_values(changes) if changes else evidence

    return frame.remember(("regimes", system, evidence), build)


def _targeted(equation: Equation, counterfactual: Counterfactual, frame: Frame) -> Frame:
    frame, groups = counterfactual.targeted(frame), equation.cut_groups.variables
    for source in counterfactual.target:
        levels = {p.level for p in equation.index.design.parts if p.source == source} - {None}
        levels.update(level for s, own in groups if s == source for level in own)
        values = frame.values(source)
        if levels and not (np.isin(values, np.array(list(levels))) | np.isnan(values)).all():
            raise StataError(198, f"option target(): {source} must be one of its levels in the fit")
    return frame


@dataclass(frozen=True, eq=False)
class _Quantity:
    """An equation's mean, or the probability of one category, given some other equations."""

    system: System
    target: int
    given: tuple[int, ...]
    category: int
    counterfactual: Counterfactual
    with_offset: bool
    # The treatment level at which to evaluate, if not the row's own.
    level: int | None = None
    # In place of the mean: a statistic of a range, or the mean of the exponential.
    span: Range | None = None
    exponential: bool = False

    def __call__(self, frame: Frame, b: Array) -> Array:
        system, equation = self.system, self.system.equations[self.target]
        evidence = self.counterfactual.evidence(frame)
        for other in (system.equations[j] for j in self.given):
            if other.depvar in evidence.shares and not other.has_variance:
                raise StataError(322, f"with noasf, {other.name} cannot be set to its mean")
        frame = _targeted(equation, self.counterfactual, frame)
        if self.level is not None and system.treatment:
            change = {system.treatment.source: float(self.level)}
            frame = frame.remember(("treated", self.level), partial(frame.with_values, change))
        regimes = _regime_frame(system, frame, evidence)
        index = equation.index.at(frame, b, self.with_offset)
        conditioning = Conditioning(system, self.target, self.given, evidence, regimes)
        if not equation.has_variance:
            return conditioning.probability(b, *self._limits(equation, frame, b, index))
        if self.span:
            return self.span.at(frame, b, index, conditioning)
        if self.exponential:
            return np.exp(index + conditioning.log_mean_exponential(b))
        return index + self._error_mean(frame, b) if self.given else index

    def _error_mean(self, frame: Frame, b: Array) -> Array:
        evidence = self.counterfactual.evidence(frame)
        regimes = _regime_frame(self.system, frame, evidence)
        latest: dict[bytes, Array] = regimes.remember(self, dict)
        key = b[self.system.equations[0].index.place.stop if self.target == 0 else 0 :].tobytes()
        if key not in latest:
            latest.clear()
            conditioning = Conditioning(self.system, self.target, self.given, evidence, regimes)
            latest[key] = conditioning.mean(b)
        return latest[key]

    def linked(self, sign: float = 1.0) -> tuple[Linked, ...]:
        system, supposed = self.system, self.counterfactual
        equation, treatment = system.equations[self.target], system.treatment
        groups = (*system.variance_groups.variables, *system.correlation_groups.variables)
        if supposed.target or not supposed.structural:
            return ()
        setting = (
            {treatment.source: float(self.level)} if treatment and self.level is not None else {}
        )
        term = Linked(equation.index, IDENTITY, self.with_offset, sign=sign, setting=setting)
        if equation.kind == "binary" and self.category and not self.given:
            return replace(term, link=PROBIT).alone()
        if equation.has_variance and self.given:
            term = replace(term, addition=self._error_mean, added_sources=[s for s, _ in groups])
        return term.alone() if equation.has_variance else ()

    def _limits(
        self, equation: Equation, frame: Frame, b: Array, index: Array
    ) -> tuple[Array | None, Array | None]:
        if equation.kind == "binary":
            return (-index, None) if self.category else (None, -index)
        if any(source in frame.shares for source, _ in equation.cut_groups.variables):
            raise StataError(
                322, "the treatment has its own cutpoints, so it cannot be set to its mean"
            )
        table = b[self.system.cut_places[self.target]].reshape(-1, len(equation.cut_groups)).T
        cuts = np.vstack([table, np.full(table.shape[1], np.nan)])[equation.cut_groups.codes(frame)]
        lower, upper = (
            -equation.index.at(frame, b, self.with_offset, cuts[:, j])
            if 0 <= j < table.shape[1]
            else None
            for j in (self.category - 1, self.category)
        )
        return lower, upper


def _check_statistic(statistic: str, argument: str, equation: Equation) -> None:
    if not equation.has_variance and (statistic not in ("pr", "mean") or argument):
        shown = statistic + "()" * bool(argument)
        raise StataError(198, f"option {shown} not allowed for {equation.name}, which is discrete")
    if equation.has_variance and statistic == "pr" and not argument:
        raise StataError(198, f"option pr needs limits for {equation.name}: pr(a,b)")


def _difference(
    first: Callable[[Frame, Array], Array],
    second: Callable[[Frame, Array], Array],
    frame: Frame,
    b: Array,
) -> Array:
    return first(frame, b) - second(frame, b)


def _expected_level(quantity: _Quantity, levels: Sequence[float], frame: Frame, b: Array) -> Array:
    """The sum of each level of a discrete outcome times its probability."""
    terms = [
        level * replace(quantity, category=j)(frame, b) for j, level in enumerate(levels) if level
    ]
    return np.sum(terms, axis=0)


@dataclass(frozen=True, eq=False)
class SystemModel(Model):
    system: System
    counterfactual: Counterfactual = field(default_factory=Counterfactual, kw_only=True)

    modifiers = (
        f"EQuation(depvar) TLevel(level) OUTLevel|Outcome(level) NOOFFset {COUNTERFACTUAL_OPTIONS}"
    )

    @property
    def outcome(self) -> Equation:
        return self.system.equations[0]

    @property
    def statistics(self) -> str:
        first = "Mean Pr[(a,b)]" if self.outcome.has_variance else "Pr[(a,b)] Mean"
        linear = any(equation.has_variance for equation in self.system.equations)
        return (
            f"{first} xb"
            + " POMean te tet" * bool(self.system.treatment)
            + " e(a,b) YStar(a,b) EXPMean" * linear
        )

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return tuple(equation.index for equation in self.system.equations)

    @property
    def sources(self) -> set[Source]:
        return {s for eq in self.system.equations for s in (eq.depvar, *eq.index.design.sources)}

    @property
    def other_covariates(self) -> list[Part]:
        treatment = self.system.treatment
        return [Part(treatment.source, level) for level in treatment.levels] if treatment else []

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        equation = self.system.equations[self.equation_number(options.get("equation", ""))]
        if self.system.treatment and statistic in ("pomean", "te", "tet"):
            option, count = "tlevel", len(self.system.treatment.levels)
        elif equation.kind == "ordinal" and statistic == "pr":
            option, count = "outlevel", len(equation.levels)
        else:
            return [dict(options)]
        if option in options:
            return [dict(options)]
        first = 2 if statistic in ("te", "tet") else 1
        return [{**options, option: f"#{level}"} for level in range(first, count + 1)]

    @property
    def default_margins(self) -> list[str]:
        ordinal = self.outcome.kind == "ordinal"
        return [f"pr outlevel({level:g})" for level in self.outcome.levels] if ordinal else [""]

    def supposing(self, counterfactual: Counterfactual) -> "SystemModel":
        return replace(self, counterfactual=counterfactual)

    @property
    def equation_names(self) -> list[str]:
        return [equation.name for equation in self.system.equations]

    def equation_number(self, text: str) -> int:
        names = self.equation_names
        spelled = {
            "": 0,
            **{f"#{j + 1}": j for j in range(len(names))},
            **{n: j for j, n in enumerate(names)},
        }
        if text not in spelled:
            raise StataError(303, f"equation {text} not found")
        return spelled[text]

    def _evidence(self, target: int) -> list[int]:
        """The equations that a prediction conditions on. Selection is not, unless a regressor."""
        system = self.system
        given = system.parents(target)
        if target == 0:
            given += [
                j for j, eq in enumerate(system.equations) if eq.role in ("treatment", "covariate")
            ]
        for j in given:
            given += [k for k in system.parents(j) if k not in given]
        fixed = set(self.counterfactual.fixed)
        # An interaction is set from outside along with its variable.
        outside = {
            Part(eq.depvar)
            for j, eq in enumerate(system.equations)
            if j in fixed and not eq.product
        }
        fixed |= {
            j
            for j, eq in enumerate(system.equations)
            if eq.product and outside & set(eq.product.parts)
        }
        return sorted(set(given) - fixed)

    def _index(self, equation: Equation, with_offset: bool, frame: Frame, b: Array) -> Array:
        frame = _targeted(equation, self.counterfactual, frame)
        return finite_index(equation.index, frame, b, with_offset)

    def _check_target(self, equation: Equation, effect: bool) -> None:
        treatment = self.system.treatment
        for source in self.counterfactual.target:
            treats = treatment is not None and source == treatment.source
            if treats and effect:
                raise StataError(198, f"option target(): use tlevel() to set {source} here")
            if source not in equation.index.design.sources and not (
                treats and equation is self.outcome
            ):
                raise StataError(
                    111, f"option target(): {source} is not a regressor of {equation.name}"
                )

    def _effect(
        self, statistic: str, quantity: _Quantity, treatment: Treatment, options: Mapping[str, str]
    ) -> Prediction:
        default = "#1" if statistic == "pomean" else "#2"
        level = treatment.levels[
            level_position(options.get("tlevel", default), treatment.levels, "tlevel")
        ]
        if statistic != "tet":
            # A linear potential outcome is x b; a probability depends on the covariates' errors.
            others = (j for j in quantity.given if self.system.equations[j].role != "treatment")
            quantity = replace(quantity, given=() if self.outcome.has_variance else tuple(others))
        treated, control = (
            replace(quantity, level=level),
            replace(quantity, level=treatment.levels[0]),
        )
        if statistic == "pomean":
            label = f"Potential-outcome mean, {treatment.source}: {level}"
            return Prediction(label, treated, linked=treated.linked())
        label = "Treatment effect" + " on the treated" * (statistic == "tet")
        return Prediction(
            f"{label}, {treatment.source}: {level} vs. {treatment.levels[0]}",
            partial(_difference, treated, control),
            linked=treated.linked() + control.linked(-1),
        )

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        target = self.equation_number(options.get("equation", ""))
        equation, effect = self.system.equations[target], statistic in ("pomean", "te", "tet")
        unused = {"tlevel"} if not effect else {"equation"} if target else set()
        unused |= (
            {"fix", "base", "outlevel"}
            if statistic == "xb"
            else {"outlevel"}
            if equation.has_variance or "mean" in options
            else set()
        )
        for name in unused & set(options):
            raise StataError(
                198, f"option {name}() not allowed with {statistic} of {equation.name}"
            )
        self._check_target(equation, effect)
        if statistic == "xb":
            return Prediction(
                "Linear prediction", partial(self._index, equation, "nooffset" not in options)
            )
        if statistic in options and not effect:
            _check_statistic(statistic, options[statistic], equation)
        levels = equation.levels or (0, 1)
        category = level_position(
            options.get("outlevel", "#2" if equation.kind == "binary" else "#1"), levels, "outlevel"
        )
        given = tuple(self._evidence(target))
        quantity = _Quantity(
            self.system, target, given, category, self.counterfactual, "nooffset" not in options
        )
        if effect and self.system.treatment:
            return self._effect(statistic, quantity, self.system.treatment, options)
        # A default that suits the outcome may not suit equation(): then it is that one's own.
        if equation.has_variance and statistic in ("pr", "e", "ystar") and statistic in options:
            span = Range.of(statistic, options[statistic])
            return Prediction(span.label(equation.name), replace(quantity, span=span))
        if statistic == "expmean":
            return Prediction(f"Mean of exp({equation.name})", replace(quantity, exponential=True))
        if equation.has_variance:
            structural = target == 0 and self.counterfactual.structural
            note = "average structural function mean" if structural else f"mean of {equation.name}"
            return Prediction(
                f"Mean of {equation.name}", quantity, note=note, linked=quantity.linked()
            )
        if "mean" in options:
            return Prediction(
                f"Mean of {equation.name}", partial(_expected_level, quantity, levels)
            )
        label = f"Pr({equation.name}=={levels[category]:g})"
        return Prediction(label, quantity, note=label, linked=quantity.linked())

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]]:
        return self._scores

    def _scores(self, frame: Frame, b: Array) -> list[Array]:
        """In each index, and then in each free parameter as it is reported."""
        system = self.system
        states = [observed.state for observed in system.observe(frame)]
        usable = np.ones(frame.n_rows, dtype=bool)
        for j, (equation, state) in enumerate(zip(system.equations, states, strict=True)):
            known = (state != UNKNOWN) & ~np.isnan(equation.index.at(frame, b))
            usable &= known | ((state == UNKNOWN) & (j == 0) & (system.selection is not None))
        inside = frame.where(usable)
        likelihood = system.likelihood(
            inside, Weights.none(inside.n_rows), system.scale, centred=False
        )
        estimated = [parameter.status == "estimated" for parameter in system.parameters()]
        rows = likelihood.row_scores(b[estimated]) if inside.n_rows else np.empty((len(states), 0))
        scores = np.full((len(rows), frame.n_rows), np.nan)
        scores[:, usable] = rows
        return list(scores)
