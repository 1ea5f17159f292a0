"""What ivcrc leaves behind: the ranks as variables, and the local coefficients as a file."""

import re
from pathlib import Path

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import MISSING
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.estimators.quantile.ivcrc import RandomCoefficients
from stata_cf.numerics.arrays import Array
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote


def rank_names(data: Dataset, text: str, count: int) -> list[str]:
    """generate(newvars [, replace]). One name for several ranks is numbered from 1."""
    typed, _, rest = text.partition(",")
    replacing, names = "replace" in Options.parse(rest, "replace"), typed.split()
    if len(names) == 1 and count > 1:
        names = [f"{names[0]}{j}" for j in range(1, count + 1)]
    if len(set(names)) != count or len(names) != count:
        raise StataError(198, "option generate() takes one name per basic endogenous variable")
    for name in map(require_variable_name, names):
        if not replacing:
            data.require_new(name)
    return names


def with_ranks(data: Dataset, names: list[str], rows: Array, fit: RandomCoefficients) -> Dataset:
    """In double precision, so that userank() reproduces the estimates."""
    for name, ranks, label in zip(names, fit.ranks.T, fit.design.labels, strict=False):
        values = np.full(data.n_rows, MISSING)
        values[rows] = ranks
        variable = Variable.of(name, values, "double", f"Conditional rank of {label}")
        data = data.update(variable) if name in data else data.add(variable)
    return data


def coefficient_file(text: str) -> str:
    """savecoef(filename [, replace]). As in the paper, the file is replaced either way."""
    return unquote(re.sub(r",\s*replace\s*$", "", text).strip())


def write_coefficients(path: Path, fit: RandomCoefficients) -> None:
    count = fit.ranks.shape[1]
    ranks = [f"rank{j}" for j in range(1, count + 1)] if count > 1 else ["rank"]
    names = ["bandwidth", *ranks, *(column.label for column in fit.design.columns)]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\n")
        for table, rows in fit.local_coefficients():
            # Adding 0 turns -0.0 into 0.0.
            lines = [",".join(map(repr, (line + 0.0).tolist())) + "\n" for line in table]
            file.writelines(lines[row] for row in rows.tolist())
