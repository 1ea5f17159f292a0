"""The layouts of estat gof and estat classification."""

from collections.abc import Iterator, Mapping, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test
from stata_cf.render.ruled import RuledTable, rule

_RATES = {
    "P_p1": ("Sensitivity", "Pr( +| D)"),
    "P_n0": ("Specificity", "Pr( -|~D)"),
    "P_1p": ("Positive predictive value", "Pr( D| +)"),
    "P_0n": ("Negative predictive value", "Pr(~D| -)"),
    "P_p0": ("False + rate for true ~D", "Pr( +|~D)"),
    "P_n1": ("False - rate for true D", "Pr( -| D)"),
    "P_0p": ("False + rate for classified +", "Pr(~D| +)"),
    "P_1n": ("False - rate for classified -", "Pr( D| -)"),
    "P_corr": ("Correctly classified", ""),
}


def poisson_fit_lines(deviance: Test, pearson: Test) -> Iterator[str]:
    for name, test in (("Deviance", deviance), ("Pearson", pearson)):
        yield ""
        yield f"{'':9}{name + ' goodness-of-fit':<24} = {test.statistic:9.7g}"
        yield f"{'':9}{f'Prob > chi2({test.df})':<24} = {test.p:9.4f}"


def _framed(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    first, *rest = (
        "  | " + " | ".join(map(str.rjust, cells, widths)) + " |" for cells in (heading, *rows)
    )
    border = f"  +{'-' * (len(first) - 4)}+"
    return [border, first, f"  |{'+'.join('-' * (w + 2) for w in widths)}|", *rest, border, ""]


def group_table_lines(table: Array, patterns: Mapping[str, Array] | None) -> list[str]:
    """With each covariate's value in every group, unless the groups are quantiles."""
    formats = (".4f", ".0f", ".1f", ".0f", ".1f", ".0f")
    rows = [[str(j), *map(format, row, formats)] for j, row in enumerate(table, 1)]
    counts = _framed(["Group", "Prob", "Obs_1", "Exp_1", "Obs_0", "Exp_0", "Total"], rows)
    if patterns is None:
        return ["  Table collapsed on quantiles of estimated probabilities", *counts]
    values = [
        [*row[:2], *(number_text(x[j]) for x in patterns.values())] for j, row in enumerate(rows)
    ]
    return [*counts, *_framed(["Group", "Prob", *patterns], values)]


def binary_fit_lines(
    model: str,
    depvar: str,
    test: Test,
    n_obs: float,
    n_groups: int,
    by_quantile: bool,
    table: Sequence[str] = (),
) -> Iterator[str]:
    entries = {
        "Number of observations": f"{n_obs:,.0f}",
        f"Number of {'groups' if by_quantile else 'covariate patterns'}": f"{n_groups:,}",
        f"{'Hosmer-Lemeshow' if by_quantile else 'Pearson'} chi2({test.df})": (
            f"{test.statistic:.2f}"
        ),
        "Prob > chi2": f"{test.p:.4f}" if test.df else ".",
    }
    width = max(map(len, entries))
    yield from ("", f"Goodness-of-fit test after {model.lower()} model", f"Variable: {depvar}", "")
    yield from table
    yield from (f"{label:>{width}} = {text:>6}" for label, text in entries.items())


def classification_lines(
    model: str, depvar: str, cutoff: float, counts: Array, rates: Mapping[str, float]
) -> Iterator[str]:
    table = RuledTable((10, 14, "  |", 11), stub=10)

    def row(label: str, cells: Array) -> str:
        return table.line(f"{label:^11}", table.cells(*(f"{n:.0f}" for n in (*cells, cells.sum()))))

    yield from ("", f"{model} model for {depvar}", "", f"{'':14}-------- True --------")
    yield from table.divided(
        [table.row("Classified", "D", "~D", "Total")],
        [row("+", counts[0]), row("-", counts[1])],
        [row("Total", counts.sum(axis=0))],
    )
    yield from ("", f"Classified + if predicted Pr(D) >= {f'{cutoff:g}'.replace('0.', '.')}")
    yield f"True D defined as {depvar} != 0"
    for number, (key, (label, symbol)) in enumerate(_RATES.items()):
        yield from [rule(50)] * (number % 4 == 0)
        yield f"{label:<32}{symbol:<9}{number_text(rates[key], '%8.2f'):>8}%"
    yield rule(50)
