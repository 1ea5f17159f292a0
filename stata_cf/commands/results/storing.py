"""The entries of e() and r() that many commands store alike."""

from collections.abc import Mapping
from dataclasses import replace

from stata_cf.data.dataset import Dataset
from stata_cf.data.matrix import Matrix
from stata_cf.design.factor_settings import DESIGN, DESIGNS
from stata_cf.design.names import name_parts
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import Report
from stata_cf.runtime.session import Result


def without_blanks(stored: Mapping[str, Result | None]) -> dict[str, Result]:
    return {
        name: value if isinstance(value, str | Matrix) else float(value)
        for name, value in stored.items()
        if value is not None and not (isinstance(value, str) and not value)
    }


def square_matrix(estimate: Estimate, values: Array) -> Matrix:
    return Matrix.of(values, estimate.stripes, estimate.stripes)


def stored_estimate(estimate: Estimate) -> dict[str, Result]:
    return {
        "rank": float(len(estimate.covariance.testable) + estimate.n_absorbed),
        "properties": "b V",
        "b": Matrix.of(estimate.b, ["y1"], estimate.stripes),
        "V": square_matrix(estimate, estimate.V),
    }


def stored_designs(estimate: Estimate) -> dict[str, str]:
    """e(asbalanced) and e(asobserved): the model's factors that fvset declared so."""
    if estimate.sample is None:
        return {}
    data = estimate.sample.frame.data
    declared = {name: data[name].characteristics.get(DESIGN) for name in data.names}
    if not any(declared.values()):
        return {}
    parts = (part for p in estimate.parameters for part in name_parts(p.name))
    factors = dict.fromkeys(part.source.variable for part in parts if part.level is not None)
    return {kind: " ".join(f for f in factors if declared.get(f) == kind) for kind in DESIGNS}


def stored_test(test: Test) -> dict[str, Result | None]:
    name = "chi2" if test.df_residual is None else "F"
    return {"df_m": test.df, name: test.statistic, "p": test.p}


def with_value_labels(data: Dataset, estimate: Estimate, report: Report) -> Report:
    names = {part.source.variable for p in estimate.parameters for part in name_parts(p.name)}
    return replace(report, value_labels={name: data.labels_of(name) for name in names})
