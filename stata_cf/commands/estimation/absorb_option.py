"""The absorb() option."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.sample import complete_rows
from stata_cf.core.variance import Clustered, Robust, Variance
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.design.effects import EffectTerm, identified_rows, singletons
from stata_cf.design.frame import Frame
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.moments.absorbed_control import INCIDENTAL_PARAMETERS
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.effects import parse_effects
from stata_cf.syntax.options import Options


@dataclass(frozen=True)
class Absorbing:
    """What to absorb, and by which command's conventions."""

    terms: tuple[EffectTerm, ...] = ()
    drops_singletons: bool = False
    # Count degrees of freedom as reghdfe does: an effect nested in a cluster costs none.
    discounts_nested: bool = False
    keeps_constant: bool = True
    stands_for_indicators: bool = False

    @classmethod
    def as_indicators(cls, call: Call) -> "Absorbing":
        """The sample and the degrees of freedom are those of the model with i. variables."""
        if "absorb" not in call.options:
            return cls()
        call.options.forbid("noconstant hascons tsscons", "with absorb()")
        return cls(effect_terms(call), stands_for_indicators=True)

    def usable_rows(self, data: Dataset) -> Array | bool:
        slopes = [source for term in self.terms for source in term.sources]
        return identified_rows(data, self.terms) & (complete_rows(data, slopes) if slopes else True)

    def singletons(self, frame: Frame, weights: Weights) -> Array:
        if not (self.drops_singletons and self.terms and frame.n_rows):
            return np.zeros(0, dtype=bool)
        effects = FixedEffects.of(self.terms, frame).effects
        return singletons(effects, weights.values if weights.kind == "fweight" else None)

    def absorber(self, frame: Frame, vce: Variance) -> FixedEffects | None:
        if not self.terms:
            return None
        if isinstance(vce, Robust) and vce.leverage_power:
            raise StataError(198, f"vce({vce.kind}) not allowed with absorbed effects")
        clusters = vce.groups if isinstance(vce, Clustered) else ()
        absorber = FixedEffects.of(
            self.terms, frame, self.keeps_constant, clusters if self.discounts_nested else None
        )
        return replace(absorber, as_indicators=self.stands_for_indicators)


def effect_terms(call: Call) -> tuple[EffectTerm, ...]:
    """absorb(terms [, savefe]), in which `name = term` saves one effect."""
    session = call.session
    text, _, rest = call.options.required("absorb").partition(",")
    save_all = "savefe" in Options.parse(rest, "SAVEfe")
    terms = parse_effects(session.data, text, session.settings.varabbrev)
    if save_all:
        numbered = enumerate(terms, 1)
        terms = [replace(term, saved_as=term.saved_as or f"__hdfe{j}__") for j, term in numbered]
    return tuple(terms)


def absorbed_results(absorber: FixedEffects | None) -> dict[str, Result | None]:
    if not (absorber and absorber.as_indicators):
        return {}
    return {"df_a": absorber.df, "absvar": " ".join(absorber.labels)}


def refuse_absorb(call: Call, reason: str, instead: str) -> None:
    """For a model in which an effect for each small group would bias the slopes."""
    if "absorb" in call.options:
        raise StataError(198, f"option absorb() not allowed: {reason}; use {instead}")


def save_effects(session: Session, results: EstimationResults) -> None:
    """Those that absorb() named, in the estimation sample."""
    model = results.estimate.model if results.estimate else None
    effects = model.absorbed if model else None
    if effects is None or not any(term.saved_as for term in effects.absorber.terms):
        return
    for term, table in zip(effects.absorber.terms, effects.each(effects.frame), strict=True):
        slopes = [f"{term.saved_as}Slope{j}" for j in range(1, len(term.slopes) + 1)]
        names = [term.saved_as] * term.has_intercept + slopes
        for name, label, values in zip(names, term.labels, table, strict=True):
            if term.saved_as:
                save_in_sample(session, name, values, effects.frame.rows, f"[FE] {label}")


def save_in_sample(session: Session, name: str, values: Array, rows: Array, label: str) -> None:
    """A name of the command's own choosing, which starts with _, may be replaced."""
    full = np.full(len(rows), np.nan)
    full[rows] = np.where(np.isfinite(values), values, np.nan)
    data, variable = (
        session.data,
        Variable.of(require_variable_name(name), from_nan(full), "double", label),
    )
    ours = name.startswith(("__hdfe", "_reghdfe", "_ppmlhdfe")) and name in data
    session.data = data.update(variable) if ours else data.add(variable)


NO_BINARY_ABSORB = (
    INCIDENTAL_PARAMETERS,
    "i. indicators if the groups are large or else, after xtset, cfprobit with option cre",
)
