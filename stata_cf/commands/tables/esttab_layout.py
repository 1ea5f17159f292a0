"""esttab's table: headings, coefficients, statistics and notes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from stata_cf.commands.tables.esttab_foot import Statistic
from stata_cf.commands.tables.esttab_options import (
    Contents,
    listed,
    paired,
    switch,
)
from stata_cf.commands.tables.esttab_rows import Selection
from stata_cf.commands.tables.formats import formatted
from stata_cf.commands.tables.labels import Labels, dependent_variable
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import plain_name
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import matches_pattern, matching_stripes
from stata_cf.postestimation.inference import Row
from stata_cf.render.tables.model import Cell, Line, Table
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words

SECOND_FIELDS = {
    "t": ("statistic",),
    "z": ("statistic",),
    "se": ("se",),
    "p": ("p",),
    "ci": ("lower", "upper"),
    "": (),
}
# The markup that do-files give estout to centre and underline a group; we do both anyway.
_GROUP_MARKUP = {
    "prefix": r"\\multicolumn\{@span\}\{c\}\{",
    "suffix": r"\}",
    "erepeat": r"\\cmidrule(\(lr\))?\{@span\}",
}


@dataclass(frozen=True)
class Layout:
    models: Mapping[str, EstimationResults]
    selection: Selection
    statistics: Sequence[Statistic]
    contents: Contents
    labels: Labels
    options: Options
    level: float

    def _switch(self, name: str) -> bool:
        return switch(self.options, name, "plain" not in self.options)

    @property
    def _spans(self) -> list[int]:
        """How many of the table's columns each model takes."""
        counts = Counter(model for model, _ in self.selection.columns)
        return [counts[number] * (1 + self.contents.wide) for number in range(len(self.models))]

    def _heading(self, texts: Iterable[str], numeric: bool = False) -> Line:
        pairs = zip(texts, self._spans, strict=True)
        return Line((Cell(), *(Cell(text, numeric=numeric, span=span) for text, span in pairs)))

    def _per_model(self, label: Cell, cells: Iterable[Cell]) -> Line:
        pairs = zip(cells, self._spans, strict=True)
        return Line((label, *(c for cell, span in pairs for c in (cell, *[Cell()] * (span - 1)))))

    def _groups(self) -> Line:
        text, own = with_suboptions(
            self.options.raw("mgroups"), "PATtern(flags) span Prefix(tex) Suffix(tex) ERepeat(tex)"
        )
        for name, markup in _GROUP_MARKUP.items():
            if name in own and not re.fullmatch(markup, own.text(name)):
                raise StataError(198, f"{name}({own.raw(name)}) not allowed in mgroups()")
        flags, names, spans = own.raw("pattern").split(), words(text), self._spans
        starts = [0, *(i for i, flag in enumerate(flags[: len(spans)]) if i and flag == "1")]
        if set(flags) - {"0", "1"} or len(names) > len(starts):
            raise StataError(198, "mgroups() needs a pattern() of 0s and 1s, a 1 for each label")
        names += [""] * (len(starts) - len(names))
        bounds = zip(names, starts, [*starts[1:], len(spans)], strict=True)
        cells = (Cell(name, span=sum(spans[start:end])) for name, start, end in bounds)
        return Line((Cell(), *cells), groups=True)

    def _titles(self) -> list[str]:
        options, given = self.options, listed(self.options, "mtitles")
        if given == ["none"]:
            return []
        if len(given) > len(self.models):
            raise StataError(198, "mtitles() has more titles than there are models")
        by_depvar = switch(options, "depvars", "mtitles" not in options and "plain" not in options)
        titles = [
            self._variable(dependent_variable(results))
            if by_depvar
            else str(results.stored.get("estimates_title", name))
            for name, results in self.models.items()
        ]
        return given + titles[len(given) :]

    def _variable(self, name: str) -> str:
        return self.labels.variable(name) if "label" in self.options else name

    def _head(self) -> Iterator[Line]:
        options, contents, columns = self.options, self.contents, self.selection.columns
        if "mgroups" in options:
            yield self._groups()
        if self._switch("numbers"):
            yield self._heading((f"({n + 1})" for n in range(len(self.models))), numeric=True)
        if switch(options, "mtitles", True) and any(titles := self._titles()):
            yield self._heading(titles)
        names = self._equation_labels(equation for _, equation in columns)
        if "unstack" in options and any(names.values()):
            yield Line(
                (Cell(), *(Cell(names[name], span=1 + contents.wide) for _, name in columns))
            )
        bare = "plain" in options or "cells" in options
        if options.choice("collabels", "none", "") != "none" and bare:
            parts = ["b", contents.second] if contents.second else ["b"]
            parts = parts if contents.wide else ["/".join(parts)]
            yield Line((Cell(), *map(Cell, parts * len(columns))))

    def _equation_labels(self, equations: Iterable[str]) -> dict[str, str]:
        given = listed(self.options, "eqlabels")
        names = list(dict.fromkeys(equations))
        if given == ["none"]:
            return dict.fromkeys(names, "")
        labels = {name: self._variable(name) for name in names}
        return labels | dict(zip(names, given, strict=False))

    def _label(self, stripe: Stripe) -> str:
        options = self.options
        for pattern, label in paired(options, "coeflabels") + paired(options, "varlabels"):
            if matches_pattern(stripe, pattern):
                return label
        joiner = options.text("interaction", " # " if "label" in options else "#")
        if "label" not in options:
            return plain_name(stripe.name).replace("#", joiner)
        return "Constant" if stripe.name == "_cons" else self.labels.one_line(stripe.name, joiner)

    def _cells(self, row: Row | None, has_variance: bool) -> tuple[Cell, Cell]:
        if row is None:
            return Cell(), Cell()
        contents = self.contents
        stars = contents.stars.of(row.p)
        b = Cell(formatted(row.b, contents.b_format), stars * (not contents.stars_on_second), True)
        values = [getattr(row, name) for name in SECOND_FIELDS[contents.second]]
        if not (values and has_variance):
            return b, Cell()
        text = ",".join(formatted(value, contents.second_format) for value in values)
        text = contents.brackets[:1] + text + contents.brackets[1:]
        return b, Cell(text, stars * contents.stars_on_second, True)

    def _references(self) -> dict[Stripe, Line]:
        """refcat(): a line to go above the first match in each equation."""
        text, own = with_suboptions(self.options.raw("refcat"), "Label(text) NOLabel")
        if len(typed := words(text)) % 2:
            raise StataError(198, "option refcat() takes pairs; quote a label that has blanks")
        own.one_of("label nolabel")
        mark, table = "" if "nolabel" in own else own.text("label", "ref."), self.selection.rows
        lines = {}
        for pattern, label in zip(typed[::2], typed[1::2], strict=True):
            firsts = {s.equation: s for s in reversed(matching_stripes(table, pattern))}
            for stripe in firsts.values():
                pairs = [(Cell(mark if row else ""), Cell()) for row in table[stripe]]
                cells = (cell for pair in pairs for cell in pair[: 1 + self.contents.wide])
                lines[stripe] = Line((Cell(label), *cells))
        return lines

    def _coefficients(self) -> Iterator[Line]:
        contents, table = self.contents, self.selection.rows
        stacked = bool(contents.second) and not contents.wide
        gaps = switch(self.options, "gaps", stacked and "plain" not in self.options)
        names = self._equation_labels(stripe.equation for stripe in table)
        variances = ["V" in results.stored for results in self.models.values()]
        previous, references = None, self._references()
        for stripe, rows in table.items():
            starts = stripe.equation != previous
            rule = starts and "noeqlines" not in self.options
            gap = gaps and previous is not None
            if starts and names[stripe.equation] and "unstack" not in self.options:
                yield Line((Cell(names[stripe.equation]),), rule, gap)
                rule = gap = False
            if stripe in references:
                yield replace(references[stripe], rule_above=rule, gap_above=gap)
                rule, gap = False, gaps
            previous = stripe.equation
            pairs = [
                self._cells(row, variances[model])
                for row, (model, _) in zip(rows, self.selection.columns, strict=True)
            ]
            first = (cell for pair in pairs for cell in pair[: 1 + contents.wide])
            yield Line((Cell(self._label(stripe)), *first), rule, gap)
            if stacked:
                yield Line((Cell(), *(second for _, second in pairs)))
        for label, answers in self.selection.indicators:
            yield replace(self._per_model(Cell(label), map(Cell, answers)), gap_above=gaps)

    def _foot(self) -> Iterator[Line]:
        for number, statistic in enumerate(self.statistics):
            line = self._per_model(statistic.label, map(statistic.cell, self.models.values()))
            yield replace(line, rule_above=number == 0)

    def _notes(self) -> list[str]:
        options, own = self.options, []
        if self._switch("notes"):
            transformed = ""
            if "eform" in options:
                rows = [row for rows in self.selection.rows.values() for row in rows if row]
                partly = not all(row.exponentiated for row in rows)
                transformed = "Exponentiated coefficients" + " in the first equation only" * partly
            meaning = "; ".join(filter(None, [transformed, self.contents.explanation(self.level)]))
            own = [meaning, self.contents.stars.legend()]
        elif "legend" in options:
            own = ["", self.contents.stars.legend()]
        typed = options.raw("addnotes")
        added = words(typed) if typed.startswith(('"', '`"')) else [typed]
        # As in estout, note() takes the place of the line that says what is in parentheses.
        own[:1] = [options.text("note")] if "note" in options else own[:1]
        return [note for note in own + added if note]

    def table(self) -> Table:
        return Table(
            tuple(self._head()),
            (*self._coefficients(), *self._foot()),
            self.options.text("title"),
            tuple(self._notes()),
            self._switch("lines"),
        )
