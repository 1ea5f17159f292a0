"""tsset and xtset."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.groups import sort_by
from stata_cf.data.missing import is_missing
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Result, Session

_OPTIONS = (
    "CLEAR Clocktime Daily Weekly Monthly Quarterly Halfyearly Yearly Generic "
    "Format(%fmt) DELta(#) NOQuery"
)
# The letter of a %t format -> the option that sets it, and one period's name.
_UNITS = {
    "c": ("clocktime", "millisecond"),
    "d": ("daily", "day"),
    "w": ("weekly", "week"),
    "m": ("monthly", "month"),
    "q": ("quarterly", "quarter"),
    "h": ("halfyearly", "halfyear"),
    "y": ("yearly", "year"),
    "g": ("generic", "unit"),
}
_MILLISECONDS = {"second": 1e3, "minute": 6e4, "hour": 3.6e6, "day": 8.64e7, "week": 6.048e8}
_DELTA_UNITS = {"c": _MILLISECONDS, "d": {"day": 1.0, "week": 7.0}}


def _unit_letter(pattern: str) -> str:
    match = re.match(r"%-?(?:t(.)|(d))", pattern)
    return (match[1] or match[2]).lower() if match else "g"


def period_text(delta: float, pattern: str) -> str:
    """Such as "2 years", for a time variable with this format."""
    return f"{delta:.0f} {_UNITS[_unit_letter(pattern)][1]}{'s' * (delta != 1)}"


def _delta(call: Call, letter: str) -> float:
    text, scale = call.options.raw("delta", "1"), 1.0
    if match := re.fullmatch(rf"(.*)\b({'|'.join(_MILLISECONDS)})s?", text):
        if match[2] not in _DELTA_UNITS.get(letter, {}):
            raise StataError(
                198, f"delta() in {match[2]}s does not suit the time variable's format"
            )
        text, scale = match[1].strip() or "1", _DELTA_UNITS[letter][match[2]]
    delta = number(call.session, text) * scale
    if is_missing(delta) or delta <= 0 or delta % 1:
        raise StataError(198, "delta() must be a positive integer")
    return delta


def _with_time_format(call: Call, data: Dataset, time: str) -> Dataset:
    units = {option: f"%t{letter}" for letter, (option, _) in _UNITS.items()}
    chosen = call.options.one_of(" ".join([*units, "format"]))
    if not chosen:
        return data
    pattern = units.get(chosen) or call.options.text("format")
    if parse_format(pattern).kind == "s":
        raise StataError(120, f"invalid %format {pattern} for a time variable")
    return data.update(replace(data[time], format=pattern))


def _keys(data: Dataset, settings: TimeSettings) -> tuple[Array, Array]:
    """The panel and time of the rows that have both."""
    keys = []
    for name, role in ((settings.panel, "panel"), (settings.time, "time")):
        if name and data[name].is_string:
            raise StataError(109, f"string variables not allowed; {name} is a string variable")
        keys.append(data[name].numbers() if name else np.zeros(data.n_rows))
        if (keys[-1] % 1 > 0).any():
            raise StataError(451, f"{role} variable must contain only integer values")
    known = ~np.isnan(keys[0] + keys[1])
    if not known.any():
        raise StataError(2000, "no observations")
    return keys[0][known], keys[1][known]


def _balance(panels: Array, times: Array, timed: bool) -> str:
    sizes = np.unique(panels, return_counts=True)[1]
    if (sizes != sizes[0]).any():
        return "unbalanced"
    same_times = (times.reshape(len(sizes), -1) == times[: sizes[0]]).all()
    return f"{'strongly' if same_times else 'weakly'} balanced" if timed else "balanced"


def _count_gaps(panels: Array, times: Array, settings: TimeSettings) -> int:
    steps = np.diff(times)[np.diff(panels) == 0]
    if (steps == 0).any():
        where = "within panel" if settings.panel else "in sample"
        raise StataError(451, f"repeated time values {where}")
    if (steps % settings.delta != 0).any():
        raise StataError(451, "time values with period less than delta() found")
    return int(np.count_nonzero(steps > settings.delta))


def _declare(session: Session, data: Dataset, settings: TimeSettings, shown: bool) -> None:
    data = sort_by(data, [name for name in (settings.panel, settings.time) if name])
    panels, times = _keys(data, settings)
    results: dict[str, Result] = {}
    lines = []
    if settings.panel:
        balance = _balance(panels, times, bool(settings.time))
        results |= {"imin": float(panels[0]), "imax": float(panels[-1])}
        results |= {"panelvar": settings.panel, "balanced": balance}
        lines.append(("Panel variable", f"{settings.panel} ({balance})"))
    if settings.time:
        n_gaps, pattern = _count_gaps(panels, times, settings), data[settings.time].format
        letter, ends = _unit_letter(pattern), (float(times.min()), float(times.max()))
        first, last = (number_text(end, pattern) for end in ends)
        period = period_text(settings.delta, pattern)
        results |= {"tmin": ends[0], "tmax": ends[1], "tdelta": settings.delta}
        results |= {"gaps": float(n_gaps > 0), "timevar": settings.time, "tdeltas": period}
        results |= {"tmins": first, "tmaxs": last, "tsfmt": pattern}
        results |= {"unit": _UNITS[letter][0], "unit1": letter.replace("g", ".")}
        gaps = ("", ", but with a gap", ", but with gaps")[min(n_gaps, 2)]
        lines += [("Time variable", f"{settings.time}, {first} to {last}{gaps}"), ("Delta", period)]
    session.data, session.r = settings.declare_in(data), results
    if shown:
        session.out.lines(["", *(f"{name:>{len(lines[0][0])}}: {text}" for name, text in lines)])


def _set(session: Session, call: Call, first_role: str) -> None:
    data = session.data
    if "clear" in call.options:
        if call.body or len(call.options.names) > 1:
            raise StataError(198, "option clear may not be combined with anything else")
        session.data = TimeSettings().declare_in(data)
        return
    names = call.names() if call.body else []
    if len(names) > 2 or len(set(names)) < len(names):
        raise StataError(103, "too many variables specified: give a panel and a time variable")
    if len(names) == 2:
        settings = TimeSettings(time=names[1], panel=names[0])
    elif names:
        settings = (
            TimeSettings(time=names[0]) if first_role == "time" else TimeSettings("", names[0])
        )
    else:
        settings = TimeSettings.of(data)
        if not getattr(settings, first_role):
            code = 111 if first_role == "time" else 459
            raise StataError(
                code, f"{first_role} variable not set; use {call.command.name} varname"
            )
    if names and settings.time:
        data = _with_time_format(call, data, settings.time)
        settings = replace(settings, delta=_delta(call, _unit_letter(data[settings.time].format)))
    else:
        call.options.forbid(
            " ".join(call.options.without("noquery").names), "without a time variable"
        )
    _declare(session, data, settings, "noquery" not in call.options)


@command(
    "tsset",
    usage="[[panelvar] timevar]",
    options=_OPTIONS,
    example="bcuse phillips, clear\ntsset year, yearly",
)
def tsset(session: Session, call: Call) -> None:
    """Declare the time variable for L., F., D. and S., and sort by it."""
    _set(session, call, "time")


@command(
    "xtset",
    usage="[panelvar [timevar]]",
    options=_OPTIONS,
    example="bcuse wagepan, clear\nxtset nr year",
)
def xtset(session: Session, call: Call) -> None:
    """Declare the panel variable and perhaps a time variable, and sort by them."""
    _set(session, call, "panel")
