"""The layout of ttest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stata_cf.data.display_format import format_value, number_text
from stata_cf.numerics.t_tests import Mean, TTest
from stata_cf.render.ruled import RuledTable

_TABLE = RuledTable((8, 12, 12, 12, 12, 12), stub=8)


class MeanComparison(NamedTuple):
    title: str
    samples: list[Mean]
    # The rows under the samples.
    derived: list[Mean]
    subject: str
    definition: str
    null: float = 0.0
    df_name: str = "Degrees of freedom"
    # The null as it was typed.
    null_text: str = "0"

    @property
    def tested(self) -> Mean:
        return [*self.samples, *self.derived][-1]


def _row(mean: Mean, level: float) -> str:
    count, sd = ("", "") if np.isnan(mean.n) else (f"{mean.n:,.0f}", number_text(mean.sd))
    return _TABLE.row(mean.name, count, mean.value, mean.se, sd, *mean.interval(level))


def t_test_lines(means: MeanComparison, test: TTest, stub: str, level: float) -> Iterator[str]:
    interval = f"[{level:g}% conf. interval]"
    yield from ("", means.title)
    yield from _TABLE.boxed(
        [_TABLE.line(stub, f"     Obs        Mean    Std. err.   Std. dev.{interval:>23}")],
        (_row(sample, level) for sample in means.samples),
        *([_row(row, level)] for row in means.derived),
    )
    null, df = means.null_text, number_text(means.tested.df, "%8.0g")
    for left, right in (
        (f"    {means.definition}", f"t = {format_value(test.t, '%8.4f')}"),
        (f"H0: {means.subject} = {null}", f"{means.df_name} = {df:>8}"),
    ):
        yield f"{left} {right:>{max(77 - len(left), 0)}}"
    less, other, more = (f"Ha: {means.subject} {sign} {null}" for sign in ("<", "!=", ">"))
    lower, both, upper = (number_text(p, "%6.4f") for p in (test.lower, test.both, test.upper))
    yield from ("", f"{less:^20}       {other:^25}        {more:^18}")
    yield f" Pr(T < t) = {lower:6}         Pr(|T| > |t|) = {both:6}          Pr(T > t) = {upper}"
