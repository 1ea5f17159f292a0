"""correlate and pwcorr."""

import numpy as np

from stata_cf.commands.data.arguments import require_observations, weighted_rows
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.association import (
    correlation,
    correlation_p_values,
    covariance,
    pairwise_correlations,
)
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.correlation_table import correlation_lines, pairwise_lines
from stata_cf.render.summary_table import means_lines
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


@command(
    "CORrelate",
    options="Means Covariance Wrap",
    example="bcuse card, clear\ncorrelate educ exper",
    **_DECLARATION,
)
def correlate(session: Session, call: Call) -> None:
    """Show correlations or covariances, over the observations where no variable is missing.

    Options:
      means       Show means, standard deviations and ranges too
      covariance  Show covariances
      wrap        Do not split a wide matrix
    """
    names, columns, weights = _sample(call, listwise=True)
    counts, raw = call.weight_kind != "aweight", "covariance" in call.options
    n_obs, covariances = covariance(columns, weights, counts)
    shown, second = covariances if raw else correlation(covariances), min(1, len(names) - 1)
    if weights is not None and not counts:
        session.out.line(f"(sum of wgt is {number_text(weights.sum(), '%12.0gc')})")
    session.out.line(f"(obs={n_obs:,.0f})")
    if "means" in call.options:
        samples = (Summaries(x, None, 1, weights, counts) for x in columns.T)
        session.out.lines(means_lines(names, samples))
    width = None if "wrap" in call.options else session.out.line_size
    session.out.lines(correlation_lines(names, shown, "%8.0g" if raw else "%8.4f", width))
    results: dict[str, Result] = {"N": n_obs, "cov_12" if raw else "rho": float(shown[second, 0])}
    if raw:
        results |= {"Var_1": float(shown[0, 0]), "Var_2": float(shown[second, second])}
    session.r = {**results, "C": Matrix.of(shown, names, names)}


def _level(call: Call, option: str, default: float) -> float:
    """A significance level, which may be typed as a percentage."""
    level = call.options.real(option, default, 0, 100)
    return level / 100 if level >= 1 else level


@command(
    "pwcorr",
    options="Obs SIG LISTwise CASEwise Print(#) STar(#) Bonferroni SIDak",
    example="bcuse card, clear\npwcorr wage educ married, sig star(.05)",
    **_DECLARATION,
)
def pwcorr(session: Session, call: Call) -> None:
    """Show each correlation over all the observations where that pair is not missing.

    Options:
      obs         Show each pair's number of observations
      sig         Show p-values
      listwise    Use only observations in which no variable is missing
      casewise    The same as listwise
      print       Show only the correlations significant at this level
      star        Star the correlations significant at this level
      bonferroni  Adjust the p-values by Bonferroni's rule
      sidak       Adjust them by Sidak's rule
    """
    options = call.options
    names, columns, weights = _sample(call, "listwise" in options or "casewise" in options)
    n_obs, rho = pairwise_correlations(columns, weights, call.weight_kind != "aweight")
    p = correlation_p_values(n_obs, rho, options.one_of("bonferroni sidak"))
    marks = p < _level(call, "star", 0), p > _level(call, "print", 100)
    below = p if "sig" in options else None, n_obs if "obs" in options else None
    session.out.lines(pairwise_lines(names, rho, *below, *marks, session.out.line_size))
    second = min(1, len(names) - 1)
    results: dict[str, Result] = {"N": float(n_obs[second, 0]), "rho": float(rho[second, 0])}
    results |= {"C": Matrix.of(rho, names, names), "Nobs": Matrix.of(n_obs, names, names)}
    session.r = {**results, "sig": Matrix.of(p, names, names)}
