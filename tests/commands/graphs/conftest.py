import numpy as np
import pytest

from stata_cf.commands.graphs import memory


@pytest.fixture(autouse=True)
def _no_desktop(monkeypatch):
    monkeypatch.setattr(memory, "open_in_viewer", lambda path: False)


@pytest.fixture
def data(stata):
    """Loads these columns, and returns them."""
    rng = np.random.default_rng(7)
    x, g, d = rng.uniform(1, 5, 200), rng.integers(1, 4, 200), rng.integers(0, 2, 200)
    y = np.sin(2 * x) + 0.3 * g + d * x + rng.normal(0, 0.4, 200)
    columns = {"y": y, "x": x, "g": g, "d": d, "w": rng.integers(1, 5, 200)}
    stata.load(**columns)
    return columns


@pytest.fixture
def graph(stata, data):
    """Runs commands, and returns the description of the current graph."""

    def run(text):
        stata.run(text)
        return stata.session.state(memory.GraphMemory).find()

    return run
