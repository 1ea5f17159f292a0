"""The file of saved estimates: a heading with a version and a checksum, then JSON.

It is read as data. The annotations of the records below say what each field must hold, so a file
can make nothing but numbers, texts and those records.
"""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from stata_cf import limits
from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import Clustered, Linearised, Variance
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Derived, Row, coefficient_row
from stata_cf.render.report import Report, header_lines
from stata_cf.runtime.session import EstimationResults, Result

# Raise it when a released record, Report included, gains or changes a field.
FORMAT_VERSION = 1
_HEADING = re.compile(rb"stata-cf estimates (\d{1,9})(?: (\w+))?")
# Functions cannot be saved, so these fields of a report have records of their own.
_COMPUTED = ("own_header", "derived", "first_stages")
_TRANSFORMS: Mapping[str, Callable[[float], float]] = {
    "exp": np.exp,
    "tanh": np.tanh,
    "exp(-)": lambda x: np.exp(-x),
}


@dataclass(frozen=True)
class _Derived:
    name: str
    value: float
    se: float
    # If it is a transform of one parameter, whose interval is then mapped.
    transform: str = ""
    through: int | None = None


@dataclass(frozen=True)
class _Fit:
    parameters: tuple[Parameter, ...]
    b: Array
    covariance: Covariance
    df_residual: float | None
    converged: bool
    vce: str
    survey_df: float | None
    clusters: Mapping[str, int]
    report: Report
    header: Sequence[str] | None
    derived: Sequence[_Derived]
    first_stages: Sequence["_Fit"] | None


@dataclass(frozen=True)
class _Results:
    numbers: Mapping[str, float]
    texts: Mapping[str, str]
    matrices: Mapping[str, Matrix]
    order: Sequence[str]
    # What the fit had left in the entries that a program has changed since; None for nothing.
    fitted_numbers: Mapping[str, float | None]
    fitted_texts: Mapping[str, str]
    fit: _Fit | None


@dataclass(frozen=True)
class _Evaluated(Derived):
    se: float = np.nan

    def row(self, estimate: Estimate, level: float) -> Row:
        parameter, value = Parameter("/", self.name, kind="untested"), self.compute(estimate.b)
        return coefficient_row(parameter, value, self.se**2, estimate.df_residual, level)


