"""correlate and pwcorr."""

from collections.abc import Iterator, Sequence

import numpy as np

from stata_cf.commands.data.arguments import require_observations, weighted_rows
from stata_cf.data.display_format import format_value, number_text
from stata_cf.data.matrix import Matrix
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.association import correlation, covariance
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.correlation_table import triangle_lines
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session

_DECLARATION = {"usage": "[varlist] [if] [in] [weight]", "weights": "aweight fweight", "by": "each"}


def _sample(call: Call, listwise: bool) -> tuple[list[str], Array, Array | None]:
    """The names, a column for each, and the weights."""
    data, sources = call.session.data, []
    for source in call.sources(call.body) if call.body else map(Source, data.names):
        if data[source.variable].is_string:
            call.session.out.line(f"({source.variable} ignored because string variable)")
        else:
            sources.append(source)
    if not sources:
        raise StataError(102, "too few numeric variables specified")
    columns, rows = np.column_stack([source_values(data, s) for s in sources]), call.rows()
    rows, weights = weighted_rows(call, rows & ~np.isnan(columns).any(axis=1) if listwise else rows)
    return list(map(str, sources)), columns[require_observations(rows)], weights


def _means(names: Sequence[str], samples: Sequence[Summaries]) -> Iterator[str]:
    yield from ("", "    Variable |         Mean    Std. dev.          Min          Max")
    yield "-" * 13 + "+" + "-" * 52
    for name, sample in zip(names, samples, strict=True):
        figures = (sample.mean, sample.sd, sample.min, sample.max)
        yield f"{abbreviate(name, 12):>12} |" + "".join(f"{number_text(x[0]):>13}" for x in figures)
    yield ""


@command(
    "CORrelate", options="Means Covariance Wrap", example="correlate mpg weight", **_DECLARATION
)
def correlate(session: Session, call: Call) -> None:
    """Show correlations or covariances, over the observations where no variable is missing."""
    names, columns, weights = _sample(call, listwise=True)
    counts, raw = call.weight_kind != "aweight", "covariance" in call.options
    n_obs, covariances = covariance(columns, weights, counts)
    shown, second = covariances if raw else correlation(covariances), min(1, len(names) - 1)
    if weights is not None and not counts:
        session.out.line(f"(sum of wgt is {number_text(weights.sum(), '%12.0gc')})")
    session.out.line(f"(obs={n_obs:,.0f})")
    if "means" in call.options:
        session.out.lines(
            _means(names, [Summaries(x, None, 1, weights, counts) for x in columns.T])
        )

    def cell(row: int, column: int) -> list[str]:
        return [" " + format_value(shown[row, column], "%8.0g" if raw else "%8.4f")]

    width = 14 + 9 * len(names) if "wrap" in call.options else session.out.line_size
    session.out.lines(triangle_lines(names, cell, width))
    results: dict[str, Result] = {"N": n_obs, "cov_12" if raw else "rho": float(shown[second, 0])}
    if raw:
        results |= {"Var_1": float(shown[0, 0]), "Var_2": float(shown[second, second])}
    session.r = {**results, "C": Matrix.of(shown, names, names)}


def _pairwise(columns: Array, weights: Array | None, counts: bool) -> tuple[Array, Array]:
    size, present = columns.shape[1], ~np.isnan(columns)
    n_obs, rho = np.zeros((size, size)), np.zeros((size, size))
    for i, j in zip(*np.tril_indices(size), strict=True):
        both = present[:, i] & present[:, j]
        pair = np.column_stack([columns[both, i], columns[both, j]])
        count, covariances = covariance(pair, None if weights is None else weights[both], counts)
        n_obs[i, j] = n_obs[j, i] = count
        rho[i, j] = rho[j, i] = correlation(covariances)[0, int(i != j)]
    return n_obs, rho


def _significance(call: Call, n_obs: Array, rho: Array) -> Array:
    from scipy.special import stdtr

    p = 2 * stdtr(n_obs - 2, -np.abs(rho) * np.sqrt((n_obs - 2) / (1 - rho**2)))
    np.fill_diagonal(p, np.nan)
    n_tests = len(rho) * (len(rho) - 1) / 2
    adjusted = {"": p, "bonferroni": np.minimum(p * n_tests, 1), "sidak": 1 - (1 - p) ** n_tests}
    return adjusted[call.options.one_of("bonferroni sidak")]


def _level(call: Call, option: str, default: float) -> float:
    """A significance level, which may be typed as a percentage."""
    level = call.options.real(option, default, 0, 100)
    return level / 100 if level >= 1 else level


@command(
    "pwcorr",
    options="Obs SIG LISTwise CASEwise Print(#) STar(#) Bonferroni SIDak",
    example="pwcorr price mpg rep78, sig star(.05)",
    **_DECLARATION,
)
def pwcorr(session: Session, call: Call) -> None:
    """Show each correlation over all the observations where that pair is not missing."""
    options = call.options
    names, columns, weights = _sample(call, "listwise" in options or "casewise" in options)
    n_obs, rho = _pairwise(columns, weights, call.weight_kind != "aweight")
    p, starred, printed = (
        _significance(call, n_obs, rho),
        _level(call, "star", 0),
        _level(call, "print", 100),
    )

    def cell(row: int, column: int) -> list[str]:
        level = p[row, column]
        texts = [format_value(rho[row, column], "%8.4f") + " *"[bool(level < starred)]]
        if "sig" in options:
            texts.append(" " * 9 if row == column else format_value(level, "%8.4f") + " ")
        if "obs" in options:
            texts.append(f"{n_obs[row, column]:8.0f} ")
        # The star takes the blank that leads the next column.
        texts = [" " * (column % per_panel == 0) + text for text in texts]
        return [" " * len(text) for text in texts] if level > printed else texts

    per_panel, second = max((session.out.line_size - 14) // 9, 1), min(1, len(names) - 1)
    session.out.lines(triangle_lines(names, cell, session.out.line_size))
    results: dict[str, Result] = {"N": float(n_obs[second, 0]), "rho": float(rho[second, 0])}
    results |= {"C": Matrix.of(rho, names, names), "Nobs": Matrix.of(n_obs, names, names)}
    session.r = {**results, "sig": Matrix.of(p, names, names)}
