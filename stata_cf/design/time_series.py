"""The time and panel declaration of a dataset, and lags, leads and differences on it."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True)
class TimeSettings:
    """What `tsset` or `xtset` declared, kept in the characteristics that Stata uses."""

    time: str = ""
    panel: str = ""
    delta: float = 1.0

    @classmethod
    def of(cls, data: Dataset) -> "TimeSettings":
        stored = data.characteristics
        return cls(
            stored.get("_TStvar") or stored.get("tis", ""),
            stored.get("_TSpanel") or stored.get("iis", ""),
            _read_hexadecimal(stored.get("_TSdelta", "1")),
        )

    def declare_in(self, data: Dataset) -> Dataset:
        return data.with_characteristics(
            {
                "_TStvar": self.time,
                "tis": self.time,
                "_TSpanel": self.panel,
                "iis": self.panel,
                "_TSdelta": _write_hexadecimal(self.delta) if self.time else "",
                "_TSitrvl": "1" if self.time else "",
            }
        )


def _read_hexadecimal(text: str) -> float:
    if match := re.fullmatch(r"([+-]?[0-9a-f.]+)X([+-][0-9a-f]+)", text, re.IGNORECASE):
        return float.fromhex(f"{match[1]}p{int(match[2], 16)}")
    return float(text) if re.fullmatch(r"\d+\.?\d*", text) else 1.0


def _write_hexadecimal(value: float) -> str:
    mantissa, exponent = value.hex()[2:].split("p")
    return f"+{mantissa}X{int(exponent):+04x}"


class TimeIndex:
    """Finds the row that lies a number of periods before another, in the same panel."""

    # How often any lag or lead was read, which tells a prefix that a program relies on them.
    n_lookups = 0

    def __init__(self, time: Variable, panel: Variable | None, delta: float) -> None:
        times = time.numbers()
        panels = panel.numbers() if panel else np.zeros(len(times))
        known = ~np.isnan(times) & ~np.isnan(panels)
        self.periods = (times - (times[known].min() if known.any() else 0)) / delta
        self._span = int(self.periods[known].max(initial=0)) + 1
        self._origin = np.unique(panels, return_inverse=True)[1] * float(self._span)
        self._rows = np.flatnonzero(known)
        keys = (self._origin + self.periods)[known]
        order = np.argsort(keys, kind="stable")
        self._rows, self._keys = self._rows[order], keys[order]
        self._lagged: dict[int, Array] = {}
        if (np.diff(self._keys) == 0).any():
            where = "within panel" if panel else "in sample"
            raise StataError(451, f"repeated time values {where}")

    @staticmethod
    def of(data: Dataset) -> "TimeIndex":
        settings = TimeSettings.of(data)
        if settings.time not in data or (settings.panel and settings.panel not in data):
            raise StataError(111, "time variable not set; use tsset or xtset")
        panel = data[settings.panel] if settings.panel else None
        return _cached_index(data[settings.time], panel, settings.delta)

    def lagged_rows(self, lag: int) -> Array:
        """For each row, the row `lag` periods earlier, or -1."""
        TimeIndex.n_lookups += lag != 0
        if lag not in self._lagged:
            target = self.periods - lag
            wanted = self._origin + target
            place = np.searchsorted(self._keys, wanted)
            found = np.append(self._keys, np.nan)[place] == wanted
            found &= (target >= 0) & (target < self._span)
            self._lagged[lag] = np.where(found, np.append(self._rows, -1)[place], -1)
        return self._lagged[lag]


_cached_index = lru_cache(maxsize=1)(TimeIndex)


def lag_weights(source: Source) -> dict[int, int]:
    """The operators as a sum of lags: D.x is {0: 1, 1: -1}."""
    weights = {source.lag: 1}
    for span in source.differences:
        differenced = dict(weights)
        for lag, weight in weights.items():
            differenced[lag + span] = differenced.get(lag + span, 0) - weight
        weights = differenced
    return weights


def source_values(data: Dataset, source: Source) -> Array:
    """Doubles for every row, with NaN for missing."""
    values = data[source.variable].numbers()
    if not source.operators:
        return values
    index, padded = TimeIndex.of(data), np.append(values, np.nan)
    terms = [weight * padded[index.lagged_rows(lag)] for lag, weight in lag_weights(source).items()]
    return np.sum(terms, axis=0)
