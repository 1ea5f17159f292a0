"""The vce() option, and the older robust and cluster() that mean the same."""

from dataclasses import dataclass

import numpy as np

from stata_cf import limits
from stata_cf.core.variance import Clustered, Hac, Robust, Variance
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes
from stata_cf.design.panels import panel_variable
from stata_cf.design.time_series import TimeIndex, TimeSettings
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.hac import DEFAULT_TUNING
from stata_cf.runtime.call import Call
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose, first_word

_KERNELS = {
    "bartlett": "BArtlett NWest",
    "parzen": "PArzen GAllant",
    "quadraticspectral": "QUadraticspectral ANdrews",
}
# Each subset of the variables is a term of the variance.
_MAX_WAYS = 10


@dataclass(frozen=True)
class Vce:
    """A variance as it was asked for, before there is a sample to compute it on."""

    kind: str
    clusters: tuple[str, ...] = ()
    kernel: str = ""
    lags: float | None = None
    tuning: float | None = None

    @property
    def is_sandwich(self) -> bool:
        return self.kind in ("robust", "cluster", "hac", "hc2", "hc3")


def correlated_panel(call: Call) -> str:
    """The panel variable under option cre, and otherwise nothing."""
    return panel_variable(call.session.data) if "cre" in call.options else ""


def typed_vce(call: Call) -> str:
    """What was asked for, or cre implies, in the spelling of vce(); empty if nothing was."""
    options = call.options
    older = f"cluster {options.raw('cluster')}" if "cluster" in options else ""
    older = older or options.one_of("robust hc2 hc3")
    typed = options.raw("vce")
    if (
        older
        and typed
        and not (older == "robust" and choose(first_word(typed)[0], "Robust CLuster"))
    ):
        raise StataError(198, f"options vce() and {older.split()[0]} may not be combined")
    if "vce" in options and not typed:
        raise StataError(198, "option vce() incorrectly specified")
    panel = correlated_panel(call)
    return typed or older or (panel and f"cluster {panel}")


def _hac(text: str, option: str) -> Vce:
    name, *rest = text.split() or [""]
    kernel = next((full for full, spellings in _KERNELS.items() if choose(name, spellings)), None)
    if kernel is None:
        raise StataError(198, f"{option}(hac) needs a kernel: {', '.join(_KERNELS)}")
    optimal = bool(rest and choose(rest[0], "OPTimal"))
    numbers = [read_number(word) for word in rest[optimal:]]
    count = numbers[0] if numbers else None
    if len(numbers) > 1 or (numbers and (count is None or not 0 <= count < 1e12)):
        raise StataError(198, f"{option}(hac {text}): lags must be a nonnegative number, or opt")
    if optimal:
        return Vce("hac", kernel=kernel, tuning=DEFAULT_TUNING if count is None else count)
    if count and count % 1 and kernel != "quadraticspectral":
        raise StataError(198, f"{option}(hac {text}): the number of lags must be an integer")
    return Vce("hac", kernel=kernel, lags=count)


def parse_vce(call: Call, text: str, kinds: str, option: str = "vce") -> Vce:
    word, rest = first_word(text)
    kind = choose(word, kinds)
    if kind is None:
        raise StataError(
            198, f"{option}({word}) not allowed; use one of {', '.join(kinds.lower().split())}"
        )
    if kind == "cluster":
        if not rest:
            raise StataError(198, f"{option}(cluster) needs a variable")
        names = tuple(dict.fromkeys(call.names(rest)))
        if len(names) > _MAX_WAYS:
            raise StataError(103, f"{option}(cluster) takes at most {_MAX_WAYS} variables")
        return Vce(kind, names)
    if kind == "hac":
        return _hac(rest, option)
    if rest:
        raise StataError(198, f"{option}({text}) incorrectly specified")
    return Vce(kind)


def usable_rows(data: Dataset, vce: Vce) -> Array | bool:
    """Rows without a cluster, or without a time, cannot be in the sample."""
    if vce.kind == "hac":
        return ~np.isnan(TimeIndex.of(data).periods)
    return (
        ~np.any([data[name].missing() for name in vce.clusters], axis=0) if vce.clusters else True
    )


def period_numbers(data: Dataset, rows: Array) -> Array:
    """Each row's period, numbered from 0."""
    periods = TimeIndex.of(data).periods[rows]
    limits.require_memory(400 * np.ptp(periods), "a HAC variance over this span of time")
    return np.rint(periods - periods.min()).astype(np.int64)


def bind_vce(vce: Vce, data: Dataset, rows: Array, weights: Weights) -> Variance:
    """With each row's cluster or period filled in."""
    if vce.clusters:
        groups = tuple(group_codes(data[name].stored[rows]) for name in vce.clusters)
        clustered = Clustered(names=vce.clusters, groups=groups)
        for name, count in zip(vce.clusters, clustered.counts, strict=True):
            if count < 2:
                raise StataError(498, f"only one cluster in {name}; at least two are required")
        return clustered
    if vce.kind != "hac":
        return Robust(vce.kind) if vce.is_sandwich else Variance(vce.kind)
    panel = TimeSettings.of(data).panel
    if panel and len(np.unique(data[panel].stored[rows])) > 1:
        raise StataError(459, "a HAC variance needs one time series, not several panels")
    if weights.kind == "fweight":
        raise StataError(101, "fweights not allowed with a HAC variance")
    periods = period_numbers(data, rows)
    return Hac(kernel=vce.kernel, periods=periods, lags=vce.lags, tuning=vce.tuning)
