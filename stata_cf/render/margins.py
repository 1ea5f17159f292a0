"""The legend above a table of margins, and the table of contrasts' tests."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.contrasts import contrast_tests
from stata_cf.postestimation.inference import Row, Test
from stata_cf.render.row_labels import Labelling, Stub, fit_stub, stub_width, term_stubs
from stata_cf.render.text import hanging


def legend_lines(entries: Mapping[str, str]) -> Iterator[str]:
    width = max(map(len, entries), default=0) + 2
    for label, text in entries.items():
        yield from hanging(f"{label}:".ljust(width), text, 78)


def at_lines(scenarios: Sequence[Sequence[tuple[str, str, str]]]) -> Iterator[str]:
    """Each scenario is a list of a name, its value, and a remark such as (mean)."""
    entries = [entry for scenario in scenarios for entry in scenario]
    name_width, value_width = (max((len(entry[j]) for entry in entries), default=0) for j in (0, 1))
    for number, scenario in enumerate(scenarios, 1):
        lead = (
            f"{number}._at:".ljust(len(f"{len(scenarios)}._at: ")) if len(scenarios) > 1 else "At: "
        )
        if not scenario and len(scenarios) > 1:
            yield f"{lead}(asobserved)"
        for name, value, remark in scenario:
            shown = f" = {value:>{value_width}}" if value else ""
            yield f"{lead}{name:<{name_width}}{shown} {remark}"
            lead = " " * len(lead)


def _test_cells(test: Test) -> str:
    if not test.df or np.isnan(test.statistic):
        return "  (not testable)"
    return (
        f"{test.df:11}{number_text(test.statistic, '%10.2f'):>12}{number_text(test.p, '%6.4f'):>11}"
    )


def contrast_test_lines(estimate: Estimate, labelling: Labelling) -> Iterator[str]:
    lines: list[tuple[Stub, str]] = []
    for members, joint in contrast_tests(estimate):
        tests = dict(members)
        lines += [(Stub("blank"), "")] * bool(lines)
        if equation := members[0][0].equation:
            lines.append((Stub("equation", equation), ""))
        for stub in term_stubs([Row(parameter) for parameter in tests], labelling):
            lines.append((stub, _test_cells(tests[stub.row.parameter]) if stub.row else ""))
        lines += [(Stub("level", "Joint"), _test_cells(joint))] if joint else []
    student = estimate.df_residual is not None
    if student:
        lines += [
            (Stub("blank"), ""),
            (Stub("name", "Denominator"), f"{estimate.df_residual:11.0f}"),
        ]
    width = min(max(12, *(stub_width(stub) for stub, _ in lines)), 42)
    statistic = "F" if student else "chi2"
    yield from (
        "",
        "-" * (width + 36),
        f"{'':{width}} |{'df':>11}{statistic:>12}{'P>' + statistic:>11}",
    )
    yield "-" * (width + 1) + "+" + "-" * 34
    for stub, cells in lines:
        *upper, last = fit_stub(stub, width, labelling)
        yield from [*(text + "|" for text in upper), f"{last}|{cells}"]
    yield "-" * (width + 36)
