"""A copy of a session for one replicate, which notices whatever ties it to other replicates."""

from collections.abc import Callable, Hashable, Iterator, Mapping, MutableMapping
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, TypeVar, cast

from stata_cf.commands import builtin_commands
from stata_cf.numerics.random import MersenneTwister
from stata_cf.render.output import Output
from stata_cf.runtime.command import Command
from stata_cf.runtime.interpreter.failures import INTERNAL_ERROR_CODE
from stata_cf.runtime.interpreter.going_on import PassedErrors
from stata_cf.runtime.interpreter.registry import Registry
from stata_cf.runtime.session import EstimationResults, Scope, Session, Settings

T = TypeVar("T")
# A store's name and a key in it; the key None stands for the list of its keys.
Place: TypeAlias = tuple[str, Hashable]

_COPIED = ("globals", "scalars", "matrices", "programs", "s")
# Too large to send, or bound to this process.
_LEFT_BEHIND = ("stored_estimates", "held_estimates", "extensions")
# The modules of `commands` that act on nothing but the session, or reach files through its folder.
_CONTAINED = tuple(
    f"stata_cf.commands.{name}"
    for name in (
        *("data.", "descriptive.", "estimation.", "postestimation.", "prefixes.", "programming."),
        *("language.confirm", "language.control", "language.display", "language.ereturn"),
        *("language.macros", "language.marking", "language.matri", "language.modifiers"),
        *("language.parsing", "language.programs", "language.returns", "language.scalars"),
        "language.settings",
    )
)
CARRIES_OVER = "uses what an earlier replication left behind"
# An internal error may be the copy's fault, and must not pass for a replicate that failed.
NEEDS_SESSION = "cannot run in a copy of the session"
DRAWS = "draws random numbers"


class Entangled(BaseException):
    """Says what the command does that needs the real session. No `capture` may swallow it."""


@dataclass
class Footprint:
    # Only those read before the replicate itself wrote them.
    read: set[Place] = field(default_factory=set)
    written: set[Place] = field(default_factory=set)


class _Watched(MutableMapping[Any, Any]):
    def __init__(self, name: str, items: Mapping[Any, Any], footprint: Footprint) -> None:
        self._name, self._items, self._footprint = name, dict(items), footprint

    def __getitem__(self, key: Any) -> Any:
        if (self._name, key) not in self._footprint.written:
            self._footprint.read.add((self._name, key))
        return self._items[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._footprint.written |= {(self._name, key), (self._name, None)}
        self._items[key] = value

    def __delitem__(self, key: Any) -> None:
        self[key] = self[key]
        del self._items[key]

    def __iter__(self) -> Iterator[Any]:
        self._footprint.read.add((self._name, None))
        return iter(self._items)

    def __len__(self) -> int:
        return len(list(self.__iter__()))


class _WatchedEstimates(_Watched):
    def values(self) -> Any:
        """Every fit asks for these, only to learn which marks of e(sample) it may forget."""
        return self._items.values()


class _Forbidden:
    """Stands for something that a replicate may replace but not look at."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def _refuse(self, *_: object) -> NoReturn:
        raise Entangled(self._reason)

    __getattr__ = __getitem__ = __iter__ = __len__ = _refuse
    __truediv__ = __rtruediv__ = __fspath__ = __str__ = _refuse


def _refuse_output(_text: str, _style: str) -> None:
    raise Entangled("prints output")


class _ContainedCommands(Registry):
    def find(self, text: str) -> tuple[Command, str] | None:
        found = super().find(text)
        if found and not self.modules[found[0].spelling].startswith(_CONTAINED):
            raise Entangled(f"runs {found[0].name}")
        return found


@cache
def _contained_commands() -> Registry:
    return _ContainedCommands(builtin_commands().modules)


@dataclass(frozen=True)
class Snapshot:
    """What a replicate may read of the session, in a form that can be sent to a worker."""

    stores: Mapping[str, Mapping[Any, Any]]
    scope: Scope
    settings: Settings
    line_size: int
    return_code: int
    interactive: bool
    n_names: int
    n_samples: int

    @classmethod
    def of(cls, session: Session) -> "Snapshot":
        return cls(
            {name: dict(vars(session)[name]) for name in _COPIED},
            replace(session.scope, cleanup=ExitStack(), preserved=None),
            replace(session.settings, parallel=1),
            session.out.line_size,
            session.return_code,
            session.interactive,
            session.n_names,
            session.n_samples,
        )


def left_behind(session: Session) -> set[Place]:
    """The places whose contents a snapshot lacks."""
    keys = {(name, key) for name in _LEFT_BEHIND for key in vars(session)[name]}
    return keys | {(name, None) for name, _ in keys}


class IsolatedSession(Session):
    def __init__(self, snapshot: Snapshot) -> None:
        self.footprint = Footprint()
        super().__init__(_contained_commands(), Output(_refuse_output))
        self._snapshot, self._stale = snapshot, _Forbidden(CARRIES_OVER)
        self._shared_rng = self.rng = cast(MersenneTwister, _Forbidden(DRAWS))
        self.e, self.r = cast(EstimationResults, self._stale), cast(Any, self._stale)
        self.folder = cast(Path, _Forbidden("uses files"))
        self.settings, self.out.line_size = deepcopy(snapshot.settings), snapshot.line_size
        self._return_code, self.interactive = snapshot.return_code, snapshot.interactive
        self.n_names, self.n_samples = snapshot.n_names, snapshot.n_samples
        self.footprint = footprint = Footprint()
        for name in (*_COPIED, *_LEFT_BEHIND):
            kind = _WatchedEstimates if name.endswith("estimates") else _Watched
            vars(self)[name] = kind(name, snapshot.stores.get(name, {}), footprint)
        scope = snapshot.scope
        own: dict[str, Any] = {
            name: _Watched(name, vars(scope)[name], footprint) for name in ("locals", "returned")
        }
        self.scopes = [replace(scope, cleanup=ExitStack(), hidden=set(scope.hidden), **own)]

    @property
    def return_code(self) -> int:
        if ("_rc", None) not in self.footprint.written:
            self.footprint.read.add(("_rc", None))
        return self._return_code

    @return_code.setter
    def return_code(self, code: int) -> None:
        if code == INTERNAL_ERROR_CODE:
            raise Entangled(NEEDS_SESSION)
        self.footprint.written.add(("_rc", None))
        self._return_code = code

    def state(self, kind: Callable[[], T]) -> T:
        # `capture` sets this aside and puts it back.
        if kind is PassedErrors:
            return kind()
        raise Entangled("uses a feature that keeps a state of its own")

    def finish(self) -> Footprint:
        """What the replicate read and wrote, if that is all that it did to the session."""
        if self.rng is not self._shared_rng:
            raise Entangled("sets the seed")
        if (
            self.settings != self._snapshot.settings
            or self.out.line_size != self._snapshot.line_size
        ):
            raise Entangled("changes a setting")
        replaced = [name for name in ("e", "r") if vars(self)[name] is not self._stale]
        self.footprint.written.update((name, None) for name in replaced)
        return self.footprint
