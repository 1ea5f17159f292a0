"""What table and dtable share: cells of the data, and the names and formats of statistics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.commands.descriptive.categories import Categories
from stata_cf.commands.descriptive.tabstat import statistic_of
from stata_cf.commands.tables.collect_styles import cell_style
from stata_cf.commands.tables.collection import BUILT_IN_DIMENSIONS, CellStyle, Factor, Tag
from stata_cf.data.display_format import macro_text
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose, words

# Stata's name for the level that holds a total.
TOTAL = ".m"
MOST_CELLS = 100_000
_MOST_LEVELS = 3_000
OF_CELLS = {
    **{"frequency": "Frequency", "sumw": "Sum of weights"},
    **{"percent": "Percent", "proportion": "Proportion"},
}
OF_FACTORS = {
    "fvfrequency": "Factor-variable frequency",
    "fvpercent": "Factor-variable percent",
    "fvproportion": "Factor-variable proportion",
}
_ORDINALS = {1: "st", 2: "nd", 3: "rd"}
OF_VALUES = {
    **{"mean": "Mean", "sd": "Standard deviation", "semean": "Standard error of the mean"},
    **{"variance": "Variance", "skewness": "Skewness", "kurtosis": "Kurtosis", "total": "Total"},
    **{"cv": "Coefficient of variation", "count": "Number of nonmissing values"},
    **{"median": "Median", "min": "Minimum value", "max": "Maximum value", "range": "Range"},
    **{"q1": "First quartile", "q2": "Second quartile", "q3": "Third quartile"},
    "iqr": "Interquartile range",
    **{
        f"p{n}": f"{n}{_ORDINALS.get(n % 10 * (n // 10 != 1), 'th')} percentile"
        for n in range(1, 100)
    },
}
RESULT_LABELS: Mapping[Tag, tuple[str, ...]] = {
    ("result", name): (label,) for name, label in (OF_CELLS | OF_FACTORS | OF_VALUES).items()
}
_SPELLINGS = "FREQuency PERCent PROPortion FVFREQuency FVPERCent FVPROPortion Mean MEDian Variance"
_SYNONYMS = {"n": "count", "sum": "total", "rawsum": "", "sem": "semean"}
_AS_IN_TABSTAT = {"total": "sum", "q1": "p25", "q2": "p50", "q3": "p75"}


def statistic_name(word: str, among: Mapping[str, str]) -> str:
    name = choose(word, _SPELLINGS) or _SYNONYMS.get(word.lower()) or word
    if name not in among:
        known = ", ".join(each for each in among if not each[1:].isdigit() or each[0] == "q")
        raise StataError(198, f"statistic {word} is not available here; use {known}")
    return name


@dataclass(frozen=True, eq=False)
class Dimension:
    """A variable's levels, as tags and as headings."""

    name: str
    title: str
    levels: tuple[str, ...]
    texts: Sequence[str]
    codes: Array

    @classmethod
    def of(cls, call: Call, variable: Variable, rows: Array, labelled: bool = True) -> "Dimension":
        found = Categories.of(variable, rows, _MOST_LEVELS)
        texts = value_texts(call.session.data, variable, found.levels, labelled)
        # Doubles that print alike are still different levels.
        tags = [x if isinstance(x, str) else macro_text(x) for x in found.levels.tolist()]
        if len({*tags, TOTAL}) <= len(tags):
            tags = [repr(x) for x in found.levels.tolist()]
        return cls(variable.name, variable.label or variable.name, tuple(tags), texts, found.codes)

    @property
    def labels(self) -> dict[Tag, tuple[str, ...]]:
        pairs = zip((*self.levels, TOTAL), (*self.texts, "Total"), strict=True)
        return {(self.name, level): (text,) for level, text in pairs}


def require_own_names(dimensions: Sequence[Dimension]) -> None:
    names = [*BUILT_IN_DIMENSIONS, "var"]
    for dimension in dimensions:
        if dimension.name in names:
            raise StataError(198, f"{dimension.name} already names a dimension of the table")
        names.append(dimension.name)


@dataclass(frozen=True, eq=False)
class Cells:
    """The rows, grouped by some dimensions and totalled over the others."""

    dimensions: Sequence[Dimension]
    n_rows: int
    weights: Array | None
    weight_kind: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dimension.levels) for dimension in self.dimensions)

    def of(self, values: Array) -> Summaries:
        codes = np.zeros(self.n_rows, dtype=np.intp)
        for dimension in self.dimensions:
            codes = codes * len(dimension.levels) + dimension.codes
        counts = self.weight_kind == "fweight"
        return Summaries(values, codes, math.prod(self.shape), self.weights, counts)

    @property
    def everyone(self) -> Summaries:
        return self.of(np.ones(self.n_rows))

    def tags(self) -> Iterator[dict[str, str]]:
        for place in np.ndindex(self.shape):
            yield {d.name: d.levels[i] for d, i in zip(self.dimensions, place, strict=True)}

    def statistics(self, names: Sequence[str], values: Array) -> dict[str, Array]:
        refused = {"pweight": "semean", "aweight": "total"}.get(self.weight_kind)
        if refused in names:
            raise StataError(101, f"statistic {refused} is not available with {self.weight_kind}s")
        sample = self.of(values)
        return {name: statistic_of(sample, _AS_IN_TABSTAT.get(name, name)) for name in names}

    def factor_statistics(self, factor: Dimension, present: Array, level: int) -> dict[str, Array]:
        """Shares are of the rows in which the factor is `present`."""
        indicator = np.full(self.n_rows, np.nan)
        indicator[present] = factor.codes == level
        share, count = self.of(indicator), self.of(np.where(indicator == 1, 1, np.nan)).count
        proportion = share.total / share.weight
        percent = 100 * share.total / share.weight
        return {"fvfrequency": count, "fvproportion": proportion, "fvpercent": percent}


def listed_variables(call: Call, text: str) -> list[tuple[Variable, bool]]:
    """Each with whether it was typed as a factor."""
    found = []
    for term in call.terms(text):
        first, *others = term.factors
        if others or first.source.operators or first.levels is not None:
            raise StataError(
                101, "interactions, chosen levels and time-series operators are not available here"
            )
        found.append((call.session.data[first.source.variable], bool(first.categorical)))
    return found


def result_style(results: str, **settings: str) -> CellStyle:
    return CellStyle(((Factor("result", tuple(results.split())),),), settings)


def typed_styles(options: Options, known: Mapping[str, str]) -> Iterator[CellStyle]:
    """nformat(%fmt [results]) and sformat(text [results])."""
    for option in ("nformat", "sformat"):
        for text in options.each(option):
            pattern, *results = words(text) or [""]
            names = tuple(statistic_name(word, known) for word in results)
            terms = [(Factor("result", names),)] if names else []
            yield cell_style(terms, Options({option: [f'`"{pattern}"\'']}))
