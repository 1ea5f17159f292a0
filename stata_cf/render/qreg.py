"""The header of a quantile regression."""

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.estimators.quantile.qreg import QuantileRegression
from stata_cf.render.report import Report, count_statistic, fixed_statistic


def quantile_report(depvar: str, fit: QuantileRegression, quantile: float, n_obs: float) -> Report:
    """The sums of deviations, with Koenker and Machado's pseudo R², one minus their ratio."""
    raw, least, about = (
        number_text(value, "%9.0g").strip()
        for value in (fit.raw_deviations, fit.deviations, fit.raw_quantile)
    )
    title = f"{number_text(quantile, '%9.0g').strip()} Quantile" if quantile != 0.5 else "Median"
    explained = 1 - fit.deviations / fit.raw_deviations if fit.raw_deviations else np.nan
    count, r2 = count_statistic("Number of obs", n_obs), fixed_statistic("Pseudo R2", explained)
    sums = [
        f"  Raw sum of deviations {raw:>8} (about {about})",
        f"  Min sum of deviations {least:>8}",
    ]
    notes = ["Alternate solutions exist."] * (not fit.unique)
    return Report(
        depvar,
        f"{title} regression",
        under_title=sums,
        fit=[r2],
        own_header=[
            f"{title + ' regression':<52}{count.label} = {count.text.strip():>10}",
            sums[0],
            f"{sums[1]:<52}{r2.label:<13} = {r2.text.strip():>10}",
        ],
        footer=[("Note: ", note) for note in notes],
    )
