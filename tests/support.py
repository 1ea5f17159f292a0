"""A driver that types commands into a session and reads back what a user could see."""

import numpy as np
import pytest

from stata_cf.commands import builtin_commands
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan, is_missing
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.render.output import Output
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.interpreter.execution import run_text, running
from stata_cf.runtime.session import Session


class Stata:
    def __init__(self, folder=None):
        self._written = []
        output = Output(lambda text, _style: self._written.append(text))
        self.session = Session(builtin_commands(), output)
        if folder:
            self.session.folder = folder

    def run(self, text):
        """Run commands and return their output."""
        self._written.clear()
        run_text(self.session, text)
        return "".join(self._written)

    def fails(self, text, code, mentioning=""):
        """Assert that one command is refused, and that it changed nothing."""
        session = self.session
        before = session.data, session.e, session.r
        with pytest.raises(StataError) as caught:
            self.run(text)
        assert caught.value.code == code, caught.value
        assert mentioning in caught.value.message
        after = session.data, session.e, session.r
        assert all(old is new for old, new in zip(before, after, strict=True))

    def load(self, **columns):
        """Replace the data with these columns: numbers (NaN for missing) as doubles, or text."""
        self.session.data = Dataset.of(
            Variable.of(name, text_array(values))
            if isinstance(next(iter(values)), str)
            else Variable.of(name, from_nan(np.asarray(values, dtype=float)), "double")
            for name, values in columns.items()
        )
        return self

    def value(self, expression):
        """A string, or a number with NaN for missing."""
        with running():
            value = evaluation.scalar(self.session, expression)
        return np.nan if isinstance(value, float) and is_missing(value) else value

    def matrix(self, expression):
        return evaluation.matrix(self.session, expression).values

    def column(self, name):
        variable = self.session.data[name]
        return variable.values() if variable.is_string else variable.numbers()

    @property
    def b(self):
        return self.matrix("e(b)")[0]

    @property
    def se(self):
        return np.sqrt(np.diag(self.matrix("e(V)")))
