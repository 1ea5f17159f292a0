"""ivreg2's options for the estimator and the variance."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce, bind_vce, parse_vce, period_numbers
from stata_cf.core.autocorrelation import Autocorrelated, DriscollKraay, PanelHac
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.data.groups import group_codes
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.moments.extended_iv import Method
from stata_cf.numerics.hac import DEFAULT_TUNING

VCES = "UNadjusted Robust CLuster"
DISPLAY_OPTIONS = "first ffirst rf sfirst NOFOoter NOOUTput PLUS"
OPTIONS = (
    "NOConstant SMall gmm2s gmm liml FULLer(#) Kclass(#) coviv cue bw(#|auto) kernel(name) "
    "dkraay(#) partial|fwl(varlist) ENDOGtest(varlist) ORTHOG(varlist) REDundant(varlist) "
    "dofminus(#) sdofminus(#) noid NOCOLLIN SAVEFIRST SAVEFPrefix(name) SAVERF SAVERFPrefix(name) "
    f"SAVESFIRST SAVESFPrefix(name) DEPname(name) EForm(string) {DISPLAY_OPTIONS}"
)


def method_of(request: Request) -> Method:
    options = request.options
    # fuller() may be typed with the liml that it modifies.
    name = options.one_of(f"gmm2s gmm cue kclass {'fuller' if 'fuller' in options else 'liml'}")
    if name not in ("liml", "fuller", "kclass"):
        options.forbid("coviv", "without liml, fuller() or kclass()")
    method = Method("2sls", 0.0, "coviv" in options, request.session.settings.maxiter)
    if name == "fuller":
        return replace(method, name="fuller", constant=options.real(name, 0, low=0))
    if name == "kclass":
        return replace(method, name="kclass", constant=options.real(name, 0, low=0))
    if name == "liml":
        return replace(method, name="liml")
    return replace(method, name="cue" if name == "cue" else "gmm") if name else method


def kernel_of(request: Request) -> Vce | None:
    """The bandwidth is one more than the number of lags."""
    options = request.options
    if not (name := options.one_of("bw dkraay")):
        options.forbid("kernel", "without bw()")
        return None
    typed = options.text("kernel", "bartlett").lower().replace(" ", "")
    spelling = "quadraticspectral" if typed == "qs" else typed
    try:
        kernel = parse_vce(request.call, f"hac {spelling}", "hac")
    except StataError:
        raise StataError(198, f"kernel({typed}) not allowed; use bartlett, parzen or qs") from None
    if options.text(name) == "auto":
        return replace(kernel, tuning=DEFAULT_TUNING)
    if kernel.kernel == "quadraticspectral":
        return replace(kernel, lags=options.real(name, 1, 1e-6, 1e12) - 1)
    return replace(kernel, lags=options.integer(name, 1, 1, 10**12) - 1)


def vce_of(request: Request) -> Vce:
    """Before any kernel. The old option gmm stands for gmm2s robust."""
    options = request.options
    vce = request.vce("robust" * ("gmm" in options and "bw" not in options))
    if "dkraay" in options:
        time = TimeSettings.of(request.session.data).time
        return vce if vce.clusters or not time else Vce("cluster", (time,))
    if vce.is_sandwich and request.call.weight_kind == "iweight":
        raise StataError(101, "iweights not allowed with a robust variance")
    return vce


def with_kernel(kernel: Vce, sample: Sample) -> Variance:
    """The sample's variance, made robust to autocorrelation."""
    data, rows, vce = sample.frame.data, sample.frame.rows, sample.vce
    declared = TimeSettings.of(data)
    keys = data[declared.panel].stored[rows] if declared.panel else np.zeros(sample.frame.n_rows)
    panels = group_codes(keys)
    if vce.cluster_names not in ((), (declared.time,)):
        raise StataError(198, "with bw(), only the time variable may be the cluster")
    if kernel.tuning and panels.any():
        raise StataError(198, "bw(auto) needs one time series, not several panels")
    if sample.weights.kind in ("fweight", "iweight"):
        raise StataError(101, f"{sample.weights.kind}s not allowed with bw()")
    if vce.kind == "robust" and not panels.any():
        return bind_vce(kernel, data, rows, sample.weights)
    name, lags, tuning, periods = (
        kernel.kernel,
        kernel.lags,
        kernel.tuning,
        period_numbers(data, rows),
    )
    if vce.cluster_names:
        return DriscollKraay(
            kernel=name, periods=periods, lags=lags, tuning=tuning, time=declared.time
        )
    kind = PanelHac if vce.is_sandwich else Autocorrelated
    return kind(kernel=name, periods=periods, lags=lags, tuning=tuning, panels=panels)
