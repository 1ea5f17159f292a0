"""sort and gsort."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from stata_cf.commands.data.arguments import new_names
from stata_cf.data.groups import Groups, sort_by, sort_order
from stata_cf.data.keys import distinct
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "SOrt", usage="varlist [in]", options="STABLE", example="bcuse card, clear\nsort south wage"
)
def sort(session: Session, call: Call) -> None:
    """Put the observations in ascending order, missing values last. Ties keep their order.

    Options:
      stable  Ties keep their order, as they always do here
    """
    data, names = session.data, list(dict.fromkeys(call.names()))
    if call.clauses.range is None:
        session.data = sort_by(data, names)
        return
    order, span = np.arange(data.n_rows), call.span()
    order[span] = order[span][sort_order(data.keep(names).take(order[span]), names)]
    session.data = data.take(order)


def _descending(variable: Variable, missing_first: bool) -> Array:
    key = -distinct(variable.stored)[1]
    if variable.is_string or missing_first:
        return key
    return np.where(variable.missing(), len(key) + key, key)


@command(
    "gsort",
    usage="[+|-]varname [[+|-]varname ...]",
    options="Generate(newvar) Mfirst",
    example="bcuse card, clear\ngsort south -wage",
)
def gsort(session: Session, call: Call) -> None:
    """Sort with each key ascending (+) or descending (-). Missing values go last.

    Options:
      generate  A new variable that numbers the groups
      mfirst    Put missing values first in descending order
    """
    data = session.data
    if not re.fullmatch(r"(?:\s*[+-]?\s*[\w*?~]++)+", call.body):
        raise StataError(198 if call.body else 100, "varlist required, as in gsort a -b")
    signed = [
        (variable, sign == "-")
        for sign, word in re.findall(r"([+-]?)\s*([\w*?~]+)", call.body)
        for variable in call.variables(word)
    ]
    keys = [
        _descending(variable, "mfirst" in call.options) if down else distinct(variable.stored)[1]
        for variable, down in signed
    ]
    ascending = [variable.name for variable, _ in takewhile(lambda key: not key[1], signed)]
    data = replace(data.take(np.lexsort(keys[::-1]), ascending), changed=data.changed)
    if "generate" in call.options:
        (name,) = new_names(call, "generate", 1)
        groups = Groups.of(data, [variable.name for variable, _ in signed])
        data = replace(data.add(Variable.of(name, groups.codes + 1)), sorted_by=(name,))
    session.data = data
