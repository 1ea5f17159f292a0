"""Predictions that suppose other values of the endogenous variables than those observed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """What fix() and base() change in the evidence about a row's errors."""

    # The equations whose outcomes are set from outside, and so reveal nothing.
    fixed: frozenset[int] = frozenset()
    # The values at which a variable is taken to have been observed.
    base: Mapping[Source, Callable[[Frame], Array]] = field(default_factory=dict)

    def evidence(self, frame: Frame) -> Frame:
        def build() -> Frame:
            return frame.with_values({source: value(frame) for source, value in self.base.items()})

        return frame.remember(self, build) if self.base else frame


@runtime_checkable
class CounterfactualModel(Protocol):
    """A model that takes fix() and base()."""

    @property
    def sources(self) -> set[Source]:
        """Every equation's outcome and covariates."""

    @property
    def equation_names(self) -> list[str]: ...

    def equation_number(self, text: str) -> int: ...

    def supposing(self, counterfactual: Counterfactual) -> Model: ...
