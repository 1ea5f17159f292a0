"""predict."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stata_cf.commands.data.generate import add_generated, new_name, spread
from stata_cf.commands.postestimation.counterfactuals import with_counterfactual
from stata_cf.commands.postestimation.goodness_of_fit import (
    PATTERN_STATISTICS,
    has_pattern_statistics,
    pattern_prediction,
)
from stata_cf.commands.results.current import current_estimate, predicting
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.names import is_variable_name
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.names import resolve_equation
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command, programmers_command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample, stored_matrix
from stata_cf.syntax.clauses import Option
from stata_cf.syntax.options import Options, declare_options
from stata_cf.syntax.varlist import parse_new_names


def prediction_options(
    model: Model, given: tuple[Option, ...], extra: str = ""
) -> tuple[str, dict[str, str]]:
    """The statistic that was asked for, if any, and every option's argument."""
    declared = f"{model.statistics} {extra}"
    options = Options.match(given, f"{declared} {model.modifiers}")
    statistic = options.one_of(" ".join(spec.name for spec in declare_options(declared)))
    return statistic, {name: options.raw(name) for name in options.names}


def default_statistic(model: Model) -> str:
    return declare_options(model.statistics)[0].name


def _allow_only(options: Mapping[str, str], statistic: str, *modifiers: str) -> None:
    if others := set(options) - {statistic, *modifiers}:
        raise StataError(198, f"option {min(others)} not allowed with {statistic}")


def _index(estimate: Estimate, model: Model, equation: str) -> LinearIndex:
    name = resolve_equation(estimate.stripes, equation) or model.indexes[0].name
    index = next((index for index in model.indexes if index.name == name), None)
    if index is None:
        raise StataError(303, f"equation {equation} not found")
    return index


def index_error(estimate: Estimate, model: Model, equation: str) -> Prediction:
    index = _index(estimate, model, equation)

    def compute(frame: Frame, _b: Array) -> Array:
        errors = np.sqrt(index.variance(frame, estimate.covariance))
        for direction in () if estimate.undetermined is None else estimate.undetermined.T:
            errors[np.abs(index.design.combine(frame, direction[index.place])) > 1e-7] = np.nan
        return errors

    return Prediction("S.E. of the prediction", compute)


def _new_names(session: Session, text: str, count: int) -> list[tuple[str, str | None]]:
    """`stub*`, or one name for each of several results."""
    if text.endswith("*"):
        *kind, stub = text[:-1].split() or [""]
        text = " ".join(f"{' '.join(kind)} {stub}{number}" for number in range(1, count + 1))
    names = parse_new_names(session.data, text)
    if len(names) != count:
        code = 102 if len(names) < count else 103
        raise StataError(code, f"{count} new variables, or stub*, are required")
    return [(name, kind or names[0][1]) for name, kind in names]


def _with_named_outcome(session: Session) -> Dataset:
    """Residuals are those of the variable that a program has named in e(depvar)."""
    data, results = session.data, session.e
    named, fitted = (str(each.get("depvar", "")) for each in (results.stored, results.as_fitted))
    if named == fitted or named not in data or not is_variable_name(fitted):
        return data
    outcome = replace(data[named], name=fitted)
    return data.update(outcome) if fitted in data else data.add(outcome)


@command(
    "predict",
    usage="[type] newvar|stub* [if] [in]",
    options="*",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\npredict fitted",
)
def predict(session: Session, call: Call) -> None:
    """Predictions, residuals and scores from the last model, in or out of its sample.

    Every model offers xb and stdp; the help of each estimation command lists the rest.
    """
    _predict(session, call, *predicting(session, "predict"))


@programmers_command(
    "_predict",
    usage="[type] newvar [if] [in]",
    options="NOLABel *",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "_predict double index, xb",
)
def bare_predict(session: Session, call: Call) -> None:
    """Predict without the program in e(predict), and by default xb.

    After ereturn post the column names of e(b) say what to multiply, and the options are xb,
    stdp, equation() and nooffset. After a built-in fit its other statistics are there too.

    Options:
      nolabel  Give the new variable no label
    """
    estimate = current_estimate(session)
    model, estimate = (
        (estimate.model, estimate) if estimate.model else predicting(session, "_predict")
    )
    given = call.options.others
    if not Options.match(given, f"{model.modifiers} *").others:
        given = (*given, Option("xb"))
    _predict(session, replace(call, options=Options({}, given)), model, estimate)
    if "nolabel" in call.options:
        session.data = session.data.update(replace(session.data[session.data.names[-1]], label=""))


def _predict(session: Session, call: Call, model: Model, estimate: Estimate) -> None:
    equation_scores = model.equation_scores
    extra = "stdp SCores" if equation_scores else "stdp"
    by_pattern = PATTERN_STATISTICS * has_pattern_statistics(model)
    extra += f" {by_pattern}"
    chosen, options = prediction_options(model, call.options.others, extra)
    model = with_counterfactual(session, model, options)
    statistic, rows = chosen or default_statistic(model), call.rows()
    frame = Frame.of(_with_named_outcome(session), rows)
    several = call.body.endswith("*") or len(parse_new_names(session.data, call.body)) > 1
    if statistic == "scores" and equation_scores:
        _allow_only(options, statistic, "equation")
        scores = equation_scores(frame, estimate.all_b)
        columns = [(f"Equation-level score {j}", values) for j, values in enumerate(scores, 1)]
        if "equation" in options:
            columns = [columns[model.indexes.index(_index(estimate, model, options["equation"]))]]
    elif statistic in by_pattern.lower().split():
        _allow_only(options, statistic)
        label, values = pattern_prediction(session, statistic)
        columns = [(label, values[rows])]
    else:
        if statistic == "stdp":
            _allow_only(options, statistic, "equation", "nooffset")
            stored_matrix(session, "V")
            predictions = [index_error(estimate, model, options.get("equation", ""))]
        elif several:
            predictions = [
                model.prediction(statistic, o) for o in model.each_level(statistic, options)
            ]
        else:
            predictions = [model.prediction(statistic, options)]
        note = predictions[0].note
        if not chosen:
            session.out.line(f"(option {statistic} assumed{'; ' * bool(note)}{note})")
        fitted = not chosen and note == "fitted values"
        columns = [
            ("Fitted values" if fitted else p.label, p.compute(frame, estimate.all_b))
            for p in predictions
        ]
        if predictions[0].in_sample_only:
            inside = estimation_sample(session)[rows]
            columns = [(label, np.where(inside, values, np.nan)) for label, values in columns]
    single = len(columns) == 1 and not call.body.endswith("*")
    names = (
        [new_name(session, call.body)] if single else _new_names(session, call.body, len(columns))
    )
    for (name, kind), (label, values) in zip(names, columns, strict=True):
        if kind and kind.startswith("str"):
            raise StataError(109, "type mismatch: predictions are numeric")
        full = spread(from_nan(values), rows)
        add_generated(session, Variable.of(name, full, kind or session.settings.type, label))
