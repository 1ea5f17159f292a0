"""The layouts of reghdfe and ppmlhdfe."""

from collections.abc import Sequence
from dataclasses import replace

from stata_cf.core.fixed_effects import Count
from stata_cf.core.variance import Clustered, Variance
from stata_cf.data.display_format import number_text
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import Report, Statistic, statistics_header
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate, counted

_MARKS = {
    "?": "? = number of redundant parameters may be higher",
    "*": "* = FE nested within cluster; treated as redundant for DoF computation",
}


def absorbed_table(counts: Sequence[Count]) -> list[str]:
    table = RuledTable([10, 12, 12, 5], stub=max(12, *(len(count.label) for count in counts)))
    rows = [
        table.row(
            c.label, *map(str, (c.categories, c.redundant, c.categories - c.redundant)), c.mark
        )
        + "|"
        for c in counts
    ]
    heading = table.line("Absorbed FE", " Categories  - Redundant  = Num. Coefs |")
    border, marks = table.border + "+", {count.mark for count in counts}
    notes = [note for mark, note in _MARKS.items() if mark in marks]
    return [
        "",
        "Absorbed degrees of freedom:",
        border,
        heading,
        table.divider + "|",
        *rows,
        border,
        *notes,
    ]


def absorbing_lines(n_effects: int, vce: Variance) -> list[str]:
    robust = ["Statistics robust to heteroskedasticity"] * isinstance(vce, Clustered)
    return [f"Absorbing {counted(n_effects, 'HDFE group')}", *robust]


def cluster_lines(vce: Variance) -> list[str]:
    if not isinstance(vce, Clustered):
        return []
    pairs = zip(vce.names, vce.counts, strict=True)
    return [f"{f'Number of clusters ({abbreviate(n, 12)}) ':<29}={count:11,}" for n, count in pairs]


def reghdfe_header(report: Report) -> list[str]:
    """Its F statistic's degrees of freedom are padded."""

    def padded(statistic: Statistic) -> Statistic:
        label, *degrees = statistic.label.removesuffix(")").replace("(", ", ").split(", ")
        if label != "F":
            return statistic
        return statistic._replace(label=f"F({degrees[0]:>4},{degrees[1]:>7})")

    return statistics_header(replace(report, test=list(map(padded, report.test)), widths=(15, 10)))


def absorbed_test_line(test: Test) -> str:
    left = f"F test of absorbed indicators: F({test.df}, {test.df_residual:.0f}) = "
    left += number_text(test.statistic, "%9.3f")
    return left + f"Prob > F = {number_text(test.p, '%5.3f')}".rjust(78 - len(left))