def _field_types(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else list(hints)
    return {name: hints[name] for name in names if kind is not Report or name not in _COMPUTED}


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "values": value.astype(float).ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if is_dataclass(value):
        return {name: _encoded(getattr(value, name)) for name in _field_types(type(value))}
    if isinstance(value, Mapping):
        return [[_encoded(key), _encoded(each)] for key, each in value.items()]
    return list(map(_encoded, value)) if isinstance(value, list | tuple) else value


def _checked(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise ValueError(f"{type(value).__name__} found where {kinds[0].__name__} belongs")
    return value


def _decoded(value: Any, kind: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind == Array:
        numbers = [_decoded(each, float) for each in _checked(value["values"], list)]
        return np.array(numbers, dtype=float).reshape(_decoded(value["shape"], Sequence[int]))
    if origin in (Union, UnionType):
        (present,) = (each for each in arguments if each is not NoneType)
        return None if value is None else _decoded(value, present)
    if origin is Literal:
        return arguments[arguments.index(value)]
    if origin is Mapping:
        return dict(_decoded(pair, tuple[arguments]) for pair in _checked(value, list))  # type: ignore[valid-type]
    if origin is Sequence or arguments[1:] == (...,):
        return tuple(_decoded(each, arguments[0]) for each in _checked(value, list))
    if origin is tuple:
        return tuple(_decoded(*pair) for pair in zip(_checked(value, list), arguments, strict=True))
    if is_dataclass(kind) and isinstance(kind, type):
        types = _field_types(kind)
        return kind(**{k: _decoded(each, types[k]) for k, each in _checked(value, dict).items()})
    if issubclass(kind, tuple):
        return kind(*_decoded(value, tuple[tuple(_field_types(kind).values())]))  # type: ignore[misc]
    return float(_checked(value, float, int)) if kind is float else _checked(value, kind)


def _saved_derived(derived: Derived, estimate: Estimate) -> _Derived | None:
    """None for a transform that the format has no name for."""
    row = derived.row(estimate, 95)
    saved = _Derived(derived.name, row.b, row.se)
    if derived.through is None:
        return saved
    probes = np.array([-0.7, 0.3, 1.1])
    values = [derived.compute(np.full(len(estimate.b), probe)) for probe in probes]
    for name, transform in _TRANSFORMS.items():
        if np.allclose(values, list(map(transform, probes)), rtol=1e-14, atol=0):
            return replace(saved, transform=name, through=derived.through)
    return None


def _restored_derived(saved: _Derived) -> Derived:
    if (position := saved.through) is None:
        return _Evaluated(saved.name, lambda _b: saved.value, se=saved.se)
    transform = _TRANSFORMS[saved.transform]
    return Derived(saved.name, lambda b: transform(b[position]), position)


def _saved_fit(estimate: Estimate, report: Report) -> _Fit:
    vce, derived = estimate.vce, {d.name: _saved_derived(d, estimate) for d in report.derived}
    lost = [("Note: ", f"{name} was not saved.") for name, saved in derived.items() if not saved]
    return _Fit(
        estimate.parameters,
        estimate.b,
        estimate.covariance,
        estimate.df_residual,
        bool(estimate.converged),
        vce.kind,
        vce.df if isinstance(vce, Linearised) else None,
        dict(zip(vce.names, vce.counts, strict=True)) if isinstance(vce, Clustered) else {},
        replace(report, footer=(*report.footer, *lost)),
        None if report.own_header is None else header_lines(report),
        [saved for saved in derived.values() if saved],
        [_saved_fit(*stage) for stage in report.first_stages()] if report.first_stages else None,
    )


def _restored_variance(fit: _Fit) -> Variance:
    """As much of it as tests read: a survey's degrees of freedom, or the counts of clusters."""
    if fit.survey_df is not None:
        return Linearised(stages=(), df=fit.survey_df)
    if fit.clusters:
        last = tuple(np.array([count - 1]) for count in fit.clusters.values())
        return Clustered(names=tuple(fit.clusters), groups=last)
    return Variance(fit.vce)


def _restored_fit(fit: _Fit) -> tuple[Estimate, Report]:
    size, covariance = len(fit.parameters), fit.covariance
    rank = len(covariance.working)
    shapes = fit.b.shape, covariance.basis.shape, covariance.working.shape
    if (
        shapes != ((size,), (size, rank), (rank, rank))
        or (covariance.errors is not None and covariance.errors.shape != (size,))
        or any(d.through not in (None, *range(size)) for d in fit.derived)
    ):
        raise ValueError("the coefficients and their variance do not conform")
    vce, stages = _restored_variance(fit), list(map(_restored_fit, fit.first_stages or ()))
    return (
        Estimate(fit.parameters, fit.b, covariance, fit.df_residual, vce, converged=fit.converged),
        replace(
            fit.report,
            own_header=fit.header,
            derived=list(map(_restored_derived, fit.derived)),
            first_stages=None if fit.first_stages is None else lambda: stages,
        ),
    )


def _saved_results(results: EstimationResults) -> _Results:
    stored, estimate = results.stored, results.estimate
    names = dict.fromkeys([*stored, *results.as_fitted])
    fitted = {name: results.as_fitted.get(name) for name in names if results.changed(name)}
    return _Results(
        {name: float(x) for name, x in stored.items() if not isinstance(x, str | Matrix)},
        {name: x for name, x in stored.items() if isinstance(x, str)},
        {name: x for name, x in stored.items() if isinstance(x, Matrix)},
        list(stored),
        {name: x if isinstance(x, float) else None for name, x in fitted.items()},
        {name: x for name, x in fitted.items() if isinstance(x, str)},
        _saved_fit(estimate, results.report or Report("")) if estimate else None,
    )


def _restored_results(saved: _Results) -> EstimationResults:
    for name, matrix in saved.matrices.items():
        if matrix.values.shape != (len(matrix.rows), len(matrix.columns)):
            raise ValueError(f"e({name}) does not conform to its names")
    values: dict[str, Result] = {**saved.numbers, **saved.texts, **saved.matrices}
    stored = {name: values[name] for name in saved.order}
    fitted: dict[str, Result | None] = {**stored, **saved.fitted_numbers, **saved.fitted_texts}
    estimate, report = _restored_fit(saved.fit) if saved.fit else (None, None)
    as_fitted = {name: value for name, value in fitted.items() if value is not None}
    return EstimationResults(stored, None, estimate, report, as_fitted, from_file=True)


def estimates_bytes(sets: Sequence[EstimationResults]) -> bytes:
    body = json.dumps([_encoded(_saved_results(results)) for results in sets]).encode()
    return (
        f"stata-cf estimates {FORMAT_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body
    )


def read_estimates(path: Path) -> list[EstimationResults]:
    limits.require_memory(16 * path.stat().st_size, f"file {path.name}")
    with reading_as(path, "saved estimates"):
        first, _, body = path.read_bytes().partition(b"\n")
        if not (heading := _HEADING.match(first)):
            raise StataError(
                610,
                f"file {path.name} was not written by stata-cf's estimates save; "
                "Stata's own .ster files cannot be read, so fit the model again",
            )
        if int(heading[1]) > FORMAT_VERSION:
            raise StataError(
                610,
                f"file {path.name} is from a newer stata-cf: its format is version "
                f"{int(heading[1])}, and this one reads up to {FORMAT_VERSION}",
            )
        if heading[2] != hashlib.sha256(body := body.strip()).hexdigest().encode():
            raise StataError(610, f"file {path.name} is damaged: it has changed since it was saved")
        return list(map(_restored_results, _decoded(json.loads(body), Sequence[_Results])))
