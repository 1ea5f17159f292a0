"""What is shown around an estimate's table, kept so that it can be replayed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from stata_cf.data.display_format import number_text
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.inference import Derived, Test

TABLE_WIDTH = 78


class Statistic(NamedTuple):
    label: str
    text: str


class Eform(NamedTuple):
    """How exponentiated coefficients are headed, and what the constant then estimates."""

    heading: str
    baseline: str = ""


@dataclass(frozen=True)
class Report:
    # Shown in the table's top left corner.
    depvar: str
    title: str = ""
    above: Sequence[str] = ()
    # The header's right-hand column: counts, the model test, then measures of fit.
    counts: Sequence[Statistic] = ()
    # Whether a blank line follows the counts.
    counts_apart: bool = False
    test: Sequence[Statistic] = ()
    fit: Sequence[Statistic] = ()
    # The header's left side: straight under the title, and at the bottom.
    under_title: Sequence[str] = ()
    bottom_left: Sequence[str] = ()
    # The widths of labels and values in the older, fixed layout; None fits the contents.
    widths: tuple[int, int] | None = None
    # Replaces the header, for a command with a layout of its own.
    own_header: Sequence[str] | Callable[["Report"], Sequence[str]] | None = None
    after_header: Sequence[str] = ()
    # Right-aligned above the table.
    remark: str = ""
    heading: str = "Coefficient"
    vce_label: str = ""
    shows_tests: bool = True
    # None names the equations only if there are several.
    name_equations: bool | None = None
    # An equation that has no heading although the others do.
    unheaded_equation: str = ""
    # "Observed" and "Normal-based", after a bootstrap.
    super_headings: tuple[str, str] = ("", "")
    # Equation, name and meaning of each offset.
    offsets: Sequence[tuple[str, str, str]] = ()
    # Shown only with option first or coeflegend.
    hidden_equations: Sequence[str] = ()
    derived: Sequence[Derived] = ()
    # Shown at the foot of the table, without standard errors.
    constants: Sequence[tuple[str, float]] = ()
    # The same for a panel model's variance components: name, value and any explanation.
    components: Sequence[tuple[str, float, str]] = ()
    constraints: Sequence[str] = ()
    # Lines that hold only under the fit's own variance, such as a likelihood-ratio test.
    tests_below: Sequence[str] = ()
    # Pairs of lead-in and text, wrapped at the line size.
    footer: Sequence[tuple[str, str]] = ()
    variance_notes: Sequence[tuple[str, str]] = ()
    # Lines as they are, after the notes.
    appendix: Sequence[str] = ()
    eforms: Mapping[str, Eform] = field(default_factory=dict)
    # By coefficient name, for option beta.
    standardised: Mapping[str, float] = field(default_factory=dict)
    default_eform: Eform | None = None
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    first_stages: Callable[[], list[tuple[Estimate, "Report"]]] | None = None


def count_statistic(label: str, count: float) -> Statistic:
    return Statistic(label, number_text(count, "%15.0gc"))


def fixed_statistic(label: str, value: float, decimals: int = 4) -> Statistic:
    return Statistic(label, number_text(value, f"%10.{decimals}f"))


def test_statistics(test: Test, kind: str = "Wald") -> list[Statistic]:
    if test.df_residual is None:
        labels = f"{kind} chi2({test.df})", "Prob > chi2"
    else:
        labels = f"F({test.df}, {test.df_residual:.0f})", "Prob > F"
    return [fixed_statistic(labels[0], test.statistic, 2), fixed_statistic(labels[1], test.p)]


def header_lines(report: Report) -> list[str]:
    own = statistics_header if report.own_header is None else report.own_header
    return list(own(report) if callable(own) else own)


def statistics_header(report: Report, width: int = TABLE_WIDTH) -> list[str]:
    statistics = [*report.counts, *report.test, *report.fit]
    label_width, value_width = report.widths or (0, 0)
    label_width = max([label_width, *(len(label) for label, _ in statistics)])
    value_width = max([value_width, *(len(text) for _, text in statistics)])
    right = [
        f"{label:<{label_width}} = {text:>{value_width}}" if text else label
        for label, text in statistics
    ]
    if report.counts_apart:
        right.insert(len(report.counts), "")
    room = width - label_width - value_width - 3
    left, above = [report.title, *report.under_title], list(report.above)
    if len(report.title) >= room:
        above += [left.pop(0), ""]
    left += [""] * (len(right) - len(left) - len(report.bottom_left)) + list(report.bottom_left)
    return above + [a.ljust(room) + b for a, b in zip_longest(left, right, fillvalue="")]
