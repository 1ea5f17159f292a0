"""The layouts of summarize, estat summarize, correlate's means and centile."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from stata_cf.data.display_format import number_text
from stata_cf.numerics.centiles import Centile
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.ruled import RuledTable, rule
from stata_cf.render.text import abbreviate

_PLAIN = "        Obs        Mean    Std. dev.       Min        Max"
_WEIGHTED = "     Obs      Weight        Mean   Std. dev.       Min        Max"


@dataclass(frozen=True)
class SummaryRow:
    name: str
    results: Mapping[str, float]
    format: str = "%9.0g"
    # The term or variable that this row is a level or a lag of.
    heading: str = ""


def _figures(row: SummaryRow, weighted: bool) -> str:
    results = row.results
    text = f"{results['N']:{8 if weighted else 11},.0f}"
    if weighted:
        text += f"{number_text(results['sum_w'], '%11.0g'):>12}"
    if not results["N"]:
        return text
    widths = {"mean": 12, "sd": 11 if weighted else 12, "min": 11, "max": 11}
    return text + "".join(
        f" {number_text(results[key], row.format):>{width - 1}}" for key, width in widths.items()
    )


def summary_lines(rows: Sequence[SummaryRow], weighted: bool, separator: int) -> Iterator[str]:
    header = _WEIGHTED if weighted else _PLAIN
    table = RuledTable([len(header)])
    yield from ("", table.row("Variable", header), table.divider)
    heading = ""
    for number, row in enumerate(rows):
        if number and separator and number % separator == 0:
            yield table.divider
        elif number and row.heading != heading:
            yield table.line("")
        if row.heading and row.heading != heading:
            whole = len(row.heading) <= table.stub
            *firsts, last = [row.heading] if whole else row.heading.split("#")
            yield from (
                table.line(f"{abbreviate(part, table.stub):>{table.stub}}#") for part in firsts
            )
            yield table.row(last)
        heading = row.heading
        yield table.line(abbreviate(row.name, table.stub), _figures(row, weighted))


def detail_lines(
    title: str, row: SummaryRow, smallest: Sequence[float], largest: Sequence[float]
) -> Iterator[str]:
    """`smallest` and `largest` have four values each."""
    results = row.results
    yield from ("", " " * ((61 - len(title)) // 2) + title, rule(61))
    if not results["N"]:
        yield "no observations"
        return

    def shown(value: float) -> str:
        return number_text(value, row.format)

    def line(percent: int, extreme: float | None, name: str = "", figure: str = "") -> str:
        middle = "" if extreme is None else shown(extreme)
        left = f"{percent:2}%{shown(results[f'p{percent}']):>13}{middle:>15}"
        return f"{left}       {name}{figure:>{23 - len(name)}}"

    yield "      Percentiles      Smallest"
    yield line(1, smallest[0])
    yield line(5, smallest[1])
    yield line(10, smallest[2], "Obs", f"{results['N']:,.0f}")
    yield line(25, smallest[3], "Sum of wgt.", number_text(results["sum_w"], "%11.0gc"))
    yield ""
    yield line(50, None, "Mean", shown(results["mean"]))
    yield f"{'Largest':>31}       Std. dev.{shown(results['sd']):>14}"
    yield line(75, largest[0])
    yield line(90, largest[1], "Variance", shown(results["Var"]))
    yield line(95, largest[2], "Skewness", shown(results["skewness"]))
    yield line(99, largest[3], "Kurtosis", shown(results["kurtosis"]))


def means_lines(names: Sequence[str], samples: Iterable[Summaries]) -> Iterator[str]:
    table = RuledTable([13] * 4)
    yield from ("", table.row("Variable", "Mean", "Std. dev.", "Min", "Max"), table.divider)
    yield from (table.row(n, *s.overview) for n, s in zip(names, samples, strict=True))
    yield ""


def estimation_sample_lines(
    names: Sequence[str], rows: Sequence[Sequence[float]], command: str, n_obs: float, header: bool
) -> Iterator[str]:
    table = RuledTable((13, 13, 13, 12, "  "), indent=2)
    if header:
        yield from ("", f"  Estimation sample {command:<20}Number of obs = {n_obs:13,.0f}")
    yield ""
    yield from table.boxed(
        [table.line("Variable", "         Mean      Std. dev.        Min         Max")],
        (table.row(name, *row) for name, row in zip(names, rows, strict=True)),
    )


def centile_lines(
    variables: Sequence[tuple[str, int, Sequence[Centile]]], level: float
) -> Iterator[str]:
    """Each variable has a name, a number of observations and its centiles."""
    table, interval = RuledTable((10, 11, 12, 16, 12)), f"[{level:g}% conf. interval]"
    yield from ("", f"{'Binom. interp.':>72}")
    yield table.line("Variable", f"       Obs  Percentile    Centile{interval:>28}")
    yield table.divider
    for name, n_obs, centiles in variables:
        lead = name, f"{n_obs:,}"
        for each in centiles:
            yield table.row(*lead, each.percent, each.value, each.low, each.high) + "*" * each.held
            lead = "", ""
    if any(each.held for _, _, centiles in variables for each in centiles):
        yield from ("", "* Lower (upper) confidence limit held at minimum (maximum) of sample")
