"""The layouts of ci and sktest."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from stata_cf.data.display_format import number_text
from stata_cf.render.ruled import RuledTable

_METHODS = {
    "exact": "Binomial exact",
    "wald": "Binomial Wald",
    "wilson": "Wilson",
    "agresti": "Agresti-Coull",
    "jeffreys": "Jeffreys",
    "poisson": "Poisson exact",
}


class Interval(NamedTuple):
    name: str
    n: float
    value: float
    # None for a variance.
    se: float | None
    lower: float
    upper: float
    # At the edge of an exact interval's range, one tail is empty.
    one_sided: bool = False


def interval_lines(
    rows: Sequence[Interval], heading: str, method: str, level: float, separator: int
) -> Iterator[str]:
    has_errors = rows[0].se is not None
    table = RuledTable((11, 12, 12, 16, 12) if has_errors else (11, 14, 15, 12))
    size = "Exposure" if method == "poisson" else "Obs"
    headings = f"{size:>11}{heading:>12}    Std. err." if has_errors else f"{size:>11}{heading:>14}"
    yield ""
    if method in _METHODS:
        yield f"{'':57}{_METHODS[method]:^20}"
    yield table.line("Variable", headings + f"[{level:g}% conf. interval]".rjust(27))
    for number, row in enumerate(rows):
        if not number or (separator and not number % separator):
            yield table.divider
        middle = [row.value] if row.se is None else [row.value, row.se]
        count = number_text(row.n, "%10.0gc")
        yield table.row(row.name, count, *middle, row.lower, row.upper) + "*" * row.one_sided
    if any(row.one_sided for row in rows):
        yield from ("", f"(*) one-sided, {(100 + level) / 2:g}% confidence interval")


def normality_lines(
    rows: Sequence[tuple[str, Mapping[str, float]]], adjusted: bool
) -> Iterator[str]:
    """Each variable has its name, and the results that sktest stores."""
    table, statistic = RuledTable((10, 15, 15, 14, 11)), "Adj " * adjusted + "chi2(2)"
    formats = {
        "N": "%9.0fc",
        "p_skew": "%6.4f",
        "p_kurt": "%6.4f",
        "chi2": "%9.2f",
        "p_chi2": "%6.4f",
    }
    yield from ("", "Skewness and kurtosis tests for normality", f"{'----- Joint test -----':>79}")
    yield from table.divided(
        [table.row("Variable", "Obs", "Pr(skewness)", "Pr(kurtosis)", statistic, "Prob>chi2")],
        (table.row(name, *(number_text(r[k], f) for k, f in formats.items())) for name, r in rows),
    )
