"""The statistics under the coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stata_cf.commands.tables.esttab_options import listed
from stata_cf.commands.tables.formats import Stars, checked_format, formatted
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words


@dataclass(frozen=True)
class Statistic:
    name: str
    pattern: str
    # Starred by the test of the model as a whole.
    star: bool = False

    def cell(self, results: EstimationResults, stars: Stars, suffix: str) -> Cell:
        """`suffix` numbers an equation, for a model that stores e(r2_1), e(r2_2) and so on."""
        suffix *= self.name + suffix in results.stored
        value = model_statistic(results, self.name + suffix)
        if value is None or isinstance(value, str):
            return Cell(value or "", typed=self.name not in results.as_fitted)
        p = model_statistic(results, "p" + suffix) if self.star and not math.isnan(value) else None
        return Cell(
            formatted(value, self.pattern), stars.of(p) if isinstance(p, float) else "", True
        )


@dataclass(frozen=True)
class FootLine:
    label: Cell
    statistics: Sequence[Statistic]
    # One for each of a model's columns, with an @ where a statistic goes.
    templates: Sequence[str] = ("@",)

    def cells(self, results: EstimationResults, stars: Stars, suffix: str = "") -> list[Cell]:
        values, cells = (each.cell(results, stars, suffix) for each in self.statistics), []
        for template in self.templates:
            text, *rest = template.split("@")
            own = [next(values, Cell()) for _ in rest]
            if template == "@" or (own and not any(cell.text for cell in own)):
                cells.append(own[0])
                continue
            text += "".join(c.text + c.stars + after for c, after in zip(own, rest, strict=True))
            numeric = any(cell.numeric for cell in own)
            cells.append(Cell(text, numeric=numeric, typed=all(c.typed or c.numeric for c in own)))
        return cells


def named_statistics(names: Sequence[str], patterns: Sequence[str]) -> list[Statistic]:
    """The last format repeats."""
    for name in filter(None, names):
        if not is_name(name):
            raise StataError(198, f"'{name}' is not the name of a statistic in e()")
    return [
        Statistic(name, checked_format(patterns[min(i, len(patterns) - 1)]))
        for i, name in enumerate(names)
    ]


def stats_lines(options: Options, default_format: str) -> list[FootLine]:
    """Those of stats(). Labels default to the names."""
    declared = "Fmt(formats) Labels(labels) Star[(names)] LAYout(cells)"
    text, own = with_suboptions(options.raw("stats"), declared)
    names, labels = words(text), listed(own, "labels")
    starred = listed(own, "star") or names[: "star" in own]
    if unknown := set(starred) - set(names):
        raise StataError(198, f"star({unknown.pop()}) names none of the statistics in stats()")
    waiting = named_statistics(names, listed(own, "fmt") or [default_format])
    waiting = [replace(each, star=each.name in starred) for each in waiting]
    layout, lines = words(own.raw("layout")), list[FootLine]()
    while waiting:
        template = layout[len(lines)] if len(lines) < len(layout) else "@"
        taken, waiting = waiting[: template.count("@")], waiting[template.count("@") :]
        label = Cell("/".join(each.name for each in taken))
        if len(lines) < len(labels):
            label = Cell(labels[len(lines)], typed=True)
        lines.append(FootLine(label, taken, words(template)))
    if len(labels) > len(lines):
        raise StataError(198, "there are more labels than statistics; quote those with blanks")
    return lines
