"""The layouts of boottest and wildbootstrap."""

from collections.abc import Iterator, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import RuledTable


def enumeration_lines(n_clusters: int, reps: int) -> list[str]:
    return [
        "",
        f"Warning: with {n_clusters} bootstrap clusters, the number of replications, {reps}, "
        f"exceeds the universe of Rademacher draws, 2^{n_clusters} = {2**n_clusters}. "
        "Sampling each once.",
        "Consider Webb weights instead, using weight(webb).",
    ]


def boottest_heading(
    imposed: bool, reps: int, reduced_form: bool, flipped: Sequence[str], law: str
) -> str:
    parts = ["Wild bootstrap-t", "null imposed" if imposed else "null not imposed"]
    parts += [f"{reps} replications", "Anderson-Rubin " * reduced_form + "Wald test"]
    parts += [f"bootstrap clustering by {' '.join(flipped)}"] * bool(flipped)
    return ", ".join([*parts, f"{law.title()} weights:"])


def boottest_lines(
    letter: str, degrees: Sequence[float], statistic: float, p: float, tails: str
) -> Iterator[str]:
    """`letter` is t, z, F or chi2."""
    name = letter + (f"({', '.join(f'{df:.0f}' for df in degrees)})" if degrees else "")
    signed = {
        "symmetric": f"Prob>|{letter}|",
        "equaltail": f"2 * min(Prob>|{letter}|, Prob<-|{letter}|)",
        "lower": f"Prob<{letter}",
        "upper": f"Prob>{letter}",
    }
    label, width = (signed[tails], 32) if letter in ("t", "z") else (f"Prob > {letter}", 26)
    yield ""
    yield f"{name:>{width}} = {number_text(statistic, '%10.4f'):>10}"
    yield f"{label:>{width}} = {number_text(p, '%10.4f'):>10}"


def wildbootstrap_lines(
    depvar: str, constraints: Sequence[str], rows: Array, level: float
) -> Iterator[str]:
    """Each row holds an estimate, its t, the p-value and the ends of the interval."""
    table = RuledTable([11, 8, 9, 12, 12], stub=min(max(23, *map(len, constraints)), 60))
    heading = f"{'Estimate':>11}{'t':>8}{'p-value':>9}{f'[{level:g}% conf. interval]':>24}"
    body = [
        table.row(name, b, number_text(t, "%7.2f"), number_text(p, "%5.3f"), low, high)
        for name, (b, t, p, low, high) in zip(constraints, rows, strict=True)
    ]
    label = table.line(("constraint" + "s" * (len(body) > 1)).ljust(table.stub))
    yield from table.boxed([table.line(depvar, heading)], [label, *body])


def wildbootstrap_header(
    title: str, cluster: str, law: str, n_obs: float, sizes: Sequence[float]
) -> Iterator[str]:
    """`sizes` are the number of clusters, and their least, mean and largest size."""
    left = ["Wild cluster bootstrap", title, "", f"Cluster variable: {cluster}"]
    left += [f"Error weight: {law.title()}", ""]
    counts = [f"{n_obs:,.0f}", f"{sizes[0]:,.0f}", "", f"{sizes[1]:,.0f}", f"{sizes[2]:,.1f}"]
    counts.append(f"{sizes[3]:,.0f}")
    names = ["Number of obs     ", "Number of clusters", "Cluster size:     ", "min", "avg", "max"]
    width = max(map(len, counts))
    yield ""
    for text, name, count in zip(left, names, counts, strict=True):
        right = f"{name:>18} = {count:>{width}}" if count else name.strip()
        yield f"{text:{55 - width}} {right}"
