"""Stock and Yogo's (2005) critical values for the minimum eigenvalue statistic."""

import csv
from pathlib import Path

_TESTS = {
    "bias": "2SLS relative bias",
    "size": "2SLS size of nominal 5% Wald test",
    "liml": "LIML size of nominal 5% Wald test",
}


def critical_values(n_endogenous: int, n_instruments: int) -> dict[str, list[float]]:
    """Four values for each test, or none where the tables stop."""
    wanted = str(n_endogenous), str(n_instruments)
    with Path(__file__).with_suffix(".csv").open(encoding="ascii") as file:
        rows = (
            row for row in csv.DictReader(file) if (row["endogenous"], row["instruments"]) == wanted
        )
        row = next(rows, {})
    return {
        title: [float(value) for column, value in row.items() if column.startswith(test) and value]
        for test, title in _TESTS.items()
    }
