"""stset."""

import re

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan, to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.data_reports import survival_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import parse_numlist

CREATED = ("_st", "_d", "_t", "_t0")


def _without_declaration(data: Dataset) -> Dataset:
    declared = {key: "" for key in data.characteristics if key == "_dta" or key.startswith("st_")}
    ours = CREATED if data.characteristics.get("_dta") == "st" else ()
    return data.drop(ours).with_characteristics(declared)


def _failures(call: Call) -> tuple[Array, str, str]:
    """Each row's failure indicator, the variable behind it, and the values that count."""
    typed = call.options.raw("failure").replace("==", "=", 1)
    text, _, events = (part.strip() for part in typed.partition("="))
    if not text:
        return np.ones(call.session.data.n_rows, dtype=bool), "", ""
    variable = call.variable(text)
    values = variable.numbers()
    failed = np.isin(values, parse_numlist(events)) if events else np.nan_to_num(values) != 0
    return failed, variable.name, events


def _time_option(call: Call, name: str) -> Array:
    text = call.options.raw(name, "time 0")
    if not (match := re.fullmatch(r"t(?:i|im|ime)?\s+(.+)", text)):
        raise StataError(198, f"option {name}() takes only the form {name}(time exp)")
    return to_nan(numeric_column(call.session, match[1]))


@command(
    "stset",
    usage="timevar [if] [in] [weight]",
    options="Failure(varname[==numlist]) ENter(time exp) Origin(time exp) SCale(#) clear",
    weights="fweight pweight iweight",
    example="bcuse card, clear\nstset wage",
)
def stset(session: Session, call: Call) -> None:
    """Declare survival data with one record per subject. Without failure(), all fail.

    Options:
      failure  Marks the records that end in failure
      enter    When a subject comes under observation
      origin   When a subject becomes at risk
      scale    Divide time by this number
      clear    Forget the declaration
    """
    if "clear" in call.options:
        session.data = _without_declaration(session.data)
        return
    clock, (failed, failure, events) = call.variable(), _failures(call)
    origin, scale = _time_option(call, "origin"), call.options.real("scale", 1, low=1e-300)
    entry = np.maximum(_time_option(call, "enter"), origin) if "enter" in call.options else origin
    time, start = (clock.numbers() - origin) / scale, (entry - origin) / scale
    used, weights = call.weights(call.rows() & (time > start))
    created = [
        Variable.of("_st", used, "byte", "1 if record is to be used; 0 otherwise"),
        *(
            Variable.of(name, from_nan(np.where(used, values, np.nan)), label=label)
            for name, values, label in (
                ("_d", failed, "1 if failure; 0 if censored"),
                ("_t", time, "Analysis time when record ends"),
                ("_t0", start, "Analysis time when record begins"),
            )
        ),
    ]
    weight = call.clauses.weight.expression if call.clauses.weight else ""
    declared = {"_dta": "st", "st_ver": "2", "st_bt": clock.name, "st_bd": failure, "st_ev": events}
    declared |= {
        "st_t": "_t",
        "st_t0": "_t0",
        "st_d": "_d",
        "st_wt": call.weight_kind,
        "st_wv": weight,
    }
    session.data = _without_declaration(session.data).add(*created).with_characteristics(declared)
    event = (
        f"{failure}=={events}"
        if events
        else f"{failure}!=0 & {failure}<."
        if failure
        else "(assumed to fail)"
    )
    counted = weights.dense() if weights.kind == "fweight" else np.ones(weights.n_rows)
    totals = float(counted @ failed[used]), float(counted @ (time - start)[used])
    session.out.lines(survival_lines(clock.name, event, len(used), weights.n_rows, *totals))
