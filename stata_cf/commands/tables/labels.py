"""Coefficient names in words, from the labels of variables and values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stata_cf.commands.results.current import report_of
from stata_cf.data.dataset import Dataset
from stata_cf.design.names import NamePart, name_parts
from stata_cf.runtime.session import EstimationResults


@dataclass(frozen=True)
class Labels:
    variables: Mapping[str, str]
    values: Mapping[str, Mapping[float, str]]

    @classmethod
    def of(cls, data: Dataset, models: Iterable[EstimationResults]) -> "Labels":
        """Those in memory now, and for a variable that has gone those that the models kept."""
        values = {name: kept for m in models for name, kept in report_of(m).value_labels.items()}
        values |= {name: data.labels_of(name) for name in data.names}
        return cls({name: variable.label for name, variable in data.variables.items()}, values)

    def variable(self, name: str) -> str:
        return self.variables.get(name) or name

    def _source(self, part: NamePart) -> str:
        operators = part.source.operators
        return f"{operators}." * bool(operators) + self.variable(part.source.variable)

    def _level(self, part: NamePart) -> str:
        texts = self.values.get(part.source.variable, {})
        levels = (level for level in (part.level, part.versus) if level is not None)
        return " vs ".join(texts.get(level) or str(level) for level in levels)

    def one_line(self, name: str, joiner: str) -> str:
        """estout's wording: `Foreign # Mileage`, or `Repairs=3` for a value with no label."""
        return joiner.join(self.parts(name))

    def parts(self, name: str) -> list[str]:
        def worded(part: NamePart) -> str:
            if part.level is None:
                return self._source(part)
            named = part.level in self.values.get(part.source.variable, {})
            stands_alone = named and not part.source.operators
            return f"{self._source(part)}=" * (not stands_alone) + self._level(part)

        return list(map(worded, name_parts(name)))

    def nested(self, name: str) -> tuple[str, ...]:
        """collect's wording: the term and, if it has factors, their levels to go under it."""
        if name == "_cons":
            return ("Intercept",)
        parts = name_parts(name)
        term = " # ".join(map(self._source, parts))
        levels = " # ".join(filter(None, map(self._level, parts)))
        return (term, levels) if levels else (term,)


def dependent_variable(results: EstimationResults) -> str:
    """The first, if there are several."""
    return "".join(str(results.stored.get("depvar", "")).split()[:1])
