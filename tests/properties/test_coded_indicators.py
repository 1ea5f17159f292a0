"""Keeping a factor's indicators as codes changes no result."""

import numpy as np
import pytest
from registered import MODELS, observe, sample

from stata_cf.design import frame

ONE_PER_COMMAND = {m.line.split()[0]: m for m in MODELS[::-1] if "X" in m.line}


@pytest.mark.parametrize("model", ONE_PER_COMMAND.values(), ids=str)
def test_codes_equal_columns(stata, monkeypatch, model):
    line = model.typed(
        model.variances[0] if model.variances else "", "[fw=fw]" * model.takes_weights
    )
    line = line.replace("c.trend##c.trend", "trend i.region")
    found = []
    for least in (frame.CODED_ROWS, 0):
        monkeypatch.setattr(frame, "CODED_ROWS", least)
        monkeypatch.setattr(frame, "CODED_LEVELS", 2)
        stata.load(**sample()).run(f"generate region = mod(t, 4) if t != 7\n{model.setup}")
        stata.run("stset pw")
        found.append(observe(stata, line, ["margins region"]))
    columns, codes = found
    assert columns.keys() == codes.keys()
    for name, value in columns.items():
        if name not in ("e(ic)", "e(iterations)"):
            floor = 1e-6 * np.abs(np.nan_to_num(value)).mean() + 1e-8
            np.testing.assert_allclose(codes[name], value, 1e-6, floor, err_msg=name)
