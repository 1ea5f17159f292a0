"""marksample, mark and markout: a variable that flags the observations to use."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.data.missing import MISSING, to_nan
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.design.terms import sources_of
from stata_cf.design.weights import check_weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.runtime.temporaries import temporary_name
from stata_cf.syntax.clauses import Clauses, WeightClause
from stata_cf.syntax.words import first_word


def _selected(session: Session, call: Call) -> Array:
    """The rows that if, in, the weight and the program's by-group allow."""
    rows, by = call.rows(), session.scope.by
    if by and by.current is not None and "noby" not in call.options:
        if call.clauses.range is not None:
            raise StataError(190, "in may not be combined with by")
        # The variable, unlike the group's row numbers, survives a sort inside the program.
        rows &= session.data[session.scope.locals["_byindex"]].values() == by.current + 1
    if call.clauses.weight:
        weights = to_nan(numeric_column(session, call.clauses.weight.expression, rows))
        usable = check_weights(call.weight_kind, weights)
        rows[rows.copy()] = usable | ((weights == 0) & ("zeroweight" in call.options))
    return rows


def _present(session: Session, source: Source, call: Call) -> Array:
    variable = session.data[source.variable]
    if variable.is_string and not source.operators:
        return ~variable.missing() & ("strok" in call.options)
    values = numeric_column(session, str(source))
    return values <= MISSING if "sysmissok" in call.options else values < MISSING


def _complete(session: Session, call: Call, rows: Array, varlist: str) -> Array:
    for source in sources_of(call.terms(varlist)):
        rows = rows & _present(session, source, call)
    return rows


@command(
    "marksample",
    usage="name",
    options="NOVARlist Strok ZEROWeight noby",
    example="bcuse card, clear\nlocal 0 wage married if south\nsyntax varlist [if]\n"
    "marksample touse",
)
def marksample(session: Session, call: Call) -> None:
    """After syntax, make a temporary variable that is 1 in the observations to use.

    Those meet if and in, have a usable weight, and have no missing value in `varlist'.

    Options:
      novarlist   Do not look for missing values in the variable list
      strok       Allow string variables
      zeroweight  Keep observations whose weight is zero
      noby        Do not restrict to the current by-group
    """
    if not re.fullmatch(r"\w{1,31}", call.body):
        raise StataError(198, "invalid syntax: marksample takes the name of a local macro")
    macros = session.scope.locals
    condition, span = (re.sub(rf"^\s*{k}\b", "", macros.get(k, "")).strip() for k in ("if", "in"))
    kind, expression = macros.get("weight"), macros.get("exp", "").strip().removeprefix("=")
    weight = WeightClause(kind, expression) if kind else None
    clauses = Clauses(condition=condition or None, range=span or None, weight=weight)
    rows = _selected(session, replace(call, clauses=clauses))
    if "novarlist" not in call.options:
        rows = _complete(session, call, rows, macros.get("varlist", ""))
    name = temporary_name(session)
    session.data = session.data.add(Variable.of(name, rows, "byte"))
    macros[call.body] = name


@command(
    "mark",
    usage="newvar [if] [in] [weight]",
    options="ZEROWeight noby",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nmark usable if south",
)
def mark(session: Session, call: Call) -> None:
    """Make a variable that is 1 where if and in hold and the weight is usable, and 0 elsewhere.

    Options:
      zeroweight  Keep observations whose weight is zero
      noby        Do not restrict to the current by-group
    """
    name = session.data.require_new(call.body)
    session.data = session.data.add(Variable.of(name, _selected(session, call), "byte"))


@command(
    "markout",
    usage="markvar [varlist]",
    options="Strok SYSMISSok",
    example="bcuse card, clear\nmark usable\nmarkout usable married",
)
def markout(session: Session, call: Call) -> None:
    """Set a marker to 0 where a variable is missing. A string counts as missing without strok.

    Options:
      strok      Allow string variables
      sysmissok  Do not count . as missing; .a to .z still are
    """
    name, varlist = first_word(call.body)
    marker = call.variable(name)
    kept = _complete(session, call, np.ones(session.data.n_rows, dtype=bool), varlist)
    values = np.where(kept, np.nan_to_num(marker.numbers(), nan=MISSING), 0.0)
    session.data = session.data.update(marker.with_values(values))
