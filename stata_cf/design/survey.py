"""A survey design, as `svyset` declares it, and the variance terms that it implies."""

from dataclasses import dataclass

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_UNSUPPORTED = ("_svy_posts", "_svy_poststrata", "_svy_calmethod", "_svy_weight1")


@dataclass(frozen=True)
class Stage:
    """Variable names; without `units`, the units are the observations."""

    units: str = ""
    strata: str = ""
    correction: str = ""


@dataclass(frozen=True)
class SurveySettings:
    """Kept in the characteristics that Stata uses, so a file that is already svyset works."""

    stages: tuple[Stage, ...]
    weight_kind: str = ""
    weight: str = ""
    single_unit: str = "missing"

    @classmethod
    def of(cls, data: Dataset) -> "SurveySettings":
        stored = {key: text for key, text in data.characteristics.items() if text != "_n"}
        if "_svy_version" not in stored:
            raise StataError(119, "data not set up for svy, use svyset")
        if stored.get("_svy_vce", "linearized") != "linearized" or any(
            map(stored.get, _UNSUPPORTED)
        ):
            raise StataError(
                198,
                "only linearized variances are available, with no poststrata or stage weights",
            )
        stages = tuple(
            Stage(*(stored.get(f"_svy_{key}{number}", "") for key in ("su", "strata", "fpc")))
            for number in range(1, int(stored.get("_svy_stages", "1")) + 1)
        )
        weight = stored.get("_svy_wvar") or stored.get("_svy_wexp", "").lstrip("= ")
        return cls(
            stages or (Stage(),),
            stored.get("_svy_wtype", ""),
            weight,
            stored.get("_svy_singleunit", "missing"),
        )

    def declare_in(self, data: Dataset) -> Dataset:
        declared = {
            "_svy_version": "2",
            "_svy_vce": "linearized",
            "_svy_stages": str(len(self.stages)),
            "_svy_wtype": self.weight_kind,
            "_svy_wvar": self.weight if self.weight in data else "",
            "_svy_wexp": self.weight and f"= {self.weight}",
            "_svy_singleunit": self.single_unit,
        }
        for number, stage in enumerate(self.stages, 1):
            declared |= {f"_svy_su{number}": stage.units, f"_svy_strata{number}": stage.strata}
            declared[f"_svy_fpc{number}"] = stage.correction
        return without_survey(data).with_characteristics(declared)

    @property
    def variables(self) -> list[str]:
        return [
            name
            for stage in self.stages
            for name in (stage.units, stage.strata, stage.correction)
            if name
        ]


def without_survey(data: Dataset) -> Dataset:
    return data.with_characteristics(
        {key: "" for key in data.characteristics if key.startswith("_svy_")}
    )


@dataclass(frozen=True, eq=False)
class SurveyStage:
    """One stage of sampling, reduced to what its share of the variance needs."""

    # Each estimation row's unit, and each unit's stratum.
    units: Array
    strata: Array
    # Per stratum: what its sum of squares is multiplied by, and whether it has a single
    # unit that is compared with the mean of all units instead.
    multipliers: Array
    centred_overall: Array


@dataclass(frozen=True, eq=False)
class Survey:
    stages: tuple[SurveyStage, ...]
    n_strata: int
    n_units: int
    has_single_units: bool


def _sampling_rates(
    data: Dataset, stage: Stage, rows: Array, row_strata: Array, sizes: Array
) -> Array:
    if not stage.correction:
        return np.zeros(len(sizes))
    values, given = data[stage.correction].numbers(rows), np.zeros(len(sizes))
    given[row_strata] = values
    if (given[row_strata] != values).any():
        raise StataError(461, "fpc for all observations within a stratum must be the same")
    if (given < 0).any() or ((given > 1) & (given < sizes)).any():
        raise StataError(
            462, "fpc must be a rate in [0,1], or at least the number of sampled units"
        )
    return np.where(given > 1, sizes / np.maximum(given, 1), given)


def build_survey(data: Dataset, settings: SurveySettings, rows: Array, fitted: Array) -> Survey:
    """`rows` are all that the design counts; `fitted` are those among them that have scores."""
    parents = np.zeros(np.count_nonzero(rows), dtype=np.intp)
    inherited, stages, single = np.ones(len(parents)), [], False
    for stage in settings.stages:
        row_strata = (
            group_codes(parents, data[stage.strata].stored[rows]) if stage.strata else parents
        )
        own = data[stage.units].stored[rows] if stage.units else np.arange(len(parents))
        units = group_codes(row_strata, own)
        strata = np.zeros(units.max() + 1, dtype=np.intp)
        strata[units] = row_strata
        sizes, earlier = np.bincount(strata), np.zeros(strata.max() + 1)
        earlier[row_strata] = inherited
        rates = _sampling_rates(data, stage, rows, row_strata, sizes)
        alone = (sizes == 1) & (rates < 1)
        multipliers = earlier * (1 - rates) * sizes / np.maximum(sizes - 1, 1)
        if settings.single_unit == "scaled":
            multipliers *= len(sizes) / max(int((~alone).sum()), 1)
        centred = alone & (settings.single_unit == "centered")
        stages.append(SurveyStage(units[fitted[rows]], strata, multipliers, centred))
        single |= bool(alone.any())
        # Without a correction, later stages add nothing to the variance.
        if not stage.correction:
            break
        parents, inherited = units, inherited * rates[row_strata]
    first = stages[0].strata
    return Survey(tuple(stages), int(first.max()) + 1, len(first), single)
