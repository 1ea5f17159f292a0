"""Fitting an equation as ivreg2 does, with what it stores whatever the variance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stata_cf.commands.estimation.ivreg2.equation import Dropped, Reading
from stata_cf.commands.estimation.ivreg2.options import method_of
from stata_cf.commands.estimation.ivreg2.stages import saved_names
from stata_cf.commands.estimation.ivreg2.statistics import Statistics, Stored
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac
from stata_cf.data.display_format import number_text
from stata_cf.design.specification import Column
from stata_cf.design.time_series import TimeSettings
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.moments.extended_iv import PanelErrorModel, fit_extended_iv
from stata_cf.postestimation.iv_diagnostics import IvDiagnostics
from stata_cf.render.ivreg2 import main_equation, wording
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.session import EstimationResults, Result

_MODELS = {"2sls": "iv", "cue": "gmm", "fuller": "liml"}


@dataclass(frozen=True)
class Variant:
    """What a relative of ivreg2 adds to it."""

    small: bool = False
    n_incidental: int = 0
    n_removed: int = 0
    prefix: str = "_ivreg2_"
    above: Sequence[str] = ()
    below: Sequence[str] = ()
    # Whether the footer says that the constant went with the effects.
    partials_constant: bool = False
    # Whether predict calls the residual e.
    is_panel: bool = False
    stored: Mapping[str, Result | None] = field(default_factory=dict)


def _warnings(dropped: Dropped) -> list[str]:
    lines = []
    for warning, lead, labels in (
        ("duplicate variables detected", "Duplicates:", dropped.duplicates),
        (
            "endogenous variable(s) collinear with instruments",
            "Vars now exogenous:",
            dropped.made_exogenous,
        ),
        ("collinearities detected", "Vars dropped:", dropped.collinear),
    ):
        lines += [f"Warning - {warning}", f"{lead:<20}{' '.join(labels)}"] * bool(labels)
    return lines


def _labels(columns: Sequence[Column]) -> str:
    return " ".join(column.label for column in columns)


def _description(found: IvDiagnostics, dropped: Dropped) -> Stored:
    fit, (endogenous, exogenous, excluded) = found.fit, found.roles
    method, equation = fit.method, fit.equation
    model = "ols" if main_equation.is_least_squares(fit) else method.name
    return {
        "rankxx": len(fit.moments.columns),
        "rankzz": len(fit.moments.instruments),
        **{"endog_ct": len(endogenous), "inexog_ct": len(exogenous), "exexog_ct": len(excluded)},
        "cons": equation.instrumenting.constant,
        "center": 0,
        "partialcons": equation.partialled.has_constant,
        "partial_ct": len(equation.partialled.active),
        "dofminus": equation.n_incidental,
        "sdofminus": equation.n_small_sample,
        "lambda": found.liml_root,
        "kclass": fit.solution.kappa if method.is_k_class else None,
        "fuller": method.constant if method.name == "fuller" else None,
        "model": _MODELS.get(model, model),
        "small": "small" * fit.small,
        "ivreg2cmd": "ivreg2",
        "version": "04.1.11",
        "instd": _labels(endogenous),
        "insts": _labels(exogenous + excluded),
        "inexog": _labels(exogenous),
        "exexog": _labels(excluded),
        "partial": _labels(equation.partialled.active),
        "clist": _labels(found.suspects.orthogonal),
        "elist": _labels(found.suspects.endogenous),
        "redlist": _labels(found.suspects.redundant),
        "collin": " ".join(dropped.collinear),
        "dups": " ".join(dropped.duplicates),
        "ecollin": " ".join(dropped.made_exogenous),
    }


def _footer(found: IvDiagnostics, dropped: Dropped, variant: Variant) -> list[tuple[str, str]]:
    roles = "Instrumented", "Included instruments", "Excluded instruments"
    lists: dict[str, Sequence[str]] = {
        role: _labels(columns).split() for role, columns in zip(roles, found.roles, strict=True)
    }
    partialled = _labels(found.fit.equation.partialled.active).split()
    lists |= {
        "Partialled-out": partialled + ["_cons"] * variant.partials_constant,
        "Duplicates": dropped.duplicates,
        "Dropped collinear": dropped.collinear,
        "Reclassified as exog": dropped.made_exogenous,
    }
    return main_equation.lists_footer(lists)


def ivreg2_results(reading: Reading, sample: Sample, variant: Variant) -> EstimationResults:
    request, options, out = reading.request, reading.request.options, reading.request.session.out
    method, small = method_of(request), variant.small or "small" in options
    if sample.weights.kind in ("aweight", "pweight"):
        out.line(f"(sum of wgt is {number_text(sample.weights.typed_total, '%14.4e'):>14})")
    equation, dropped = reading.equation(sample, variant.n_incidental, variant.n_removed)
    out.lines(_warnings(dropped))
    suspects = reading.suspects(equation)
    estimate, fit = fit_extended_iv(equation, method, small)
    if variant.is_panel and estimate.model:
        estimate = replace(estimate, model=PanelErrorModel(estimate.model))
    found, squares = IvDiagnostics(fit, suspects, "noid" not in options), fit.squares
    centred, raw = (
        SumsOfSquares.of(fit.moments, fit.variance, fit.solution.errors, about_mean)
        for about_mean in (True, False)
    )
    divisor = squares.df_residual if small else squares.n_obs - equation.n_incidental
    root_mse = np.sqrt(squares.residual / divisor)
    declared = TimeSettings.of(request.session.data)
    variance = wording.variance_lines(fit.sample.vce, declared.time, declared.panel)
    header = main_equation.header_lines(found, (centred, raw), root_mse, variance)
    report = Report(
        options.text("depname") or str(equation.depvar),
        main_equation.title_of(fit),
        counts=[count_statistic("Number of obs", squares.n_obs)],
        own_header=header,
        appendix=variant.below,
        vce_label="Robust" * wording.allows_heteroskedasticity(fit.sample.vce),
        footer=_footer(found, dropped, variant),
    )
    saved = saved_names(options, fit, variant.prefix)
    stored: Stored = {
        "N": squares.n_obs,
        **{"rss": squares.residual, "mss": squares.model, "yy": raw.total, "yyc": centred.total},
        **{"r2": squares.r2, "r2_a": squares.adjusted_r2, "r2c": centred.r2, "r2u": raw.r2},
        "rmse": root_mse,
        "ll": squares.log_likelihood(squares.residual),
        "converged": estimate.converged if method.name == "cue" else None,
        **_description(found, dropped),
        **({"tvar": declared.time, "ivar": declared.panel} if isinstance(sample.vce, Hac) else {}),
        **saved,
        **variant.stored,
    }
    staged = bool(saved) or any(name in options for name in ("first", "ffirst"))
    statistics = Statistics(found, staged and bool(found.roles[0]), variance, variant.above)
    return request.results(estimate, report, stored, [statistics])
