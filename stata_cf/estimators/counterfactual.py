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
    """What a prediction supposes about the evidence on a row's errors, and about its index."""

    # The equations whose outcomes are set from outside, and so reveal nothing.
    fixed: frozenset[int] = frozenset()
    # The values at which a variable is taken to have been observed.
    base: Mapping[Source, Callable[[Frame], Array]] = field(default_factory=dict)
    # The values that a variable takes in the predicted equation's index, and nowhere else.
    target: Mapping[Source, Callable[[Frame], Array]] = field(default_factory=dict)
    # If not, values that `margins` has set count as observed, and so as evidence.
    structural: bool = True

    def targeted(self, frame: Frame) -> Frame:
        def build() -> Frame:
            return frame.with_values({s: value(frame) for s, value in self.target.items()})

        return frame.remember((self, "target"), build) if self.target else frame

    def evidence(self, frame: Frame) -> Frame:
        frame = frame.observed if self.structural else frame

        def build() -> Frame:
            return frame.with_values({source: value(frame) for source, value in self.base.items()})

        return frame.remember(self, build) if self.base else frame


@runtime_checkable
class CounterfactualModel(Protocol):
    """A model that takes fix(), base(), target() and the asf options."""

    @property
    def sources(self) -> set[Source]:
        """Every equation's outcome and covariates."""

    @property
    def equation_names(self) -> list[str]: ...

    def equation_number(self, text: str) -> int: ...

    def supposing(self, counterfactual: Counterfactual) -> Model: ...
