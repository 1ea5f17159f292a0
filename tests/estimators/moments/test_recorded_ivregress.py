"""ivregress against the Stata 13 results that the linearmodels package ships."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(find_spec("linearmodels").origin).parent / "tests" / "iv" / "results"
RESULTS = FOLDER / "stata-iv-simulated-results.txt"
OUTCOMES = {"unadjusted": "unadjusted", "robust": "robust", "cluster": "clustered", "hac": "kernel"}
# Every seventh fit meets every option; a stride of 1 compares all 768.
STRIDE = int(os.environ.get("STATA_CF_RECORD_STRIDE", "7"))


def command_of(key):
    method, endogenous, exogenous, instruments, weighted, variance, other = key.split("-")
    outcome = OUTCOMES[re.search(r"\((\w+)", variance)[1]]
    return (
        f"ivregress {method} y_{outcome} {'x3 x4 x5' * exogenous.endswith('3')} "
        f"(x1 {'x2' * endogenous.endswith('2')} = z1 {'z2' * instruments.endswith('2')}) "
        f"{'[aweight=weights]' * weighted.endswith('True')}, {variance} {other.replace('_', ' ')}"
    )


def recorded_values(block):
    """Each expression with its value. A line without a name is the t of the line above."""
    table = block.split("b/t")[1].split("*****")[0]
    lines = [line.split("\t") for line in table.splitlines() if line.strip()]
    for (name, value), (following, t) in zip(lines, [*lines[1:], ("end", "")], strict=True):
        if name and not following:
            yield from ((f"_b[{name}]", value), (f"_b[{name}] / _se[{name}]", t))
        elif name in ("rss", "rmse", "kappa", "J") and value.strip(". "):
            yield f"e({name})", value


@pytest.mark.skipif(not RESULTS.exists(), reason="this linearmodels has no recorded results")
def test_the_recorded_fits(stata):
    stata.run(f'use "{FOLDER / "simulated-data.dta"}"\ntsset time')
    _, *pieces = re.split(r"#+ !(.*)! #+", RESULTS.read_text())
    fits, wrong = list(zip(pieces[::2], pieces[1::2], strict=True)), []
    assert len(fits) == 768
    for key, block in fits[::STRIDE]:
        stata.run(f"quietly {command_of(key)}")
        expressions, values = zip(*recorded_values(block), strict=True)
        ours = [stata.value(expression) for expression in expressions]
        if not np.allclose(ours, np.array(values, dtype=float), rtol=1e-6, atol=1e-8):
            wrong.append(key)
    assert not wrong
