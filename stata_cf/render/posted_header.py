"""The header of a model that a program has posted."""

from collections.abc import Mapping

from stata_cf.data.display_format import number_text
from stata_cf.data.missing import is_missing
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import (
    Report,
    count_statistic,
    fixed_statistic,
    statistics_header,
    test_statistics,
)

_FIT = {"r2": "R-squared", "r2_a": "Adj R-squared", "r2_p": "Pseudo R2", "rmse": "Root MSE"}


def posted_header(title: str, stored: Mapping[str, float], chi2_kind: str) -> list[str]:
    """From those of the numbers in e() that have their usual names."""
    known = {name: x for name, x in stored.items() if x == x and not is_missing(x)}
    test = []
    if known.keys() >= {"F", "df_m", "df_r"}:
        test = test_statistics(Test(known["F"], int(known["df_m"]), known["df_r"]))
    elif known.keys() >= {"chi2", "df_m"}:
        test = test_statistics(Test(known["chi2"], int(known["df_m"])), chi2_kind)
    # A least-squares fit stores a likelihood too, and does not show it.
    likelihood = "ll" in known and "r2" not in known
    report = Report(
        "",
        title,
        counts=[count_statistic("Number of obs", known["N"])] if "N" in known else [],
        test=test,
        fit=[fixed_statistic(label, known[name]) for name, label in _FIT.items() if name in known],
        bottom_left=[f"Log likelihood = {number_text(known['ll'], '%10.0g')}"]
        if likelihood
        else [],
    )
    return statistics_header(report)
