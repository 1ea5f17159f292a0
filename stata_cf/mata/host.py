"""What Mata needs from the Stata session around it."""

from collections.abc import Sequence
from typing import Protocol

from stata_cf.data.dataset import Dataset
from stata_cf.data.matrix import Matrix
from stata_cf.mata.workspace import Private
from stata_cf.numerics.arrays import Array
from stata_cf.render.output import Output


class Host(Protocol):
    """Names of matrices, scalars and global macros may be stored results, such as e(b)."""

    @property
    def out(self) -> Output: ...

    @property
    def data(self) -> Dataset: ...

    def set_data(self, data: Dataset) -> None: ...

    @property
    def abbreviations(self) -> bool:
        """Whether variable names may be abbreviated."""

    @property
    def private(self) -> Private | None:
        """The Mata of the ado-file that is being loaded or run, if one is."""

    @property
    def in_program(self) -> bool: ...

    def temporary_name(self) -> str: ...

    def matrix(self, name: str) -> Matrix | None: ...

    def set_matrix(self, name: str, matrix: Matrix | None) -> None: ...

    def scalar(self, name: str) -> float | str | None: ...

    def set_scalar(self, name: str, value: float | str | None) -> None: ...

    def macro(self, name: str, local: bool) -> str: ...

    def set_macro(self, name: str, local: bool, value: str) -> None: ...

    def set_hidden(self, name: str, hidden: bool) -> None:
        """Whether a result in r() or e() is left out of listings."""

    def clear_results(self, store: str) -> None:
        """Empty r() or e()."""

    def expand(self, line: str) -> str:
        """The line with its macros expanded."""

    def run(self, command: str) -> None: ...

    def signature(self, function: str) -> str:
        """The arguments of a Stata function: n for a number, s for a string, optional after |."""

    def apply(self, function: str, columns: Sequence[Array]) -> Array:
        """A Stata function of equally long flat arrays."""

    def draw(self, function: str, count: int, parameters: Sequence[Array]) -> Array:
        """`count` values of one of Stata's random-number functions."""

    def seed(self, seed: int | str) -> None:
        """Restart the generator from a number, or from a `random_state`."""

    def random_state(self) -> str: ...
