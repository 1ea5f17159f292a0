"""qreg."""

import textwrap
from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.core.variance import Replicated
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.quantile.qreg import fit_quantile_regression
from stata_cf.estimators.quantile.sparsity import DensityMethod
from stata_cf.render.qreg import quantile_report
from stata_cf.render.report import TABLE_WIDTH
from stata_cf.runtime.session import EstimationResults, Findings, Result
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.options import Options

_VCE_OPTIONS = "FITted RESidual Kernel[(name)] HSheather BOfinger CHamberlain"
_KERNELS = "EPanechnikov epan2 BIweight COSine GAUssian PARzen RECtangle TRIangle"


def without_variance(results: EstimationResults) -> EstimationResults:
    """With no e(V), tests and intervals are refused rather than computed from zeros."""
    stored = {name: value for name, value in results.stored.items() if name not in ("V", "rank")}
    return replace(results, stored={**stored, "properties": "b"})


def _advice(lines: list[str], estimate: Estimate) -> Findings:
    return Findings(below=() if isinstance(estimate.vce, Replicated) else lines)


def _quantile(options: Options) -> float:
    typed = options.real("quantile", 0.5)
    quantile = typed / 100 if typed >= 1 else typed
    if not 0 < quantile < 1:
        raise StataError(198, f"quantile({typed:g}) out of range: it must lie between 0 and 1")
    return quantile


def _variance_request(request: Request) -> tuple[Vce, DensityMethod]:
    """vce([iid | robust] [, density method, bandwidth rule])."""
    typed, options = parse_clauses(request.options.raw("vce")), request.options
    given = Options.match(typed.options, _VCE_OPTIONS)
    if typed.options:
        if typed.condition or typed.range or typed.weight or typed.using:
            raise StataError(198, "option vce() incorrectly specified")
        options = options.with_option("vce", typed.body) if typed.body else options.without("vce")
    vce = replace(request, call=replace(request.call, options=options)).vce()
    name = given.one_of("fitted residual kernel", "fitted")
    if name == "residual" and vce.is_sandwich:
        raise StataError(198, "density method residual not allowed with a robust variance")
    kernel = given.choice("kernel", _KERNELS, "") if given.raw("kernel") else "epanechnikov"
    return vce, DensityMethod(
        name,
        given.one_of("hsheather bofinger chamberlain", "hsheather"),
        kernel if name == "kernel" else "",
        confidence_level(request.session, options),
    )


@estimation_command(
    "qreg",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="Quantile(#) NOLOg",
    vce="iid Robust",
    weights="fweight aweight iweight pweight",
    example="bcuse card, clear\nqreg lwage educ exper, quantile(.25) vce(robust)",
)
def qreg(request: Request) -> EstimationResults:
    """Quantile regression; the median unless quantile() says otherwise.

    vce(iid) and vce(robust) take, after a comma, a density method (fitted, residual or
    kernel[(name)]) and a bandwidth rule (hsheather, bofinger or chamberlain).
    predict offers xb, stdp and residuals.

    Options:
      quantile  The quantile to fit; .5 by default
      nolog     No effect: there is no iteration log

    Stored:
      df_m q q_v sum_adev sum_rdev sum_w r2_p convcode bwidth bwmethod denmethod df_r
    """
    quantile, (vce, method) = _quantile(request.options), _variance_request(request)
    depvar, terms = request.model()
    sample = request.sample([depvar], terms, vce=vce)
    request.note_weight_total(sample)
    design = request.design(sample, terms, constant=True)
    fit = fit_quantile_regression(depvar, design, sample, quantile, method)
    estimate, variance = fit.estimate, fit.variance
    report = quantile_report(str(depvar), fit, quantile, sample.n_obs)
    stored: dict[str, Result | None] = {
        "df_m": len(estimate.tested),
        "q": quantile,
        "q_v": fit.raw_quantile,
        "sum_adev": fit.deviations,
        "sum_rdev": fit.raw_deviations,
        "sum_w": sample.weights.typed_total,
        "r2_p": 1 - fit.deviations / fit.raw_deviations if fit.raw_deviations else None,
        "convcode": float(not estimate.converged),
        "bwidth": method.bandwidth(quantile, sample.n_obs),
        "bwmethod": method.bandwidth_rule,
        "denmethod": method.name,
        "kernel": method.kernel,
    }
    if isinstance(variance, str):
        advice = f"No standard errors: {variance}. Try another bandwidth, or vce(bootstrap)."
        findings = [partial(_advice, textwrap.wrap(advice, TABLE_WIDTH))]
        return without_variance(request.results(estimate, report, stored, findings))
    stored |= {
        "f_r": variance.density,
        "sparsity": variance.density and 1 / variance.density,
        "kbwidth": variance.kernel_bandwidth,
    }
    return request.results(estimate, report, stored)
