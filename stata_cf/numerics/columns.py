"""A model matrix as a list of columns, read in blocks so that it is never copied whole."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.blocks import BLOCK_ROWS, fill_blocks, product, sum_blocks
from stata_cf.numerics.indicators import Codes, Indicator, IndicatorLayout

# Up to this many cells, one dense copy is cheaper than gathering every block again.
_DENSE_CELLS = 2_000_000


def ones(n_rows: int) -> Array:
    return np.broadcast_to(1.0, n_rows)


def weighted(block: Array, weights: Array | None, rows: slice) -> Array:
    return block if weights is None else block * weights[rows]


def rough_centre(values: Array) -> float:
    """Any value near the mean will do, so it comes from a spread of a few thousand rows."""
    if isinstance(values, Indicator):
        return 0.0
    spread = values[:: len(values) // 4096 + 1]
    return float(np.add.reduce(spread) / len(spread))


class KnownProducts:
    """The cross products of one sample's columns, so that each pair is multiplied once.

    The check for collinearity, every stage's fit and the variance all ask for the same ones.
    Only the first weights seen are served: later ones belong to iterations or replicates.
    """

    def __init__(self) -> None:
        self._weights: Array | None = None
        self._places: dict[tuple[int, float], int] = {}
        # Kept so that no other array can take over an identity in `_places`.
        self._arrays: list[Array] = []
        self._table = np.empty((0, 0))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return KnownProducts, ()

    def serves(self, weights: Array | None) -> bool:
        return not self._places or weights is self._weights

    def cross(self, left: "Columns", weights: Array | None, right: "Columns") -> Array:
        keys = [
            [(id(a), c) for a, c in zip(side.arrays, side.centre, strict=True)]
            for side in (left, right)
        ]
        pairs = zip(keys[0] + keys[1], left.arrays + right.arrays, strict=True)
        if fresh := {key: array for key, array in pairs if key not in self._places}:
            known, places = len(self._arrays), [*self._places, *fresh]
            arrays = [*self._arrays, *fresh.values()]
            every = Columns(
                tuple(arrays), left.n_rows, None, np.array([centre for _, centre in places])
            )

            def new_rows(rows: slice) -> Array:
                block = every.gather(rows)
                return product(weighted(block[known:] if known else block, weights, rows), block)

            table = np.empty((len(arrays), len(arrays)))
            table[:known, :known], table[known:] = self._table, sum_blocks(new_rows, left.n_rows)
            table[:known, known:] = table[known:, :known].T
            self._weights, self._arrays, self._table = weights, arrays, table
            self._places = {key: place for place, key in enumerate(places)}
        return self._table[np.ix_(*([self._places[key] for key in side] for side in keys))]


@dataclass(frozen=True, eq=False)
class Columns:
    """Blocks come out transposed, one row per column, and less their `centre`.

    Centring keeps the digits that a large mean would cost, and `well_conditioned` those
    that nearly parallel columns would; `basis` leads back. Scale needs no such care, because
    every solver equilibrates its matrix.
    """

    arrays: tuple[Array, ...]
    n_rows: int
    # Where the column of ones is, if there is one.
    constant: int | None
    centre: Array
    known: KnownProducts | None = field(default=None, repr=False)
    # How `arrays` were combined from the model's own columns, if they were.
    mixing: Basis | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        arrays: Iterable[Array],
        n_rows: int,
        constant: int | None = None,
        known: KnownProducts | None = None,
    ) -> "Columns":
        listed = tuple(arrays)
        return cls(listed, n_rows, constant, np.zeros(len(listed)), known)

    @classmethod
    def intercept(cls, n_rows: int) -> "Columns":
        return cls.of([ones(n_rows)], n_rows, 0)

    def __len__(self) -> int:
        return len(self.arrays)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def centred(self) -> "Columns":
        return self if self.constant is None or not self.n_rows else self._centred

    @cached_property
    def _centred(self) -> "Columns":
        centre = np.array([rough_centre(array) for array in self.arrays])
        centre[self.constant] = 0
        return replace(self, centre=centre)

    @cached_property
    def basis(self) -> Basis:
        multiples = np.zeros((len(self), len(self)))
        if self.constant is not None:
            multiples[self.constant] = self.centre
        centring = Basis.subtracting(multiples)
        return centring if self.mixing is None else self.mixing.then(centring)

    def join(self, other: "Columns") -> "Columns":
        """Both sets side by side, uncentred."""
        shifted = None if other.constant is None else len(self) + other.constant
        constant = shifted if self.constant is None else self.constant
        joined = Columns.of(self.arrays + other.arrays, self.n_rows, constant, self.known)
        if self.mixing is None and other.mixing is None:
            return joined
        mixings = (side.mixing or Basis.identity(len(side)) for side in (self, other))
        return replace(joined, mixing=Basis.side_by_side(*mixings))

    def extend(self, *arrays: Array) -> "Columns":
        return self.join(Columns.of(arrays, self.n_rows))

    def select(self, positions: Iterable[int]) -> "Columns":
        """Some of the working columns, uncentred, as columns in their own right."""
        chosen = list(positions)
        constant = chosen.index(self.constant) if self.constant in chosen else None
        return Columns.of((self.arrays[j] for j in chosen), self.n_rows, constant, self.known)

    def take(self, rows: Array) -> "Columns":
        n_rows = int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)
        taken = cache(lambda codes: Codes(codes.values[rows], codes.n_levels))
        arrays = tuple(
            Indicator(taken(x.codes), x.level).as_array() if isinstance(x, Indicator) else x[rows]
            for x in self.arrays
        )
        return replace(self, arrays=arrays, n_rows=n_rows, known=None)

    @cached_property
    def _layout(self) -> IndicatorLayout | None:
        if Indicator not in map(type, self.arrays):
            return None
        pairs: Iterable[tuple[int, tuple[object, float]]]
        pairs = enumerate(zip(self.arrays, self.centre, strict=True))
        coded: dict[int, Indicator] = {
            j: x for j, (x, centre) in pairs if isinstance(x, Indicator) and not centre
        }
        return IndicatorLayout(coded, len(self)) if coded else None

    @property
    def is_coded(self) -> bool:
        """Whether its blocks hold indicators as codes."""
        return self._layout is not None

    def gather(self, rows: slice | Array, out: Array | None = None) -> Array:
        """A fresh block, for a range of rows or for row numbers."""
        length = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        layout = self._layout if out is None else None
        lines = layout.dense_lines if layout else range(len(self))
        block = np.empty((len(lines), length)) if out is None else out
        for line, j in zip(block, lines, strict=True):
            np.subtract(self.arrays[j][rows], self.centre[j], out=line)
        return layout.block(block, rows).as_array() if layout else block

    @cached_property
    def _dense(self) -> Array:
        dense = self.gather(slice(0, self.n_rows))
        dense.flags.writeable = False
        return dense

    def block(self, rows: slice) -> Array:
        """Not to be written to."""
        small = len(self) * self.n_rows <= _DENSE_CELLS and not self.is_coded
        return self._dense[:, rows] if small else self.gather(rows)

    def dense(self) -> Array:
        """The whole matrix, with one row per observation."""
        return np.asarray(self.block(slice(0, self.n_rows))).T

    def dot(self, coefficients: Array) -> Array:
        """X b; for a matrix of coefficients, one row of the result per column of it."""
        n_outputs = coefficients.shape[1] if coefficients.ndim == 2 else None
        return fill_blocks(lambda rows: coefficients.T @ self.block(rows), self.n_rows, n_outputs)

    def sums(self, values: Array) -> Array:
        """X'v."""
        return sum_blocks(lambda rows: self.block(rows) @ values[rows], self.n_rows)

    def remembers(self, weights: Array | None) -> bool:
        """Whether products under these weights are kept; those of one block are not worth it."""
        return self.known is not None and self.n_rows > BLOCK_ROWS and self.known.serves(weights)

    def cross(self, weights: Array | None = None, other: "Columns | None" = None) -> Array:
        """X' diag(weights) other, where `other` defaults to X."""
        if self.known and self.remembers(weights):
            return self.known.cross(self, weights, self if other is None else other)
        if weights is None and other is None and self.n_rows <= BLOCK_ROWS:
            return self._small_gram.copy()
        return self._cross(weights, other)

    @cached_property
    def _small_gram(self) -> Array:
        """The check for collinearity and the conditioning both ask for it."""
        return self._cross(None, None)

    def _cross(self, weights: Array | None, other: "Columns | None") -> Array:
        def contribution(rows: slice) -> Array:
            block = self.block(rows)
            return product(
                weighted(block, weights, rows), block if other is None else other.block(rows)
            )

        return sum_blocks(contribution, self.n_rows)

    def quadratic_form(self, matrix: Array, basis: Array | None = None) -> Array:
        """x M x' for each row; with `basis`, x B M B' x'."""

        def form(rows: slice) -> Array:
            block = self.block(rows) if basis is None else basis.T @ self.block(rows)
            return ((matrix @ block) * block).sum(axis=0)

        return fill_blocks(form, self.n_rows)
