"""What a model must offer to `predict` and `margins`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.estimated_effects import EstimatedEffects
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design, Part
from stata_cf.errors import StataError
from stata_cf.estimators.index.links import IDENTITY, Link
from stata_cf.numerics.arrays import Array

Shake: TypeAlias = Callable[[EstimatedEffects], EstimatedEffects]


@dataclass(frozen=True)
class Offset:
    source: Source
    # An exposure enters as its logarithm.
    logged: bool = False

    def values(self, frame: Frame) -> Array:
        values = frame.values(self.source)
        return np.log(np.where(values > 0, values, np.nan)) if self.logged else values

    def __str__(self) -> str:
        return f"ln({self.source})" if self.logged else str(self.source)


@dataclass(frozen=True, eq=False)
class LinearIndex:
    """One equation's x b, whose coefficients start at `start` in the whole vector."""

    name: str
    design: Design
    start: int = 0
    offset: Offset | None = None
    effects: EstimatedEffects | None = field(default=None, kw_only=True)

    def shaken(self, shake: Shake) -> "LinearIndex":
        return replace(self, effects=self.effects and shake(self.effects))

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + len(self.design))

    def _parts(self, frame: Frame, b: Array) -> tuple[Array, Array | None]:
        """x b at the first coefficients seen, and any change since.

        `margins` asks again and again with tiny changes to b or x. Only the change is multiplied
        out, so that it is not lost in the rounding of large terms that cancel.
        """
        known: dict[str, tuple[Array, Array]] = frame.remember(self, dict)
        own = b[self.place]
        if frame.shift:
            values, change = self._parts(frame.shift[0], b)
            origin = frame.remember((self, "origin"), own.copy)
            rise = frame.remember((self, "rise"), lambda: self.design.rise(frame, origin))
            rise = rise + self.design.rise(frame, own - origin)
            return values, rise if change is None else rise + change
        if not known:
            known["first"] = own.copy(), self.design.combine(frame, own)
        origin, values = known["first"]
        if np.array_equal(own, origin):
            return values, None
        if "change" not in known or not np.array_equal(own, known["change"][0]):
            known["change"] = own.copy(), self.design.combine(frame, own - origin)
        return values, known["change"][1]

    def at(
        self, frame: Frame, b: Array, with_offset: bool = True, less: Array | None = None
    ) -> Array:
        """`less` is a cutpoint, which may cancel most of the index."""
        values, change = self._parts(frame, b)
        values = values if less is None else values - less
        values = values if change is None else values + change
        values = values + self.effects.values(frame) if self.effects else values
        return values + self.offset.values(frame) if self.offset and with_offset else values

    def variance(self, frame: Frame, covariance: Covariance) -> Array:
        """x V x' for each row, given the covariance of the whole coefficient vector."""
        if self.effects:
            raise StataError(
                198, "a prediction that includes absorbed effects has no standard error"
            )
        own = covariance.part(self.start + self.design.estimated)
        return self.design.matrix(frame).quadratic_form(own.working, own.basis)


@dataclass(frozen=True, eq=False)
class Linked:
    """`sign` times a link's mean at an index: the form in which derivatives are exact."""

    index: LinearIndex
    link: Link = IDENTITY
    with_offset: bool = True
    # Added to the index. It reads none of the index's coefficients, and only these variables.
    addition: Callable[[Frame, Array], Array] | None = None
    added_sources: Collection[Source] = ()
    sign: float = 1.0
    # The values that it holds fixed, such as a treatment's level.
    setting: Mapping[Source, float] = field(default_factory=dict)

    def alone(self) -> tuple["Linked", ...]:
        """As a prediction's only term, unless the index is more than x b."""
        return (self,) * (type(self.index) is LinearIndex)

    def frame_of(self, frame: Frame) -> Frame:
        if not self.setting:
            return frame
        return frame.remember(tuple(self.setting.items()), partial(frame.with_values, self.setting))

    def has_slope_in(self, source: Source) -> bool:
        """Whether the variable acts only through the index's columns."""
        offset, effects = self.index.offset, self.index.effects
        elsewhere = [*self.added_sources, *self.setting, offset and offset.source]
        return source not in elsewhere and not (effects and source in effects.sources)


@dataclass(frozen=True)
class Prediction:
    label: str
    # From any rows and any coefficient vector.
    compute: Callable[[Frame, Array], Array]
    # False for what depends on the outcome, such as a residual.
    for_margins: bool = True
    # What follows "(option name assumed;" when it is the default.
    note: str = ""
    # Missing outside e(sample), as a panel's estimated effect is.
    in_sample_only: bool = False
    # The same as a sum of terms in one equation's index, if it is one.
    linked: tuple[Linked, ...] = ()

    @classmethod
    def linear(cls, index: LinearIndex, with_offset: bool = True, note: str = "") -> "Prediction":
        compute, linked = (
            partial(index.at, with_offset=with_offset),
            Linked(index, with_offset=with_offset),
        )
        return cls("Linear prediction", compute, note=note, linked=linked.alone())


class Model(Protocol):
    """A model inherits from this, for the defaults of what few models have."""

    # A real property here would keep a dataclass from having it as a field.
    if TYPE_CHECKING:

        @property
        def statistics(self) -> str:
            """The spellings of what can be predicted, the default first."""

    @property
    def modifiers(self) -> str:
        """The declaration of `predict`'s other options."""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        """The equations, the outcome's first."""

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction: ...

    @property
    def other_covariates(self) -> list[Part]:
        """What predictions read outside the indexes."""
        return []

    @property
    def default_margins(self) -> list[str]:
        """The predict() options that `margins` assumes."""
        return [""]

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]] | None:
        """The log likelihood's derivative in each index and free parameter, if there is one."""
        return None

    @property
    def absorbed(self) -> EstimatedEffects | None:
        """Those that the outcome's equation absorbed."""
        return self.indexes[0].effects

    def shaken(self, shake: Shake) -> "Model":
        """With its absorbed effects, if it has any, changed by this function."""
        return self

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        """The options of every prediction that several new variables stand for."""
        return [dict(options)]


@dataclass(frozen=True, eq=False)
class IndexOnlyModel(Model):
    """For a model of which nothing but x b is known."""

    index: LinearIndex

    statistics = "xb"
    modifiers = ""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (self.index,)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        return Prediction.linear(self.index, note="fitted values")


@dataclass(frozen=True, eq=False)
class PostedModel(Model):
    """Each equation's x b, for coefficients that a program has posted."""

    equations: tuple[LinearIndex, ...]

    statistics = "xb"
    modifiers = "EQuation(eqno) NOOFFset"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.equations

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        named = {f"#{number}": index for number, index in enumerate(self.equations, 1)}
        named |= {index.name: index for index in self.equations}
        if (equation := options.get("equation") or "#1") not in named:
            raise StataError(303, f"equation {equation} not found")
        return Prediction.linear(named[equation], "nooffset" not in options, "fitted values")
