"""Running a command's replicates side by side, with the results of running them in turn.

Each runs in an isolated copy of the session. Its result stands only if it read nothing that an
earlier one wrote; at the first that did, all are run again here, one after another.
"""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import TypeAlias

from stata_cf.commands.prefixes.isolation import (
    CARRIES_OVER,
    DRAWS,
    NEEDS_SESSION,
    Entangled,
    Footprint,
    IsolatedSession,
    Place,
    Snapshot,
    left_behind,
)
from stata_cf.commands.prefixes.repeated import Repeated
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import one_thread
from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.parallel import spread, workers_for
from stata_cf.render.text import hanging
from stata_cf.runtime.interpreter.execution import running
from stata_cf.runtime.interpreter.failures import INTERNAL_ERROR_CODE
from stata_cf.runtime.random_state import state_text
from stata_cf.runtime.session import Session

# From a generator, what sets each replicate apart: a resample, or the state of a random stream.
Draws: TypeAlias = Callable[[MersenneTwister], Iterable[Array]]
# Runs one replicate. It must set the session's data, and be fit to send to a worker.
Replicate: TypeAlias = Callable[[Repeated, Session, Array], Array | None]


@dataclass(frozen=True)
class _Outcome:
    values: Array | None = None
    failure: list[str] = field(default_factory=list)
    footprint: Footprint = field(default_factory=Footprint)
    entangled: str = ""


def _run_isolated(
    snapshot: Snapshot, repeated: Repeated, replicate: Replicate, draw: Array
) -> _Outcome:
    session, repeated = IsolatedSession(snapshot), repeated.afresh()
    try:
        with running():
            values = replicate(repeated, session, draw)
        if "".join(repeated.failure).endswith(f"r({INTERNAL_ERROR_CODE})"):
            raise Entangled(NEEDS_SESSION)
        return _Outcome(values, repeated.failure, session.finish())
    except Entangled as reason:
        return _Outcome(entangled=str(reason))
    except Exception:
        return _Outcome(entangled=NEEDS_SESSION)


def one_core_note(session: Session, reason: str) -> list[str]:
    """Nothing unless workers were asked for."""
    if not reason or session.settings.parallel in (None, 1):
        return []
    text = f"the replications ran on one core, because the command {reason}."
    return list(hanging("note: ", text, session.out.line_size))


@dataclass
class Spreading:
    session: Session
    repeated: Repeated
    replicate: Replicate
    # Why the latest replicates could not be spread, if that was tried.
    obstacle: str = ""

    def _here(self, draw: Array) -> Array | None:
        # As on a worker: a sum split over threads may round differently.
        with one_thread():
            return self.replicate(self.repeated, self.session, draw)

    def run(self, draws: Draws, total: int) -> Iterator[Array | None]:
        """In order; None for a replicate that failed."""
        rng = self.session.rng
        spare = deepcopy(rng)
        in_turn, n_given, started = iter(draws(rng)), 0, time.perf_counter()
        yield from map(self._here, islice(in_turn, 1))
        seconds = (time.perf_counter() - started) * (total - 1)
        workers = workers_for(self.session.settings.parallel, seconds)
        if workers != 1 and total > 1:
            ahead = iter(draws(spare))
            next(ahead)
            if self.repeated.noisily:
                self.obstacle = "is run noisily"
            elif state_text(spare) != state_text(rng):
                self.obstacle = DRAWS
            else:
                n_given = yield from self._side_by_side(ahead, total - 1, workers)
            if not self.obstacle:
                # In place, as an outer prefix may be drawing from it too.
                rng.words, rng.position = spare.words, spare.position
                return
        yield from islice(map(self._here, in_turn), n_given, None)

    def _side_by_side(
        self, draws: Iterator[Array], total: int, workers: str | int
    ) -> Generator[Array | None, None, int]:
        """Returns how many results it gave, which is all of them unless it met an obstacle."""
        work = partial(_run_isolated, Snapshot.of(self.session), self.repeated, self.replicate)
        changed, self.obstacle = left_behind(self.session), ""
        last_writers: dict[Place, int] = {}
        pending: dict[int, Array] = {}

        def remembered() -> Iterator[Array]:
            for number, draw in enumerate(draws):
                pending[number] = draw
                yield draw

        with closing(spread(work, remembered(), total, workers)) as outcomes:
            kept: dict[int, Array] = {}
            for number, outcome in enumerate(outcomes):
                if outcome.entangled or outcome.footprint.read & changed:
                    self.obstacle = outcome.entangled or CARRIES_OVER
                    return number
                changed |= outcome.footprint.written
                last_writers.update(dict.fromkeys(outcome.footprint.written, number))
                kept[number] = pending.pop(number)
                kept = {writer: kept[writer] for writer in sorted(set(last_writers.values()))}
                self.repeated.failure[:] = outcome.failure or self.repeated.failure
                yield outcome.values
        # The session ends with the scalars, macros and results that the last to set them left.
        failure = self.repeated.failure[:]
        for draw in kept.values():
            self._here(draw)
        self.repeated.failure[:] = failure
        return total
