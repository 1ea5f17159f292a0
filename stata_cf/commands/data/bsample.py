"""bsample."""

import numpy as np

from stata_cf.commands.data.arguments import new_names, option_variables, require_observations
from stata_cf.data.conversion import assigned
from stata_cf.data.keys import Keyed
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.resamples import Units
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session


def _units(call: Call, rows: Array) -> Units:
    strata, clusters = (option_variables(call, option) for option in ("strata", "cluster"))
    for variable in (*strata, *clusters):
        if variable.missing()[rows].any():
            raise StataError(198, f"missing values in {variable.name} not allowed")
    return Units(
        int(np.count_nonzero(rows)),
        Keyed.by([*strata, *clusters], rows).codes if clusters else None,
        Keyed.by(strata, rows).codes if strata else None,
    )


def _size(call: Call, rows: Array, units: Units) -> int | None:
    if not call.body:
        return None
    if call.body == "_N" and units.clusters is None:
        return None
    # Within strata or clusters _N would count those, which an expression here cannot see.
    if "_N" in call.body and (units.clusters is not None or units.strata is not None):
        raise StataError(198, "_N may not be combined with strata() or cluster(); give a number")
    sizes = numeric_column(call.session, call.body, rows)
    if (sizes != sizes[0]).any():
        raise StataError(198, "the sample size must be the same in every observation")
    if not 1 <= sizes[0] <= units.stratum_sizes.min():
        noun = "observations" if units.clusters is None else "clusters"
        raise StataError(498, f"resample size must be from 1 to the number of {noun}")
    return int(sizes[0])


@command(
    "bsample",
    usage="[exp] [if] [in]",
    options="STRata(varlist) CLuster(varlist) IDcluster(newvar) Weight(varname)",
    example="bcuse card, clear\nbsample, strata(south)",
)
def bsample(session: Session, call: Call) -> None:
    """Replace the data with a sample drawn with replacement, of observations or of clusters.

    exp is the size within each stratum. idcluster() numbers the drawn clusters, each copy
    separately. weight() leaves the rows as they are and stores how often each was drawn.

    Options:
      strata     Draw within each of these groups
      cluster    Draw these clusters, not observations
      idcluster  A new variable that numbers the drawn clusters
      weight     Leave the rows, and put in this variable how often each was drawn
    """
    data, options, rows = session.data, call.options, require_observations(call.rows())
    if "cluster" not in options:
        options.forbid("idcluster", "without cluster()")
    options.one_of("idcluster weight")
    names = new_names(call, "idcluster", 1) if "idcluster" in options else []
    weight = call.variable(options.raw("weight")) if "weight" in options else None
    if weight and weight.is_string:
        raise StataError(109, f"option weight() needs a numeric variable; {weight.name} is text")
    units = _units(call, rows)
    counts = next(units.bootstrap(session.rng, 1, _size(call, rows, units)))
    if weight:
        frequencies = np.zeros(data.n_rows)
        frequencies[rows] = counts
        session.data = data.update(assigned(weight, frequencies))
        return
    drawn = np.repeat(np.flatnonzero(rows), counts)
    if units.clusters is None:
        session.data = data.take(drawn)
        return
    numbers = units.drawn_cluster_numbers(counts)
    order = np.argsort(numbers, kind="stable")
    data = data.take(drawn[order])
    session.data = data.add(*(Variable.of(name, numbers[order]) for name in names))
