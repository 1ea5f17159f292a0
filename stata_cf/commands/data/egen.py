"""egen: finds the function, and stores what it computes."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.commands.data import egen_codes, egen_groups, egen_rows
from stata_cf.commands.data.egen_programs import egen_by_program
from stata_cf.commands.data.egen_request import EgenFunction, Request, is_positional
from stata_cf.commands.data.generate import add_generated, new_name, spread
from stata_cf.data import storage
from stata_cf.data.conversion import with_value_label
from stata_cf.data.missing import MISSING
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.operators import type_mismatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import parse_expression
from stata_cf.syntax.options import Options

_FUNCTIONS = egen_groups.FUNCTIONS | egen_rows.FUNCTIONS | egen_codes.FUNCTIONS


def egen_function(name: str) -> EgenFunction:
    if name not in _FUNCTIONS:
        raise StataError(133, f"unknown egen function {name}(){suggestion(name, _FUNCTIONS)}")
    return _FUNCTIONS[name]


@command(
    "egen",
    usage="[type] newvar = function(arguments) [if] [in]",
    options="by(varlist) *",
    by="together",
    example="bcuse card, clear\negen typical = mean(wage), by(south)",
)
def egen(session: Session, call: Call) -> None:
    """Create a variable from a statistic of a group of rows, or of several variables.

    Within groups: count total mean sd min max median pctile iqr mad mdev skew kurt mode
    rank std pc seq.
    Across variables: rowmean rowtotal rowmin rowmax rowsd rowmedian rowpctile rowmiss
    rownonmiss rowfirst rowlast anymatch anycount anyvalue diff concat.
    Codes: group tag cut fill. Text: ends.
    Any other function NAME is looked for as the program _gNAME.

    Options:
      by  Work within each group of these variables
    """
    typed = re.fullmatch(r"(\w+)\s*\((.*)\)", call.clauses.right or "", re.DOTALL)
    if not typed:
        raise StataError(198, "invalid syntax: use egen newvar = function(arguments)")
    name, kind = new_name(session, call.clauses.left)
    if typed[1] not in _FUNCTIONS and egen_by_program(call, typed[1], typed[2], name, kind):
        return
    function = egen_function(typed[1])
    if (call.by or "by" in call.options) and not function.grouped:
        raise StataError(190, f"egen ... {typed[1]}() may not be combined with by")
    if call.by:
        call.options.forbid("by", "with the by prefix")
        # Stata's egen reads these over the whole dataset, which is seldom what was meant.
        if is_positional(parse_expression(call.clauses.condition or "1")):
            raise StataError(
                198, "_n, _N and subscripts are ambiguous in the if of by: egen; generate it first"
            )
    options = Options.match(call.options.others, function.options)
    request = Request(call, typed[2].strip(), options, call.rows())
    values = function.compute(request)
    if values.dtype == object:
        if kind and not storage.is_string_type(kind):
            raise type_mismatch()
        kind = storage.promoted_type(kind or "str1", values)
    elif kind and storage.is_string_type(kind):
        raise type_mismatch()
    else:
        values = np.asarray(values, dtype=float)
        values = np.where(np.isfinite(values), values, MISSING)
        kind = kind or request.storage or session.settings.type
        if kind in storage.INTEGER_RANGES:
            kind = storage.promoted_type(kind, np.trunc(values))
    variable = Variable.of(name, spread(values, request.rows), kind, request.label[:80])
    if request.value_labels:
        label_name = require_variable_name(request.label_name or name)
        session.data = with_value_label(session.data, label_name, request.value_labels)
        variable = replace(variable, value_label=label_name)
    add_generated(session, variable)
