"""sktest."""

import numpy as np
from scipy.special import ndtr

from stata_cf.commands.data.arguments import weighted_rows
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.normality import kurtosis_z, royston_adjusted, skewness_z
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.intervals import normality_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_FEWEST = 8


def _tests(call: Call, variable: Variable) -> dict[str, float]:
    rows, weights = weighted_rows(call, call.rows() & ~variable.missing())
    sample = Summaries(
        variable.numbers(rows), weights=weights, counts=call.weight_kind == "fweight"
    )
    n, z = float(sample.count[0]), np.full(2, np.nan)
    if n >= _FEWEST:
        z[:] = skewness_z(n, sample.skewness[0]), kurtosis_z(n, sample.kurtosis[0])
    chi2 = z @ z if "noadjust" in call.options or n < _FEWEST else royston_adjusted(n, z @ z)
    values = n, *2 * ndtr(-np.abs(z)), chi2, np.exp(-chi2 / 2)
    return dict(zip(("N", "p_skew", "p_kurt", "chi2", "p_chi2"), map(float, values), strict=True))


@command(
    "sktest",
    usage="varlist [if] [in] [weight]",
    options="NOAdjust",
    weights="aweight fweight",
    example="bcuse card, clear\nsktest educ wage",
)
def sktest(session: Session, call: Call) -> None:
    """Test normality by skewness and kurtosis. It needs 8 observations; r() is of the last.

    Options:
      noadjust  Leave out Royston's adjustment of the joint test
    """
    rows = [(variable.name, _tests(call, variable)) for variable in call.variables()]
    if not rows:
        raise StataError(111, "no variables defined")
    session.out.lines(normality_lines(rows, "noadjust" not in call.options))
    last = rows[-1][1]
    # Older do-files read r(P_chi2).
    session.r = {**last, **{name.capitalize(): p for name, p in last.items() if name[0] == "p"}}
