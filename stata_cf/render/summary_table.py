"""The two layouts of summarize."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from stata_cf.data.display_format import number_text
from stata_cf.render.text import abbreviate

_PLAIN = "    Variable |        Obs        Mean    Std. dev.       Min        Max"
_WEIGHTED = "    Variable |     Obs      Weight        Mean   Std. dev.       Min        Max"
_STUB = 12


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
    rule = "-" * (_STUB + 1) + "+" + "-" * (len(header) - _STUB - 2)
    yield from ("", header, rule)
    heading = ""
    for number, row in enumerate(rows):
        if number and separator and number % separator == 0:
            yield rule
        elif number and row.heading != heading:
            yield f"{'':{_STUB}} |"
        if row.heading and row.heading != heading:
            whole = len(row.heading) <= _STUB
            *firsts, last = [row.heading] if whole else row.heading.split("#")
            yield from (f"{abbreviate(part, _STUB):>{_STUB}}#|" for part in firsts)
            yield f"{abbreviate(last, _STUB):>{_STUB}} |"
        heading = row.heading
        yield f"{abbreviate(row.name, _STUB):>{_STUB}} |{_figures(row, weighted)}"


def detail_lines(
    title: str, row: SummaryRow, smallest: Sequence[float], largest: Sequence[float]
) -> Iterator[str]:
    """`smallest` and `largest` have four values each."""
    results = row.results
    yield from ("", " " * ((61 - len(title)) // 2) + title, "-" * 61)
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
