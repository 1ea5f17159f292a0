"""The absorb() option."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.sample import complete_rows
from stata_cf.core.variance import Clustered, Robust, Variance
from stata_cf.data.dataset import Dataset
from stata_cf.design.effects import EffectTerm, identified_rows, singletons
from stata_cf.design.frame import Frame
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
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

    @classmethod
    def as_indicators(cls, call: Call) -> "Absorbing":
        """The sample and the degrees of freedom are those of the model with i. variables."""
        if "absorb" not in call.options:
            return cls()
        call.options.forbid("noconstant hascons tsscons", "with absorb()")
        return cls(effect_terms(call))

    def usable_rows(self, data: Dataset) -> Array | bool:
        slopes = [source for term in self.terms for source in term.sources]
        return identified_rows(data, self.terms) & (complete_rows(data, slopes) if slopes else True)

    def singletons(self, frame: Frame, weights: Weights) -> Array:
        if not (self.drops_singletons and self.terms):
            return np.zeros(0, dtype=bool)
        effects = FixedEffects.of(self.terms, frame).effects
        return singletons(effects, weights.values if weights.kind == "fweight" else None)

    def absorber(self, frame: Frame, vce: Variance) -> FixedEffects | None:
        if not self.terms:
            return None
        if isinstance(vce, Robust) and vce.leverage_power:
            raise StataError(198, f"vce({vce.kind}) not allowed with absorbed effects")
        clusters = vce.groups if isinstance(vce, Clustered) else ()
        return FixedEffects.of(
            self.terms, frame, self.keeps_constant, clusters if self.discounts_nested else None
        )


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
