import pytest

from stata_cf.data.missing import to_nan
from stata_cf.mata.values import Cell, as_value, is_text
from stata_cf.mata.workspace import Workspace


class Mata:
    """Puts arrays into a session's Mata, and reads expressions back."""

    def __init__(self, stata):
        self.stata = stata

    @property
    def variables(self):
        return self.stata.session.state(Workspace).variables

    def put(self, **arrays):
        self.variables.update({name: Cell(as_value(array)) for name, array in arrays.items()})

    def run(self, lines):
        return self.stata.run(f"mata:\n{lines}\nend")

    def __call__(self, expression):
        self.stata.run(f"mata: answer = {expression}")
        value = self.variables["answer"].get()
        return value if is_text(value) else to_nan(value)

    def fails(self, lines, code, mentioning=""):
        self.stata.fails(f"mata:\n{lines}\nend", code, mentioning)


@pytest.fixture
def mata(stata):
    return Mata(stata)
