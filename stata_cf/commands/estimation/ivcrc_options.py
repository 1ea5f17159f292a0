"""Reading ivcrc's bandwidth(), average() and bootstrap()."""

import re
from itertools import pairwise

import numpy as np

from stata_cf import limits
from stata_cf.commands.results.reporting import REPORTING_OPTIONS
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.estimators.quantile.averaging import Averaging, Subset
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose

_RANGE = re.compile(r"([^()]+)\(([^()]+)\)([^()]+)")


def with_bootstrap(options: Options, typed: str) -> Options:
    """bootstrap(...) as a vce(). Its reporting options, such as level(), become the command's."""
    # Without weights or an expression list, force and nowarn have nothing to act on.
    given = Options.parse(typed, f"{REPORTING_OPTIONS} force nowarn *")
    for name in given.without("force", "nowarn").names:
        if name in options and options.raw(name) != given.raw(name):
            raise StataError(198, f"option {name}() differs inside and outside bootstrap()")
        options = options.with_option(name, given.raw(name) or None)
    rest = " ".join(map(str, given.others))
    return options.with_option("vce", f"bootstrap, {rest}" if rest else "bootstrap")


def parse_bandwidths(options: Options) -> tuple[float, ...]:
    """Empty if the option was not given."""
    bandwidths = tuple(options.numlist("bandwidth"))
    if "bandwidth" in options and min(bandwidths, default=0) <= 0:
        raise StataError(198, "option bandwidth() takes one or more positive numbers")
    return bandwidths


def _interval(text: str, of_ranks: bool) -> Subset:
    match = _RANGE.fullmatch(text)
    read = [read_number(part) for part in match.groups()] if match else []
    numbers = [number for number in read if number is not None and not is_missing(number)]
    if len(numbers) != 3:
        raise StataError(198, f"option average(): '{text}' is not of the form lb(step)ub")
    low, step, high = numbers
    if low > high:
        raise StataError(198, f"option average(): the subset {text} is empty")
    if step < 0:
        raise StataError(198, f"option average(): the step of {text} is negative")
    if of_ranks and (low < 0 or high > 1):
        raise StataError(198, f"option average(): {text} must lie between 0 and 1, as ranks do")
    if step and (high - low) / step > limits.MAX_NUMLIST_LENGTH:
        raise StataError(123, f"option average(): the grid {text} has too many points")
    return Subset((low,), (high,), step)


def _box(intervals: list[Subset], n_variables: int, of_ranks: bool) -> Subset:
    """The nth interval bounds the nth variable; those left over are not restricted."""
    if len(intervals) > n_variables:
        raise StataError(
            198, f"option average() takes one subset for each of the {n_variables} variables"
        )
    whole = Subset((0.0,), (1.0,)) if of_ranks else Subset((-np.inf,), (np.inf,))
    sides = intervals + [whole] * (n_variables - len(intervals))
    return Subset(tuple(side.low[0] for side in sides), tuple(side.high[0] for side in sides))


def parse_averaging(
    options: Options, n_variables: int, of_ranks: bool
) -> tuple[Averaging, list[str]]:
    """With any notes to show."""
    pieces = [piece.strip() for piece in options.raw("average", "0(0)1").split(",")]
    report = bool(choose(pieces[-1], "Report"))
    intervals = [_interval(piece, of_ranks) for piece in pieces[: len(pieces) - report]]
    if not intervals:
        raise StataError(198, "option average() needs at least one subset lb(step)ub")
    notes = []
    if (n_variables > 1 or not of_ranks) and any(interval.step for interval in intervals):
        notes = ["note: a grid needs a single rank; averaging over the sample instead."]
        intervals = [Subset(interval.low, interval.high) for interval in intervals]
    if n_variables > 1:
        if report:
            raise StataError(
                198,
                "suboption report not allowed with several conditioning variables: "
                "their subsets form a single box",
            )
        return Averaging((_box(intervals, n_variables, of_ranks),)), notes
    for earlier, later in pairwise(intervals):
        if later.low <= earlier.high:
            fault = "overlap" if later.high >= earlier.low else "are not in ascending order"
            raise StataError(198, f"option average(): the subsets {earlier} and {later} {fault}")
    return Averaging(tuple(intervals), report), notes
