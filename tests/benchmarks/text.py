"""Text files and string functions beside their peers.

Each job checks that the two agree, and returns our seconds and the peer's.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import workloads as w
from peers import best_time
from pyarrow import csv

from stata_cf.data.variable import Variable, text_array

N_ROWS, REPEATS = 1_000_000, 3


def _numbers():
    """Nineteen columns, as a session and as an Arrow table."""
    data = w.simulate(N_ROWS, ("y", "ys", "count", "s", "t"))
    table = pa.table({name: pa.array(x, from_pandas=True) for name, x in data.items()})
    return w.Ours(data), table


def import_delimited():
    """Against `pandas.read_csv`."""
    session, _ = _numbers()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "numbers.csv"
        session.run(f'export delimited "{path}"')
        ours, _ = best_time(lambda: session.run(f'import delimited "{path}", clear'), REPEATS)
        theirs, frame = best_time(lambda: pd.read_csv(path), REPEATS)
    for name in frame:
        np.testing.assert_allclose(session.session.data[name].numbers(), frame[name], rtol=1e-7)
    return ours, theirs


def export_delimited():
    """Against `pyarrow.csv.write_csv`."""
    session, table = _numbers()
    with tempfile.TemporaryDirectory() as folder:
        path, other = Path(folder) / "ours.csv", Path(folder) / "theirs.csv"
        ours, _ = best_time(lambda: session.run(f'export delimited "{path}", replace'), REPEATS)
        theirs, _ = best_time(lambda: csv.write_csv(table, other), REPEATS)
        np.testing.assert_equal(csv.read_csv(path).equals(csv.read_csv(other)), True)
    return ours, theirs


def _string_job(expression, peer):
    """Against pandas' Arrow-backed methods, on addresses that are nearly all different."""
    rng, streets = np.random.default_rng(0), ["Main", "Oak", "Station", "Mill", "Church"]
    parts = rng.choice(streets, N_ROWS), rng.integers(1, 10**6, N_ROWS), rng.integers(1, 99, N_ROWS)
    texts = text_array(map("{} {} flat {}".format, *(part.tolist() for part in parts)))
    session, series = w.Ours(), pd.Series(texts, dtype=pd.ArrowDtype(pa.string()))

    def generate():
        session.run(f"capture drop result\ngenerate result = {expression}")

    session.session.data = session.session.data.of([Variable.of("s", texts)])
    ours, _ = best_time(generate, REPEATS)
    theirs, expected = best_time(lambda: peer(series), REPEATS)
    np.testing.assert_equal(
        session.session.data["result"].values().tolist() == list(expected), True
    )
    return ours, theirs


def upper_substr():
    return _string_job("upper(substr(s, 1, 8))", lambda s: s.str.slice(0, 8).str.upper())


def regexm():
    return _string_job('regexm(s, "[0-9]+5 flat")', lambda s: s.str.contains("[0-9]+5 flat"))


def real_word():
    return _string_job(
        "real(word(s, 2))", lambda s: s.str.split().list[1].astype("double[pyarrow]")
    )
