"""ttest."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from stata_cf.commands.data.arguments import complete_rows, require_observations
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data.display_format import format_value, number_text
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number

_RULE = "-" * 9 + "+" + "-" * 68


class _Mean(NamedTuple):
    name: str
    value: float
    se: float
    df: float
    # Both are NaN for a difference between independent samples.
    n: float = np.nan
    sd: float = np.nan

    @classmethod
    def of(cls, name: str, values: Array) -> "_Mean":
        sample = Summaries(values[require_observations(~np.isnan(values))])
        n = sample.count[0]
        return cls(name, sample.mean[0], sample.semean[0], n - 1, n, sample.sd[0])

    def line(self, level: float) -> str:
        margin = stdtrit(self.df, 0.5 + level / 200) * self.se
        figures = (self.value, self.se, self.sd, self.value - margin, self.value + margin)
        texts = [number_text(figure) for figure in figures]
        count = "" if np.isnan(self.n) else f"{self.n:,.0f}"
        texts[2] = texts[2] if count else ""
        return f"{abbreviate(self.name, 8):>8} |{count:>8}" + "".join(f"{t:>12}" for t in texts)


class _Test(NamedTuple):
    title: str
    samples: list[_Mean]
    # The rows under the samples. The last row of all is the one that is tested.
    derived: list[_Mean]
    subject: str
    definition: str
    null: float = 0.0
    df_name: str = "Degrees of freedom"


def _two_samples(call: Call, one: _Mean, two: _Mean, combined: _Mean) -> _Test:
    unequal, welch = "unequal" in call.options or "welch" in call.options, "welch" in call.options
    df, df_name = one.df + two.df, "Degrees of freedom"
    squares = np.nansum([one.df * one.sd**2, two.df * two.sd**2])
    variance = squares / df * (1 / one.n + 1 / two.n)
    if unequal:
        variance, shift = one.se**2 + two.se**2, 2 * welch
        df = variance**2 / (one.se**4 / (one.df + shift) + two.se**4 / (two.df + shift)) - shift
        df_name = ("Welch" if welch else "Satterthwaite") + "'s degrees of freedom"
    difference = _Mean("diff", one.value - two.value, np.sqrt(variance), df)
    title = f"Two-sample t test with {'unequal' if unequal else 'equal'} variances"
    definition = f"diff = mean({one.name}) - mean({two.name})"
    return _Test(title, [one, two], [combined, difference], "diff", definition, 0.0, df_name)


def _by_group(call: Call) -> _Test:
    variable, key = call.variable(), call.variable(call.options.raw("by"))
    rows = require_observations(complete_rows(call.rows(), [variable, key]))
    groups, values = Categories.of(key, rows), variable.numbers(rows)
    if len(groups) != 2:
        found = "1 group" if len(groups) == 1 else "more than 2 groups"
        raise StataError(420, f"{found} found, 2 required")
    means = [_Mean.of(n, values[groups.codes == i]) for i, n in enumerate(groups.axis(call).labels)]
    one, two = means[::-1] if "reverse" in call.options else means
    return _two_samples(call, one, two, _Mean.of("Combined", values))


def _comparison(call: Call) -> _Test:
    sides, rows, options = re.split(r"==?", call.body), call.rows(), call.options
    if len(sides) != 2:
        raise StataError(198, "use ttest varname == #, varname == varname, or varname, by()")
    options.forbid("reverse", "without by()")
    first, null = call.variable(sides[0].strip()), read_number(sides[1])
    x = first.numbers(rows)
    if null is not None:
        options.forbid("unpaired unequal welch", "in a one-sample test")
        if is_missing(null):
            raise StataError(198, "the hypothesised mean may not be missing")
        sample = _Mean.of(first.name, x)
        return _Test("One-sample t test", [sample], [], "mean", f"mean = mean({first.name})", null)
    second = call.variable(sides[1].strip())
    y = second.numbers(rows)
    if "unpaired" in options:
        pooled = _Mean.of("Combined", np.concatenate([x, y]))
        return _two_samples(call, _Mean.of(first.name, x), _Mean.of(second.name, y), pooled)
    options.forbid("unequal welch", "in a paired test")
    samples = [_Mean.of(first.name, x + 0 * y), _Mean.of(second.name, y + 0 * x)]
    definition = f"mean(diff) = mean({first.name} - {second.name})"
    return _Test("Paired t test", samples, [_Mean.of("diff", x - y)], "mean(diff)", definition)


def _lines(test: _Test, stub: str, level: float, results: dict[str, float]) -> Iterator[str]:
    interval = f"[{level:g}% conf. interval]"
    yield from ("", test.title, "-" * 78)
    yield from (f"{stub:>8} |     Obs        Mean    Std. err.   Std. dev.{interval:>23}", _RULE)
    yield from (sample.line(level) for sample in test.samples)
    for row in test.derived:
        yield from (_RULE, row.line(level))
    yield "-" * 78
    null, df = number_text(test.null), number_text(results["df_t"], "%8.0g")
    for left, right in (
        (f"    {test.definition}", f"t = {format_value(results['t'], '%8.4f')}"),
        (f"H0: {test.subject} = {null}", f"{test.df_name} = {df:>8}"),
    ):
        yield f"{left} {right:>{max(77 - len(left), 0)}}"
    less, other, more = (f"Ha: {test.subject} {sign} {null}" for sign in ("<", "!=", ">"))
    lower, both, upper = (number_text(results[key], "%6.4f") for key in ("p_l", "p", "p_u"))
    yield from ("", f"{less:^20}       {other:^25}        {more:^18}")
    yield f" Pr(T < t) = {lower:6}         Pr(|T| > |t|) = {both:6}          Pr(T > t) = {upper}"


@command(
    "ttest",
    usage="varname == # | varname == varname | varname [if] [in]",
    options="by(groupvar) UNPaired UNEqual Welch REVerse Level(#)",
    by="each",
    example="ttest mpg, by(foreign) unequal",
)
def ttest(session: Session, call: Call) -> None:
    """Test a mean against a number, the means of paired variables, or those of two groups."""
    level = call.options.real("level", session.settings.level, 10, 99.99)
    test = _by_group(call) if "by" in call.options else _comparison(call)
    tested = [*test.samples, *test.derived][-1]
    t = (tested.value - test.null) / tested.se if tested.se > 0 else np.nan
    results = {"level": level, "se": tested.se, "t": t, "df_t": tested.df}
    results |= {"p_l": stdtr(tested.df, t), "p_u": stdtr(tested.df, -t)}
    results["p"] = 2 * stdtr(tested.df, -abs(t))
    for i, sample in enumerate(test.samples, 1):
        results |= {f"N_{i}": sample.n, f"mu_{i}": sample.value, f"sd_{i}": sample.sd}
    if len(test.derived) == 2:
        results["sd"] = test.derived[0].sd
    session.out.lines(_lines(test, "Group" if "by" in call.options else "Variable", level, results))
    session.r = {name: float(value) for name, value in results.items()}
