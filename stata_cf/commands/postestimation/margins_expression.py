"""The expression() option of margins."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.counterfactuals import with_counterfactual
from stata_cf.commands.postestimation.goodness_of_fit import (
    PATTERN_STATISTICS,
    has_pattern_statistics,
)
from stata_cf.commands.postestimation.predict import (
    default_statistic,
    index_error,
    prediction_options,
)
from stata_cf.commands.postestimation.program_prediction import program_prediction, require_suitable
from stata_cf.commands.results.current import current_estimate
from stata_cf.data.missing import from_nan, to_nan
from stata_cf.design.frame import Frame
from stata_cf.design.names import locate, resolve_equation
from stata_cf.design.terms import Factor
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.prediction import Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.expressions.operators import is_text
from stata_cf.runtime.expressions.row_order import depends_on_row_order
from stata_cf.runtime.interpreter.handlers import handler
from stata_cf.runtime.session import Session
from stata_cf.syntax import expressions as tree
from stata_cf.syntax.clauses import parse_options

_Leaf = Callable[[Frame, Array], Array]
# Their arguments are options, which the grammar of expressions cannot read.
_MODEL_CALL = re.compile(r"(?<![\w.])(predict|xb)\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")


def margins_prediction(
    session: Session, model: Model, text: str, force: bool = False, errors: bool = True
) -> Prediction:
    """What `predict(text)` stands for."""
    if program := handler(session, "predict"):
        if not force:
            require_suitable(session, text)
        return program_prediction(session, program, text)
    for_predict_only = "stdp " + PATTERN_STATISTICS * has_pattern_statistics(model)
    statistic, options = prediction_options(model, parse_options(text), for_predict_only)
    # stdp is no function of the coefficients, so it can be averaged but has no standard error.
    if statistic == "stdp" and not errors and set(options) <= {"stdp", "equation"}:
        return index_error(current_estimate(session), model, options.get("equation", ""))
    if statistic in for_predict_only.lower().split():
        raise StataError(322, f"prediction {text} is not suitable for margins")
    model = with_counterfactual(session, model, options)
    prediction = model.prediction(statistic or default_statistic(model), options)
    if not (prediction.for_margins or force):
        raise StataError(322, f"prediction {text} is not suitable for margins")
    return prediction


def _linear_prediction(session: Session, estimate: Estimate, model: Model, equation: str) -> _Leaf:
    name = resolve_equation(estimate.stripes, equation)
    if name in ("", model.indexes[0].name):
        return margins_prediction(session, model, "xb").compute
    for index in model.indexes:
        if index.name == name:
            return index.at
    raise StataError(303, f"equation {equation} not found")


def _variable(call: Call, text: str) -> _Leaf:
    factors: list[Factor] = list(call.terms(text)[0].factors)
    if any(factor.categorical and len(factor.levels or ()) != 1 for factor in factors):
        raise StataError(198, f"{text}: an expression needs one level, as in 1.x")

    def compute(frame: Frame, _b: Array) -> Array:
        columns = [
            frame.indicator(f.source, f.levels[0]) if f.levels else frame.values(f.source)
            for f in factors
        ]
        return np.prod(columns, axis=0)

    return compute


def _substituted(node: tree.Node, values: dict[tree.Node, Array]) -> tree.Node:
    if node in values:
        return tree.Constant(values[node])
    if isinstance(node, tree.Operation | tree.FunctionCall):
        return replace(node, operands=tuple(_substituted(below, values) for below in node.operands))
    return node


def expression_prediction(call: Call, estimate: Estimate, model: Model) -> Prediction:
    """Any function of predict(), xb(), the coefficients and the variables."""
    session, text = call.session, call.options.raw("expression")
    leaves: dict[tree.Node, _Leaf] = {}

    def set_aside(match: re.Match[str]) -> str:
        name = f"__margins{len(leaves)}"
        leaves[tree.Name(name)] = (
            margins_prediction(session, model, match[2], "force" in call.options).compute
            if match[1] == "predict"
            else _linear_prediction(session, estimate, model, match[2].strip())
        )
        return name

    root = tree.parse_expression(_MODEL_CALL.sub(set_aside, call.options.required("expression")))
    positions = {}
    for node in tree.walk(root):
        if depends_on_row_order(node):
            raise StataError(198, "expression() may not depend on row order or on random numbers")
        if isinstance(node, tree.Coefficient) and node.statistic == "b":
            positions[node.name] = locate(estimate.stripes, node.name)
        elif isinstance(node, tree.Operated):
            leaves[node] = _variable(call, node.text)
        elif isinstance(node, tree.Name) and Evaluator(session).find_variable(node.name):
            leaves[node] = _variable(call, node.name)

    def compute(frame: Frame, b: Array) -> Array:
        given = {name: float(b[position]) for name, position in positions.items()}
        values = {node: from_nan(leaf(frame, b)) for node, leaf in leaves.items()}
        evaluator = Evaluator(session, slice(0, frame.n_rows), coefficients=given)
        result = evaluator.evaluate(_substituted(root, values))
        if is_text(result) or not isinstance(result, float | np.ndarray):
            raise StataError(109, "type mismatch: expression() must be a number")
        return to_nan(np.broadcast_to(result, frame.n_rows).astype(float))

    return Prediction(text, compute)
