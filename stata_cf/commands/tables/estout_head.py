"""The headings over the columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from stata_cf.commands.tables.estout_cells import Contents
from stata_cf.commands.tables.estout_output import dressed, is_latex, is_tabular
from stata_cf.commands.tables.eststo import GROUP_TITLE
from stata_cf.commands.tables.esttab_options import flags, switch
from stata_cf.commands.tables.labels import Labels, dependent_variable
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell, Line
from stata_cf.render.tables.targets import Target
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words

_SHARED = "none span NOSPAN Prefix(text) Suffix(text) Begin(text) End(text) ERepeat(text) lhs(text)"
_OWN = {"mgroups": "PATtern(flags)", "mlabels": "DEPvars NODEPvars TItles NOTItles NUMbers"}
_CENTRED = r"\multicolumn{@span}{c}{"
_NO_OPTIONS = Options({})


@dataclass(frozen=True)
class Headings:
    models: Mapping[str, EstimationResults]
    # For each block of columns, the number of its model and, if unstacked, its equation.
    blocks: Sequence[tuple[int, str]]
    contents: Contents
    labels: Labels
    options: Options
    target: Target

    def wording(self, name: str) -> tuple[list[Cell] | None, Options]:
        """An option's labels, or None for none, and its suboptions."""
        text, own = with_suboptions(self.options.raw(name), f"{_OWN.get(name, '')} {_SHARED}")
        if text == "none" or "none" in own:
            return None, own
        return [Cell(label, typed=True) for label in words(text)], own

    def variable(self, name: str) -> Cell:
        return Cell(self.labels.variable(name) if "label" in self.options else name)

    def posted_labels(self, macro: str) -> dict[str, str]:
        """What estpost keeps of value labels that cannot be names."""
        found: dict[str, str] = {}
        for results in self.models.values():
            typed = words(str(results.stored.get(macro, "")))
            if results.stored.get("cmd") == "estpost":
                found |= zip(typed[::2], typed[1::2], strict=False)
        return found

    def equation_labels(self, equations: Iterable[str]) -> dict[str, Cell]:
        given, names = self.wording("eqlabels")[0], list(dict.fromkeys(equations))
        if given is None:
            return dict.fromkeys(names, Cell())
        posted = self.posted_labels("eqvalues")
        labels = {x: Cell(posted[x]) if x in posted else self.variable(x) for x in names}
        return labels | dict(zip(names, given, strict=False))

    @property
    def spans(self) -> list[int]:
        """How many of the table's columns each model takes."""
        models = [model for model, _ in self.blocks]
        return [models.count(m) * len(self.contents.columns_of(m)) for m in range(len(self.models))]

    def _heading(
        self, cells: Sequence[Cell], spans: Sequence[int], own: Options, centred: bool
    ) -> Line:
        """`centred` is whether esttab's LaTeX centres this line without being asked."""
        prefix, suffix, target = own.text("prefix"), own.text("suffix"), self.target
        centred = is_tabular(target) and (centred or target.latex_style.column[0] not in "lcr")
        merged = switch(own, "span", centred and r"\multicolumn{1}" not in prefix)
        needed = centred or (merged and is_latex(target) and max(spans) > 1)
        if needed and r"\multicolumn" not in prefix:
            prefix, suffix = _CENTRED + prefix, suffix + "}"
        placed, end = [Cell(own.text("lhs"), typed=True)], ""
        for cell, span, last in zip(cells, spans, accumulate(spans), strict=True):
            around = (x.replace("@span", str(span if merged else 1)) for x in (prefix, suffix))
            placed.append(dressed(replace(cell, span=span), next(around), next(around), target))
            end += own.text("erepeat").replace("@span", f"{last - span + 2}-{last + 1}")
        return Line(
            tuple(placed), merged=merged, begin=own.text("begin"), end=own.text("end") + end
        )

    def _groups(self, names: list[Cell], own: Options) -> Line:
        spans, pattern = self.spans, flags(own.raw("pattern"))
        if len(pattern) > len(spans) < len(self.blocks):
            # The pattern counts the unstacked equations.
            spans = [len(self.contents.columns_of(model)) for model, _ in self.blocks]
        starts = [0, *(i for i, flag in enumerate(pattern[: len(spans)]) if i and flag)]
        if len(names) > len(starts):
            raise StataError(198, "mgroups() needs a pattern() of 0s and 1s, a 1 for each label")
        names = names + [Cell()] * (len(starts) - len(names))
        widths = [sum(spans[a:b]) for a, b in zip(starts, [*starts[1:], len(spans)], strict=True)]
        line = replace(self._heading(names, widths, own, True), groups=True)
        if self.target.latex_style.booktabs and not any(x in own for x in ("prefix", "erepeat")):
            ends = zip(names, widths, accumulate(widths), strict=True)
            rules = (rf"\cmidrule(lr){{{e - w + 2}-{e + 1}}}" for name, w, e in ends if name.text)
            line = replace(line, end=line.end + "".join(rules))
        return line

    def _titles(self, given: list[Cell], own: Options) -> list[Cell]:
        if len(given) > len(self.models):
            raise StataError(198, "there are more titles than there are models")
        by_depvar = switch(own, "depvars", "depvars" in self.options and "titles" not in own)
        by_title = switch(own, "titles", "label" in self.options or "titles" in self.options)
        titles = []
        for name, results in self.models.items():
            title = str(results.stored.get("estimates_title", "")) * by_title
            typed = bool(title) and title != results.stored.get(GROUP_TITLE)
            cell = Cell(title or name * (name != "." or "titles" in self.options), typed=typed)
            titles.append(self.variable(dependent_variable(results)) if by_depvar else cell)
        titles[: len(given)] = given
        if "numbers" in own:
            return [replace(x, text=f"({i}) {x.text}") for i, x in enumerate(titles, 1)]
        return titles

    def lines(self) -> Iterator[Line]:
        options, contents = self.options, self.contents
        names, own = self.wording("mgroups")
        if "mgroups" in options and names is not None:
            yield self._groups(names, own)
        titles, own = self.wording("mlabels")
        if switch(options, "numbers", False):
            left, right, *_ = (words(options.raw("numbers")) or ["(", ")"]) + [""]
            numbers = [Cell(str(n + 1), numeric=True) for n in range(len(self.models))]
            if "\\" in left:
                marks = _NO_OPTIONS.with_option("prefix", left).with_option("suffix", right)
            else:
                marks = _NO_OPTIONS
                numbers = [replace(x, text=left + x.text + right, typed=True) for x in numbers]
            # As in estout, the numbers span a model's columns only if its title does.
            if titles is None or "span" in own:
                marks = marks.with_option("span" if "span" in own else "nospan")
            yield self._heading(numbers, self.spans, marks, True)
        titles = [] if titles is None else self._titles(titles, own)
        if any(title.text for title in titles):
            yield self._heading(titles, self.spans, own, True)
        slots = [contents.columns_of(model) for model, _ in self.blocks]
        equations = self.equation_labels(equation for _, equation in self.blocks)
        if "unstack" in options and any(cell.text for cell in equations.values()):
            cells = [equations[equation] for _, equation in self.blocks]
            yield self._heading(cells, list(map(len, slots)), self.wording("eqlabels")[1], False)
        given, own = self.wording("collabels")
        if given is not None and contents.lines:
            every = [j for each in slots for j in each]
            cells = [given[j] if j < len(given) else contents.heading(j) for j in every]
            yield self._heading(cells, [1] * len(cells), own, False)
