"""Option cre and instruments that are constant within panels."""

import pytest


@pytest.mark.parametrize(
    "command", ["cfregress y x (w = {}), cre", "eregress y x, endog(w = x {}) cre"]
)
def test_an_instrument_without_variation_within_panels(loaded, command):
    loaded.run("xtset cl\negen fixed = mean(z2), by(cl)\ncapture " + command.format("fixed"))
    assert loaded.value("_rc") == 481
    assert "instrument fixed draws only on" in loaded.run(command.format("fixed z1"))
    assert "draws only on" not in loaded.run(command.format("z1"))
