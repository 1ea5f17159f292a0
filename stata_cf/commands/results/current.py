"""The estimate that postestimation commands work on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stata_cf.commands.results.posted_model import with_posted_model
from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import cluster_remark
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import to_nan
from stata_cf.design.names import name_parts
from stata_cf.design.specification import Status
from stata_cf.design.weights import Weights, check_weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import IndexOnlyModel, Model
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Report
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.interpreter.handlers import handler
from stata_cf.runtime.session import EstimationResults, Result, Session

T = TypeVar("T")


def _status(name: str, b: float, variance: float) -> Status:
    if b or variance:
        return "estimated"
    if any(part.base for part in name_parts(name)):
        return "base"
    return "omitted" if "o." in name else "estimated"


def _posted_estimate(stored: Mapping[str, Result]) -> Estimate:
    b, V = stored.get("b"), stored.get("V")
    if not isinstance(b, Matrix):
        raise StataError(301, "last estimates not found")
    values = b.values[0]
    variance = V.values if isinstance(V, Matrix) else np.zeros((len(values), len(values)))
    parameters = tuple(
        Parameter(*stripe, _status(stripe.name, value, spread))
        for stripe, value, spread in zip(b.columns, values, np.diag(variance), strict=True)
    )
    return Estimate(parameters, values, Covariance.of(variance))


def estimate_of(results: EstimationResults) -> Estimate:
    """The model's own estimate or, after `ereturn post`, one made from e(b) and e(V)."""
    estimate = results.estimate or _posted_estimate(results.stored)
    if estimate.converged and results.stored.get("converged") == 0:
        estimate = replace(estimate, converged=False)
    if not results.changed("df_r"):
        return estimate
    df = results.stored.get("df_r")
    return replace(estimate, df_residual=df if isinstance(df, float) and df < 1e300 else None)


def report_of(results: EstimationResults) -> Report:
    """With the headings that a program has put in e()."""
    report, stored = results.report or Report(""), results.stored
    if results.changed("depvar"):
        report = replace(report, depvar=str(stored.get("depvar", "")))
    if results.changed("vcetype"):
        report = replace(report, vce_label=str(stored.get("vcetype", "")))
    if results.changed("N_clust") or results.changed("clustvar"):
        count, name = stored.get("N_clust"), stored.get("clustvar")
        remark = cluster_remark(count, str(name)) if isinstance(count, float) and name else ""
        report = replace(report, remark=remark)
    return report


def current_estimate(session: Session) -> Estimate:
    return estimate_of(session.e)


def estimate_with_variance(session: Session) -> Estimate:
    estimate = current_estimate(session)
    if "V" not in session.e.stored:
        raise StataError(321, "the last estimates have no e(V)")
    return estimate


def current_model(session: Session, command: str) -> Model:
    model, named = current_estimate(session).model, session.e.stored.get("predict", "_predict")
    if model is None:
        raise not_valid_after(session, command)
    if not session.e.changed("predict") or handler(session, "predict"):
        return model
    if named != "_predict":
        raise StataError(321, f"e(predict) is {named}, which cannot predict from this fit")
    return IndexOnlyModel(model.indexes[0])


def is_posted(results: EstimationResults) -> bool:
    """Whether the coefficients are a program's, perhaps with a prefix's variance."""
    if results.estimate is None:
        return "b" in results.stored
    by_program = results.changed("predict") or "predict" not in results.stored
    prefix = results.stored.get("prefix")
    resampled = prefix is not None and prefix != results.stored.get("cmd")
    return results.estimate.model is None and not results.from_file and by_program and resampled


def predicting(session: Session, command: str, sampled: bool = False) -> tuple[Model, Estimate]:
    """The fit's model or, after `ereturn post`, the one that the names in e(b) describe."""
    if not is_posted(session.e):
        return current_model(session, command), current_estimate(session)
    named = session.e.stored.get("predict", "_predict")
    if "_predict" not in (named, command) and not handler(session, "predict"):
        raise StataError(321, f"{command} not valid: {named} cannot predict from posted results")
    estimate = with_posted_model(session, current_estimate(session), sampled)
    assert estimate.model is not None
    return estimate.model, estimate


def current_fit(session: Session, kind: type[T], command: str) -> T:
    fit = current_estimate(session).offers(kind)
    if fit is None:
        raise not_valid_after(session, command)
    return fit


def not_valid_after(session: Session, command: str) -> StataError:
    if session.e.from_file:
        return StataError(321, f"{command} not valid after estimates use; fit the model again")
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
    if clusters != " ".join(sample.vce.cluster_names):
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
