"""The layouts of tests and confidence sets that are robust to weak instruments."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from stata_cf.core.variance import Variance
from stata_cf.data.display_format import number_text
from stata_cf.postestimation.confidence_sets import Intervals
from stata_cf.postestimation.inference import Test
from stata_cf.render.ruled import RuledTable, rule
from stata_cf.render.text import abbreviate, hanging

METHODS = {"wald": "Wald (usual)", "ar": "Anderson–Rubin", "clr": "CLR", "tf": "tF"}
RESCALED = (
    "Coefficients here are on the scale of ivprobit's twostep, in which the error has variance 1 "
    "given the first-stage errors. A test of zero is the same on either scale."
)
JUST_IDENTIFIED = (
    "",
    "Note: Anderson–Rubin test reported by",
    "      default because model is just",
    "      identified.",
)


def variance_line(vce: Variance) -> str:
    kind = "Cluster" if vce.cluster_names else vce.kind.title()
    return " ".join(["Model VCE:", kind, *vce.cluster_names])


def note_lines(notes: Iterable[str], lead: str = "Note: ") -> list[str]:
    return [line for note in notes for line in hanging(lead, note, 78)]


def robust_test_lines(test: Test | None, ratio: tuple[float, float] | None) -> list[str]:
    """Anderson and Rubin's test, and the conditional likelihood ratio with its p-value."""
    rows = []
    if test:
        letter = "chi2" if test.df_residual is None else "F"
        degrees = f"{test.df}" + ("" if test.df_residual is None else f", {test.df_residual:.0f}")
        rows.append((f"{METHODS['ar']} {letter}({degrees})", letter, test.statistic, test.p))
    if ratio:
        rows.append(("Cond. likelihood-ratio (CLR)", "CLR", *ratio))
    width = max(len(row[0]) for row in rows)
    return [
        line
        for name, letter, statistic, p in rows
        for line in (
            "",
            f"{name:>{width}} = {number_text(statistic, '%6.2f'):>6}",
            f"{'Prob > ' + letter:>{width}} = {number_text(p, '%6.4f'):>6}",
        )
    ]


def set_text(intervals: Intervals, pattern: str, plain: bool = False) -> str:
    """On one line; `plain` keeps to ASCII, for tables that go to LaTeX."""

    def end(value: float) -> str:
        return number_text(value, pattern).strip() if np.isfinite(value) else f"{value:+}"

    text = " U ".join(
        f"{'(' if np.isinf(low) else '['}{end(low)}, {end(high)}{')' if np.isinf(high) else ']'}"
        for low, high in intervals
    )
    signs = text.replace("-", "−").replace("inf", "∞").replace("U", "∪")
    return (text if plain else signs) or "(empty)"


def set_table_lines(
    name: str, estimate: float, sets: Mapping[str, Intervals], level: float
) -> Iterator[str]:
    """A row for each piece of each method's set."""
    table, rows = RuledTable([12, 15, 12], stub=16), []
    for method, intervals in sets.items():
        pieces = [[x if np.isfinite(x) else f"{x:+}" for x in piece] for piece in intervals]
        first, *others = pieces or [["", "(empty)"]]
        rows.append(table.row(METHODS[method], estimate, *first))
        rows += [table.row("and", "", *piece) for piece in others]
    heading = f"{'Coefficient':>12}{f'[{level:g}% conf. set]':>27}"
    yield from ("", *table.boxed([table.line(abbreviate(name, 16), heading)], rows))


def confidence_set_lines(
    name: str, estimate: float, sets: Mapping[str, Intervals], level: float
) -> Iterator[str]:
    yield from set_table_lines(name, estimate, sets, level)
    if not all(sets.values()):
        yield "Note: The set is empty: the data reject the overidentifying restrictions."
    if not all(np.isfinite(intervals).all() for intervals in sets.values()):
        yield "Note: The set is unbounded: the instruments are too weak to limit the effect."


def effective_f_lines(
    statistic: float, alpha: float, tsls: Mapping[int, float], liml: Mapping[int, float]
) -> Iterator[str]:
    line = rule(44)
    yield from ("", "Montiel-Pflueger robust weak instrument test", line)
    yield f"Effective F statistic:{number_text(statistic, '%12.3f'):>13}"
    yield from (f"Confidence level alpha:{100 * alpha:11g}%", line, "", line)
    yield from (f"Critical Values{'TSLS':>17}{'LIML':>10}", line, "% of Worst Case Bias")
    yield from (f"{f'tau={tau}%':22}{tsls[tau]:10.3f}{liml[tau]:10.3f}" for tau in tsls)
    yield line
