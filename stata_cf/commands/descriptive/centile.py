"""centile."""

import numpy as np
from scipy.special import bdtr

from stata_cf.data.display_format import number_text
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session

_HELD = "* Lower (upper) confidence limit held at minimum (maximum) of sample"


def _limit(ordered: Array, cumulative: Array, probability: float) -> tuple[float, bool]:
    """The order statistic, interpolated, at which a binomial count reaches the probability.

    The flag says that it lies beyond the sample, and was held at the nearest end.
    """
    inside = cumulative[0] <= probability <= cumulative[-1]
    return float(np.interp(probability, cumulative, ordered)), not inside


def _row(sample: Summaries, percent: float, level: float) -> tuple[list[float], bool]:
    n = len(sample.values)
    if not n:
        return [np.nan] * 3, False
    # The centile lies below the k-th value when fewer than k values lie below it.
    cumulative, tail = bdtr(np.arange(n), n, percent / 100), (100 - level) / 200
    (low, held_low), (high, held_high) = (
        _limit(sample.ordered, cumulative, p) for p in (tail, 1 - tail)
    )
    return [float(sample.interpolated_percentile(percent)[0]), low, high], held_low or held_high


@command(
    "centile",
    usage="[varlist] [if] [in]",
    options="Centile(numlist) Level(#)",
    by="each",
    example="centile price, centile(5 50 95)",
)
def centile(session: Session, call: Call) -> None:
    """Show interpolated centiles with binomial confidence intervals."""
    percents = sorted(call.options.numlist("centile")) or [50.0]
    if percents[0] < 0 or percents[-1] > 100:
        raise StataError(125, "option centile() takes numbers from 0 to 100")
    level, rows = call.options.real("level", session.settings.level, 10, 99.99), call.rows()
    interval, lines = f"[{level:g}% conf. interval]", []
    results: dict[str, Result] = {}
    for variable in call.variables(default_all=True):
        sample = Summaries(np.empty(0) if variable.is_string else variable.numbers(rows))
        results = {"N": float(len(sample.values)), "n_cent": float(len(percents))}
        results["centiles"] = " ".join(map(number_text, percents))
        name, count = abbreviate(variable.name, 12), f"{len(sample.values):,}"
        for i, percent in enumerate(percents, 1):
            figures, held = _row(sample, percent, level)
            results |= dict(zip((f"c_{i}", f"lb_{i}", f"ub_{i}"), figures, strict=True))
            value, low, high = map(number_text, figures)
            left = f"{name:>12} |{count:>10}{number_text(percent):>11}"
            lines.append(f"{left}{value:>12}{low:>16}{high:>12}{'*' * held}")
            name = count = ""
    heading = f"    Variable |       Obs  Percentile    Centile{interval:>28}"
    note = ["", _HELD] * any(line.endswith("*") for line in lines)
    rule = "-" * 13 + "+" + "-" * 61
    session.out.lines(["", f"{'Binom. interp.':>72}", heading, rule, *lines, *note])
    session.r = results
