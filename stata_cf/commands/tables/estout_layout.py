"""estout's table: coefficients, statistics, and the lines around them."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from stata_cf.commands.results.convergence import convergence_notes, has_converged
from stata_cf.commands.tables.estout_foot import FootLine
from stata_cf.commands.tables.estout_head import Headings
from stata_cf.commands.tables.estout_output import dressed, is_latex, is_tabular, label_width
from stata_cf.commands.tables.estout_values import Entry
from stata_cf.commands.tables.esttab_options import is_flagged, pairs_in, switch, text_lines
from stata_cf.commands.tables.esttab_rows import Selection
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import plain_name
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import matches_pattern, matching_stripes
from stata_cf.postestimation.inference import Row
from stata_cf.render.tables.markup import cell_text, dataset_text, typed_text
from stata_cf.render.tables.model import Cell, Frame, Line, Table
from stata_cf.render.tables.padded import raised
from stata_cf.syntax.options import Options, with_suboptions

_DISCRETE = "(d) for discrete change of dummy variable from 0 to 1"


def _matching(pairs: Sequence[tuple[str, str]], stripe: Stripe) -> str | None:
    return next((text for pattern, text in pairs if matches_pattern(stripe, pattern)), None)


@dataclass(frozen=True)
class Layout(Headings):
    selection: Selection
    foot: Sequence[FootLine]
    # The notes before the legend, of which the first is @note.
    notes: Sequence[str]

    @cached_property
    def _given_labels(self) -> tuple[list[tuple[str, str]], Options]:
        declared = "BList(name text ...) EList(name text ...) Prefix(text) Suffix(text)"
        pairs, suboptions = [], list[str]()
        for name in ("coeflabels", "varlabels"):
            text, own = with_suboptions(self.options.raw(name), declared)
            pairs += pairs_in(text, name)
            suboptions += [f"{each}({own.raw(each)})" for each in own.names]
        return pairs, Options.parse(" ".join(suboptions), declared)

    @cached_property
    def _posted(self) -> dict[str, str]:
        return self.posted_labels("labels")

    def _label(self, stripe: Stripe) -> Cell:
        options, latex = self.options, is_latex(self.target)
        if (given := _matching(self._given_labels[0], stripe)) is not None:
            return Cell(given, typed=True)
        if stripe.name in self._posted:
            return Cell(self._posted[stripe.name])
        if "label" in options and stripe.name == "_cons" and "titles" in options:
            return Cell("Constant")
        names = plain_name(stripe.name.rstrip()).split("#")
        parts = self.labels.parts(stripe.name.rstrip()) if "label" in options else names
        usual = (r" $\times$ " if latex else " # ") if "label" in options else "#"
        joiner = options.text("interaction", usual)
        cell = Cell(joiner.join(parts))
        if latex and len(parts) > 1:
            cell = replace(cell, latex=typed_text(joiner).join(map(dataset_text, parts)))
        if latex and parts == names and not is_tabular(self.target):
            # estout leaves the underscores of a name to varlabels() or substitute().
            cell = replace(cell, latex=cell_text(cell).replace(r"\_", "_"))
        return cell

    def _stub(self, stripe: Stripe, rows: Sequence[Row | None]) -> list[Cell]:
        """The label, on several lines if it is wrapped."""
        label, own = self._label(stripe), self._given_labels[1]
        if any(isinstance(row, Entry) and row.discrete for row in rows):
            label = replace(
                label, text=label.text + " (d)", latex=label.latex and label.latex + " (d)"
            )
        pieces, width = [label], label_width(self.options, self.target)
        # Markup cannot continue from one cell into another.
        is_markup = is_latex(self.target) and re.search(r"[$\\{]", label.text)
        if switch(self.options, "wrap", False) and 0 < width < len(label.text) and not is_markup:
            pieces = [Cell(text, typed=label.typed) for text in textwrap.wrap(label.text, width)]
        return [dressed(x, own.text("prefix"), own.text("suffix"), self.target) for x in pieces]

    def _line(self, label: Cell, blocks: Sequence[Sequence[Cell]]) -> Line:
        """Each block's cells start in its first column."""
        cells = [label]
        for given, (model, _) in zip(blocks, self.blocks, strict=True):
            room = len(self.contents.columns_of(model))
            if len(given) > room:
                raise StataError(198, "layout() in stats() has more columns than cells() has")
            cells += [*given, *[Cell()] * (room - len(given))]
        return Line(tuple(cells))

    def _per_model(self, label: Cell, texts: Sequence[str]) -> Line:
        models = [model for model, _ in self.blocks]
        cells = [
            [Cell(texts[m], typed=True)] * (models.index(m) == i) for i, m in enumerate(models)
        ]
        return self._line(label, cells)

    def _references(self) -> tuple[dict[Stripe, Line], bool]:
        """refcat(): a line for the first match in each equation, and whether it goes below."""
        text, own = with_suboptions(self.options.raw("refcat"), "Label(text) NOLabel Below")
        own.one_of("label nolabel")
        mark, table = "" if "nolabel" in own else own.text("label", "ref."), self.selection.rows
        lines = {}
        for pattern, label in pairs_in(text, "refcat"):
            firsts = {s.equation: s for s in reversed(matching_stripes(table, pattern))}
            for stripe in firsts.values():
                cells = [[Cell(mark if row else "", typed=True)] for row in table[stripe]]
                lines[stripe] = self._line(Cell(label, typed=True), cells)
        return lines, "below" in own

    def _coefficient(self, stripe: Stripe, position: int) -> list[Line]:
        contents, rows, grid = self.contents, self.selection.rows[stripe], []
        for slots in contents.lines:
            kept = [[element for element in slot if element.covers(stripe)] for slot in slots]
            cells = [
                contents.cell([e for e in kept[j] if is_flagged(e.pattern, model)], row, position)
                if j < len(kept)
                else Cell()
                for row, (model, _) in zip(rows, self.blocks, strict=True)
                for j in contents.columns_of(model)
            ]
            grid += [cells] * any(kept)
        stub = self._stub(stripe, rows) if grid else []
        lines = [
            Line((label or Cell(), *(cells or ()))) for label, cells in zip_longest(stub, grid)
        ]
        for name, end in (("blist", 0), ("elist", -1)) if lines else ():
            text = _matching(pairs_in(self._given_labels[1].raw(name), name), stripe) or ""
            lines[end] = replace(lines[end], end=text) if end else replace(lines[end], begin=text)
        return lines

    def _coefficients(self) -> Iterator[Line]:
        options, table = self.options, self.selection.rows
        gaps, own = switch(options, "gaps", False), self.wording("eqlabels")[1]
        names = self.equation_labels(stripe.equation for stripe in table)
        previous, (references, below) = None, self._references()
        for position, stripe in enumerate(table):
            starts = stripe.equation != previous
            rule, gap = starts and "noeqlines" not in options, gaps and previous is not None
            if starts and names[stripe.equation].text and "unstack" not in options:
                name = dressed(
                    names[stripe.equation], own.text("prefix"), own.text("suffix"), self.target
                )
                yield Line((name,), rule, gap, begin=own.text("begin"), end=own.text("end"))
                rule = gap = False
            previous, parts = stripe.equation, [self._coefficient(stripe, position)]
            if stripe in references:
                parts.insert(below, [references[stripe]])
            for first, *rest in filter(None, parts):
                yield from (replace(first, rule_above=rule, gap_above=gap), *rest)
                rule, gap = False, gaps
        for label, answers in self.selection.indicators:
            yield replace(self._per_model(Cell(label, typed=True), answers), gap_above=gaps)

    def _statistics(self) -> Iterator[Line]:
        models, stars = list(self.models.values()), self.contents.stars
        for line in self.foot:
            blocks = []
            for i, (model, equation) in enumerate(self.blocks):
                results, is_first = models[model], i == 0 or self.blocks[i - 1][0] != model
                order = str(results.stored.get("eqnames", "")).split()
                suffix = f"_{order.index(equation) + 1}" if equation in order else ""
                has_own = suffix and any(s.name + suffix in results.stored for s in line.statistics)
                blocks.append(line.cells(results, stars, suffix) if is_first or has_own else [])
            yield self._line(line.label, blocks)
        has_notes = "fragment" not in self.options and "postfoot" not in self.options
        if convergence_notes(self.models) and not has_notes:
            answers = ["Yes" if has_converged(results) else "No" for results in models]
            yield self._per_model(Cell("Converged"), answers)

    def _legend(self) -> str:
        stars = self.contents.stars
        if not is_tabular(self.target):
            return stars.legend()
        return ", ".join(rf"{raised(mark)} \(p<{level}\)" for level, mark in stars.levels)

    def _frame(self, discrete: str) -> Frame:
        written = typed_text if is_latex(self.target) else str
        variables = {
            "title": written(self.options.text("title")),
            "note": written("".join(self.notes[:1])),
            "starlegend": written(self._legend()),
            "discrete": discrete,
            "M": str(len(self.models)),
            "E": str(len(self.blocks)),
        }

        def filled(text: str) -> str:
            return re.sub(f"@({'|'.join(variables)})", lambda match: variables[match[1]], text)

        return Frame(
            *(
                list(map(filled, text_lines(self.options, name))) if name in self.options else None
                for name in Frame._fields
            )
        )

    def table(self) -> Table:
        options, foot = self.options, list(self._statistics())
        foot[:1] = [replace(line, rule_above=True) for line in foot[:1]]
        rows = [row for rows in self.selection.rows.values() for row in rows]
        discrete = _DISCRETE * any(isinstance(row, Entry) and row.discrete for row in rows)
        starred = any(element.is_tested for element in self.contents.elements)
        starred |= any(each.star for line in self.foot for each in line.statistics)
        legend = [discrete, self._legend() * starred] * switch(options, "legend", False)
        # A spreadsheet's rows stay where earlier releases put them.
        at = 1 if self.target.kind in ("csv", "scsv") else len(self.notes)
        notes = [*self.notes[:at], *legend, *self.notes[at:], *convergence_notes(self.models)]
        head, body = tuple(self.lines()), (*self._coefficients(), *foot)
        if not body:
            raise StataError(198, "nothing is left to show")
        ruled, title = switch(options, "lines", False), options.text("title")
        notes = list(filter(None, notes))
        return Table(head, body, title, tuple(notes), ruled, len(foot), self._frame(discrete))
