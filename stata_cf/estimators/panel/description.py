"""How a variable varies between and within panels, and when the panels are observed."""

from dataclasses import dataclass

import numpy as np

from stata_cf import limits
from stata_cf.design.panels import Panels
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


def variation(values: Array, panels: Panels) -> dict[str, float]:
    """Summaries of x, of the panel means m_i (suffix _b), and of x - m_i + mean(x) (suffix _w)."""
    overall, means = Summaries(values), panels.means(values)
    within = Summaries(values - means[panels.codes] + overall.mean[0])
    found = {"N": float(len(values)), "n": float(len(panels)), "mean": float(overall.mean[0])}
    found["Tbar"] = len(values) / len(panels) if len(panels) else np.nan
    for suffix, part in (("", overall), ("_b", Summaries(means)), ("_w", within)):
        names = (name + suffix for name in ("sd", "min", "max"))
        found |= zip(names, part.overview[1:], strict=True)
    return found


@dataclass(frozen=True)
class Participation:
    """A pattern has a dot where a panel is absent, and otherwise its number of rows, up to 9."""

    # With their numbers of panels, the most common first.
    patterns: list[tuple[str, int]]
    # X where any panel is present.
    overall: str
    periods_per_column: int


def participation(panels: Panels, periods: Array, width: int, n_patterns: int) -> Participation:
    """`periods` count from 0. They are pooled as needed to fit in `width` columns."""
    pooled = int(periods.max()) // width + 1
    columns = (periods // pooled).astype(np.intp)
    length = int(columns.max()) + 1
    limits.require_memory(12.0 * len(panels) * length, "the patterns of participation")
    counts = np.bincount(panels.codes * length + columns, minlength=len(panels) * length)
    marks = np.frombuffer(b".123456789", np.uint8)[np.minimum(counts, 9, out=counts)]
    patterns, frequencies = np.unique(marks.view(f"S{length}"), return_counts=True)
    commonest = np.argsort(-frequencies, kind="stable")[:n_patterns]
    return Participation(
        [(patterns[j].decode(), int(frequencies[j])) for j in commonest],
        "".join(np.where(np.bincount(columns), "X", ".")),
        pooled,
    )
