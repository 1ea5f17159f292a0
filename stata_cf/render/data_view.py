"""The data as browse shows them. Only the cells in sight are ever formatted."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array
from stata_cf.render.text import counted, printable
from stata_cf.render.values import value_texts

_LONGEST_CELL = 60
# A notebook keeps all that it is sent, so it gets a corner of a large dataset.
_NOTEBOOK_ROWS, _NOTEBOOK_COLUMNS = 200, 100


@dataclass(frozen=True, eq=False)
class DataView:
    data: Dataset
    variables: Sequence[Variable]
    # The observations shown, numbered from 0.
    rows: Array
    labelled: bool = True

    def numbers(self, part: slice) -> list[str]:
        return [str(row + 1) for row in self.rows[part].tolist()]

    def cells(self, variable: Variable, part: slice) -> list[str]:
        texts = value_texts(self.data, variable, variable.values(self.rows[part]), self.labelled)
        return [printable(t[:_LONGEST_CELL]) + ".." * (len(t) > _LONGEST_CELL) for t in texts]

    @property
    def size(self) -> str:
        return (
            f"{counted(len(self.rows), 'observation')}, {counted(len(self.variables), 'variable')}"
        )

    def html(self) -> str:
        part, variables = slice(_NOTEBOOK_ROWS), self.variables[:_NOTEBOOK_COLUMNS]
        heads = "".join(f'<th title="{escape(v.label)}">{escape(v.name)}</th>' for v in variables)
        body = "\n".join(
            f"<tr><th>{number}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
            for number, *cells in zip(
                self.numbers(part), *(self.cells(v, part) for v in variables), strict=True
            )
        )
        cut = f"; the first {_NOTEBOOK_ROWS} observations" * (len(self.rows) > _NOTEBOOK_ROWS)
        cut += f"; the first {_NOTEBOOK_COLUMNS} variables" * (len(variables) < len(self.variables))
        # Without these classes a notebook would typeset the text between two dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-height:30em;overflow:auto">'
            f"<table>\n<thead><tr><th></th>{heads}</tr></thead>\n<tbody>\n{body}\n</tbody></table>"
            f"</div>\n<p>{self.size}{cut}{' are shown' * bool(cut)}</p>"
        )
