"""The estimate that postestimation commands work on."""

import numpy as np

from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import to_nan
from stata_cf.design.names import name_parts
from stata_cf.design.specification import Status
from stata_cf.design.weights import Weights, check_weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Report
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import EstimationResults, Session


def _status(name: str, b: float, variance: float) -> Status:
    if b or variance:
        return "estimated"
    if any(part.base for part in name_parts(name)):
        return "base"
    return "omitted" if "o." in name else "estimated"


def estimate_of(results: EstimationResults) -> Estimate:
    """The model's own estimate or, after `ereturn post`, one made from e(b) and e(V)."""
    if results.estimate is not None:
        return results.estimate
    b, V = results.stored.get("b"), results.stored.get("V")
    if not isinstance(b, Matrix):
        raise StataError(301, "last estimates not found")
    values = b.values[0]
    variance = V.values if isinstance(V, Matrix) else np.zeros((len(values), len(values)))
    parameters = tuple(
        Parameter(*stripe, _status(stripe.name, value, spread))
        for stripe, value, spread in zip(b.columns, values, np.diag(variance), strict=True)
    )
    df = results.stored.get("df_r")
    return Estimate(
        parameters, values, variance, df if isinstance(df, float) and df < 1e300 else None
    )


def report_of(results: EstimationResults) -> Report:
    depvar = str(results.stored.get("depvar", ""))
    return results.report or Report(depvar, vce_label=str(results.stored.get("vcetype", "")))


def current_estimate(session: Session) -> Estimate:
    return estimate_of(session.e)


def estimate_with_variance(session: Session) -> Estimate:
    estimate = current_estimate(session)
    if "V" not in session.e.stored:
        raise StataError(321, "the last estimates have no e(V)")
    return estimate


def current_model(session: Session, command: str) -> Model:
    model = current_estimate(session).model
    if model is None:
        raise not_valid_after(session, command)
    return model


def not_valid_after(session: Session, command: str) -> StataError:
    return StataError(
        321, f"{command} not valid after {session.e.stored.get('cmd', 'these results')}"
    )


def check_own_variance(session: Session, command: str) -> None:
    """For a test that uses the fit's own variance, and so knows nothing of a prefix's design."""
    stored, sample = session.e.stored, current_estimate(session).sample
    prefix, clusters = stored.get("prefix"), stored.get("clustvar", "")
    if not (prefix and sample):
        return
    if prefix == "svy":
        raise StataError(321, f"{command} not valid after svy")
    if clusters != sample.vce.cluster:
        raise StataError(
            321,
            f"{command} would ignore the {prefix}'s clusters; refit with vce(cluster {clusters})",
        )
    session.out.line(f"note: {command} uses the {sample.vce.kind} variance, not the {prefix}'s.")


def estimation_weights(session: Session, rows: Array, wanted: bool = True) -> Weights:
    """The last model's weights, evaluated on the data as they are now."""
    kind, expression = (str(session.e.stored.get(name, "")) for name in ("wtype", "wexp"))
    if not (kind and wanted):
        return Weights.none(int(np.count_nonzero(rows)))
    values = to_nan(numeric_column(session, expression.lstrip("= "), rows))
    return Weights.of(kind, np.where(check_weights(kind, values), values, 0))
