"""bsample: one resample of the bootstrap prefix, for loops written by hand."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.data.generate import new_name
from stata_cf.data.groups import group_codes
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.postestimation.resamples import Units
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.evaluation import number
from stata_cf.runtime.session import Session


def _sample_size(call: Call, units: Units) -> int | None:
    if call.body in ("", "_N"):
        return None
    size, largest = number(call.session, call.body), units.stratum_sizes.min()
    if not 1 <= size <= largest or size % 1:
        raise StataError(498, f"the size of the resample must be an integer from 1 to {largest:,}")
    return int(size)


@command(
    "bsample",
    usage="[exp] [if] [in]",
    options="STRata(varlist) CLuster(varlist) IDcluster(newvar) Weight(varname)",
    example="bsample, cluster(age) idcluster(drawn)",
)
def bsample(session: Session, call: Call) -> None:
    """Replace the data by a sample drawn with replacement; weight() stores its counts instead."""
    data, options, rows = session.data, call.options, call.rows().copy()
    strata, clusters = (
        call.variables(options.raw(name)) if name in options else []
        for name in ("strata", "cluster")
    )
    for variable in strata + clusters:
        rows &= ~variable.missing()
    if not rows.any():
        raise StataError(2000, "no observations")
    if options.one_of("idcluster weight") == "idcluster" and not clusters:
        raise StataError(198, "option idcluster() requires cluster()")
    units = Units(
        int(rows.sum()),
        group_codes(*(v.stored[rows] for v in strata + clusters)) if clusters else None,
        group_codes(*(v.stored[rows] for v in strata)) if strata else None,
    )
    target = call.variable(options.raw("weight")) if "weight" in options else None
    if target and target.is_string:
        raise StataError(109, "type mismatch: weight() needs a numeric variable")
    name = options.text("idcluster")
    name = new_name(session, name)[0] if name and name not in data else name
    counts = np.zeros(data.n_rows, np.intp)
    counts[rows] = next(units.bootstrap(session.rng, 1, _sample_size(call, units)))
    if target:
        data = data.update(target.with_values(counts.astype(float)))
    else:
        data = data.take(np.repeat(np.arange(data.n_rows), counts))
    if name:
        numbers = Variable.of(name, units.drawn_cluster_numbers(counts[rows]), "long")
        data = data.update(numbers) if name in data else data.add(numbers)
    session.data = replace(data, changed=True)
