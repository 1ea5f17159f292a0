"""Everything that one Stata session remembers."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import Groups
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.numerics.random import MersenneTwister
from stata_cf.render.output import Output
from stata_cf.runtime.declaration import Catalogue
from stata_cf.runtime.program import Program

if TYPE_CHECKING:
    from stata_cf.estimators.estimate import Estimate
    from stata_cf.render.report import Report, Statistic

# A stored scalar (NaN or a missing code if missing), macro or matrix.
Result: TypeAlias = float | str | Matrix
T = TypeVar("T")

# The release whose behaviour is followed.
STATA_VERSION = 18.0


@dataclass(frozen=True, eq=False)
class Findings:
    """What is stored and shown of something that depends on an estimate's variance."""

    stored: Mapping[str, Result | None] = field(default_factory=dict)
    header: Sequence["Statistic"] = ()
    below: Sequence[str] = ()
    notes: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True, eq=False)
class EstimationResults:
    """e(), with what postestimation and replay need."""

    stored: Mapping[str, Result] = field(default_factory=dict)
    # The key of e(sample) among the dataset's marks.
    sample_key: str | None = None
    # Both are None after `ereturn post`, which leaves only e(b) and e(V) to work from.
    estimate: "Estimate | None" = None
    report: "Report | None" = None
    # e() as the fit left it, to tell what a program has set since.
    as_fitted: Mapping[str, Result] = field(default_factory=dict)
    # Each gives results that depend on the variance, and is asked again if a prefix replaces it.
    findings: Sequence[Callable[["Estimate"], Findings]] = ()
    # Read by `estimates use`, and so without the sample, the model or the fit.
    from_file: bool = False
    # Names that can be read but are not listed.
    hidden: frozenset[str] = frozenset()

    def changed(self, name: str) -> bool:
        """Whether a program has set this text or number, which then overrides the fit's own."""
        return self.stored.get(name) != self.as_fitted.get(name)


class Returned(dict[str, Result]):
    """A program's r(), with the names that can be read but are not listed."""

    def __init__(self, results: Mapping[str, Result], hidden: frozenset[str]) -> None:
        super().__init__(results)
        self.hidden = hidden


@dataclass
class Settings:
    type: str = "float"
    level: float = 95.0
    maxiter: int = 300
    varabbrev: bool = True
    trace: bool = False
    trace_depth: int = 32_000
    # Whether a factor variable has a base level when none is named.
    fvbase: bool = True
    # A Dask scheduler's address, a number of workers, or None to decide per job.
    parallel: str | int | None = None
    # Where ado-files are looked for: folders, and the names that `sysdir set` gives folders to.
    ado_path: tuple[str, ...] = ("BASE", "SITE", ".", "PERSONAL", "PLUS", "OLDPLACE")
    system_folders: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class By:
    groups: Groups
    # The group being run, for a command that runs once for each.
    current: int | None = None
    rc0: bool = False


@dataclass
class Scope:
    """The private state of a do-file, a program or the prompt."""

    locals: dict[str, str] = field(default_factory=dict)
    # rclass, eclass, sclass or nclass inside a program.
    program_class: str = ""
    returned: dict[str, Result] = field(default_factory=dict)
    hidden: set[str] = field(default_factory=set)
    # Unwound when the scope ends: temporary names and files, and `preserve`.
    cleanup: ExitStack = field(default_factory=ExitStack)
    preserved: Dataset | None = None
    # The by-group that a byable program is running for.
    by: By | None = None
    # The programs private to the ado-file that is running.
    neighbours: Mapping[str, Program] = field(default_factory=dict)
    version: float = STATA_VERSION
    # How the `if` just finished went, for an `else` typed after it at the prompt.
    branch_taken: bool | None = None


class Session:
    def __init__(self, registry: Catalogue, out: Output | None = None) -> None:
        self.registry = registry
        self.out = out or Output()
        self.folder = Path.cwd()
        self.settings = Settings()
        self.data = Dataset()
        self.e = EstimationResults()
        self.r: Mapping[str, Result] = {}
        self.s: dict[str, str] = {}
        self.stored_estimates: dict[str, EstimationResults] = {}
        # Set aside by `_estimates hold`, out of sight of `estimates dir` and the tables.
        self.held_estimates: dict[str, EstimationResults] = {}
        self.globals: dict[str, str] = {}
        self.scalars: dict[str, float | str] = {}
        self.matrices: dict[str, Matrix] = {}
        self.programs: dict[str, Program] = {}
        self.scopes = [Scope()]
        # The names of the files being run, outermost first; "" for typed commands.
        self.sources: list[str] = []
        self.rng = MersenneTwister()
        self.return_code = 0
        self.interactive = False
        # While a prefix repeats a command unseen, checks that only yield a note are skipped.
        self.replicating = False
        # The panel variable of the latest panel model, which a prefix must draw whole.
        self.fitted_panel = ""
        self.extensions: dict[Any, Any] = {}
        # How many temporary names, and how many keys of e(sample), have been issued.
        self.n_names = self.n_samples = 0

    @property
    def scope(self) -> Scope:
        return self.scopes[-1]

    @contextmanager
    def new_scope(self, scope: Scope) -> Iterator[Scope]:
        if len(self.scopes) > limits.MAX_CALL_DEPTH:
            raise StataError(
                1000,
                f"system limit exceeded: programs and do-files nested over "
                f"{limits.MAX_CALL_DEPTH} deep",
            )
        self.scopes.append(scope)
        try:
            with scope.cleanup:
                yield scope
        finally:
            self.scopes.pop()

    def state(self, kind: Callable[[], T]) -> T:
        """This session's one instance of a class in which a family of commands keeps state.

        `clear all` discards it unless the class sets `survives_clear = True`.
        """
        if kind not in self.extensions:
            self.extensions[kind] = kind()
        return self.extensions[kind]

    def unique_name(self) -> str:
        """A name in the style of Stata's temporary ones that nothing has yet."""
        while True:
            name = f"__{self.n_names:06X}"
            self.n_names += 1
            if name not in self.data:
                return name

    def path(self, name: str, default_suffix: str = "") -> Path:
        """A typed file name, relative to this session's working folder."""
        if not name or "\0" in name:
            raise StataError(198, "invalid file specification")
        path = self.folder / os.path.expanduser(name.replace("\\", "/"))
        return path if path.suffix or not path.name else path.with_name(path.name + default_suffix)

    def close(self) -> None:
        self.scopes[0].cleanup.close()
