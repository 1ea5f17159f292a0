"""xtile, pctile and _pctile."""

from collections.abc import Sequence

import numpy as np

from stata_cf.commands.data.arguments import new_names, require_observations, weighted_rows
from stata_cf.commands.data.generate import new_name, spread
from stata_cf.data.missing import from_nan, to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session

_WEIGHTS = "aweight fweight pweight"
_USAGE = "[type] newvar = exp [if] [in] [weight]"


def _sample(call: Call, expression: str | None) -> tuple[Array, Array, Summaries]:
    """The rows in use, their values with NaN for missing, and their distribution."""
    if expression is None:
        raise StataError(100, "=exp required")
    rows, weights = weighted_rows(call, call.rows())
    if weights is not None:
        call.options.forbid("altdef cutpoints", "with weights")
    values = to_nan(numeric_column(call.session, expression, rows))
    return rows, values, Summaries(values, weights=weights)


def _percents(call: Call, most: int) -> list[float]:
    count = call.options.integer("nquantiles", 2, 2, max(most, 2))
    return [100 * i / count for i in range(1, count)]


def _cuts(call: Call, sample: Summaries, percents: Sequence[float]) -> Array:
    find = sample.interpolated_percentile if "altdef" in call.options else sample.percentile
    return np.concatenate([find(percent) for percent in percents])


def _store_cuts(session: Session, cuts: Array) -> None:
    session.r = {f"r{number}": cut for number, cut in enumerate(cuts.tolist(), 1)}


@command(
    "xtile",
    usage=_USAGE,
    options="Nquantiles(#) Cutpoints(varname) ALTdef",
    weights=_WEIGHTS,
    example="bcuse card, clear\nxtile quartile = wage, nquantiles(4)",
)
def xtile(session: Session, call: Call) -> None:
    """Number the quantile group of each value. A value on a boundary is in the lower group.

    Options:
      nquantiles  Number of quantile groups
      cutpoints   Take the boundaries from this variable
      altdef      Interpolate between observations
    """
    name, kind = new_name(session, call.clauses.left)
    rows, values, sample = _sample(call, call.clauses.right)
    require_observations(sample.n_rows)
    if call.options.one_of("nquantiles cutpoints") == "cutpoints":
        call.options.forbid("altdef", "with cutpoints()")
        points = call.variable(call.options.raw("cutpoints"))
        cuts = np.sort(points.numbers(require_observations(~points.missing())))
        label = f"{call.clauses.right} categorized by {points.name}"
    else:
        cuts = _cuts(call, sample, _percents(call, len(sample.values) + 1))
        label = f"{len(cuts) + 1} quantiles of {call.clauses.right}"
    groups = from_nan(np.searchsorted(cuts, values) + 1 + 0 * values)
    session.data = session.data.add(Variable.of(name, spread(groups, rows), _numeric(kind), label))


def _numeric(kind: str | None) -> str | None:
    if kind and kind.startswith("str"):
        raise StataError(109, "type mismatch: the new variable must be numeric")
    return kind


@command(
    "pctile",
    usage=_USAGE,
    options="Nquantiles(#) GENp(newvar) ALTdef",
    weights=_WEIGHTS,
    example="bcuse card, clear\npctile deciles = wage, nquantiles(10)",
)
def pctile(session: Session, call: Call) -> None:
    """Put quantiles in the first observations of a new variable.

    Options:
      nquantiles  Number of quantile groups
      genp        Save the percentages too
      altdef      Interpolate between observations
    """
    name, kind = new_name(session, call.clauses.left)
    sample, n_rows = _sample(call, call.clauses.right)[2], session.data.n_rows
    require_observations(sample.n_rows)
    percents = _percents(call, n_rows + 1)
    cuts, rows = _cuts(call, sample, percents), np.arange(n_rows) < len(percents)
    label, default = f"percentiles of {call.clauses.right}", session.settings.type
    added = [Variable.of(name, spread(cuts, rows), _numeric(kind) or default, label)]
    if "genp" in call.options:
        (name,) = new_names(call, "genp", 1)
        added.append(Variable.of(name, spread(np.array(percents), rows), default))
    session.data = session.data.add(*added)
    _store_cuts(session, cuts)


@command(
    "_pctile",
    usage="varname [if] [in] [weight]",
    options="Nquantiles(#) Percentiles(numlist) ALTdef",
    weights=_WEIGHTS,
    example="bcuse card, clear\n_pctile wage, percentiles(2.5 97.5)",
)
def stored_percentiles(session: Session, call: Call) -> None:
    """Store percentiles in r(r1), r(r2), ...

    Options:
      nquantiles   Number of quantile groups
      percentiles  The percentiles wanted
      altdef       Interpolate between observations
    """
    sample = _sample(call, call.variable().name)[2]
    if call.options.one_of("nquantiles percentiles") == "percentiles":
        percents = call.options.numlist("percentiles")
        if not percents or not all(0 < percent < 100 for percent in percents):
            raise StataError(198, "option percentiles() takes numbers between 0 and 100")
        if percents != sorted(percents):
            raise StataError(124, "option percentiles() must be in ascending order")
    else:
        percents = _percents(call, 4097)
    _store_cuts(session, _cuts(call, sample, percents))
