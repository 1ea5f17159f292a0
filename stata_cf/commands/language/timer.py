"""timer."""

import time
from dataclasses import dataclass, field

from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@dataclass
class _Timers:
    started: dict[int, float] = field(default_factory=dict)
    laps: dict[int, list[float]] = field(default_factory=dict)


def _number(call: Call) -> int:
    if call.body not in map(str, range(1, 101)):
        raise StataError(198, "invalid syntax: timers are numbered 1 to 100")
    return int(call.body)


@command("timer on", usage="#", example="timer on 1")
def timer_on(session: Session, call: Call) -> None:
    """Start one of 100 stopwatches."""
    session.state(_Timers).started.setdefault(_number(call), time.perf_counter())


@command("timer off", usage="#", example="timer on 1\ntimer off 1")
def timer_off(session: Session, call: Call) -> None:
    """Stop a stopwatch, and add the time since it was started to its total."""
    timers, number = session.state(_Timers), _number(call)
    if number in timers.started:
        timers.laps.setdefault(number, []).append(time.perf_counter() - timers.started.pop(number))


@command("timer clear", usage="[#]", example="timer clear")
def timer_clear(session: Session, call: Call) -> None:
    """Reset one stopwatch, or all."""
    timers = session.state(_Timers)
    for number in [_number(call)] if call.body else [*timers.started, *timers.laps]:
        timers.started.pop(number, None)
        timers.laps.pop(number, None)


@command("timer list", usage="[#]", example="timer list")
def timer_list(session: Session, call: Call) -> None:
    """Show total seconds, runs and seconds per run; r(t#) and r(nt#) keep the first two."""
    laps = session.state(_Timers).laps
    results: dict[str, float] = {}
    for number in sorted(laps.keys() & {_number(call)} if call.body else laps):
        total, count = sum(laps[number]), len(laps[number])
        session.out.line(f"{number:4}: {total:9.2f} / {count:8} = {total / count:12.4f}")
        results |= {f"t{number}": total, f"nt{number}": float(count)}
    session.r = results
