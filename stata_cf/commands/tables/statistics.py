"""The statistics at the foot of a table."""

import numpy as np

from stata_cf.commands.postestimation.comparison import stored_number
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.postestimation.comparison import information_criteria
from stata_cf.postestimation.inference import Test
from stata_cf.runtime.session import EstimationResults


def _model_p(results: EstimationResults) -> float:
    f, chi2, df, df_residual = (stored_number(results, n) for n in ("F", "chi2", "df_m", "df_r"))
    if np.isnan(df):
        return np.nan
    if np.isnan(f):
        return Test(chi2, int(df)).p
    # Under svy, e(F) is adjusted and e(df_r) is not.
    lost = df - 1 if results.stored.get("prefix") == "svy" else 0
    return Test(f, int(df), df_residual - lost).p


def model_statistic(results: EstimationResults, name: str) -> float | str | None:
    """A scalar or macro of e(), or aic, bic or p. NaN if it is missing; None if there is none."""
    value = results.stored.get(name)
    # glm's own e(aic) and e(bic) are on scales that no other model shares.
    if name in ("aic", "bic") and (value is None or results.stored.get("cmd") == "glm"):
        n_obs, rank = stored_number(results, "N"), stored_number(results, "rank")
        derived = information_criteria(stored_number(results, "ll"), n_obs, rank)[name == "bic"]
    elif name == "p" and value is None:
        derived = _model_p(results)
    elif isinstance(value, Matrix):
        raise StataError(109, f"e({name}) is a matrix; a statistic must be a scalar or a macro")
    elif value is None or isinstance(value, str):
        return value
    else:
        # Some commands store their counts as integers.
        return np.nan if is_missing(value) else float(value)
    return None if np.isnan(derived) else float(derived)
