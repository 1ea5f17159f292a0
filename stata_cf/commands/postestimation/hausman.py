"""hausman."""

import numpy as np

from stata_cf.commands.postestimation.comparison import stored_number
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.current import estimate_of
from stata_cf.design.names import name_key
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.comparison import hausman_test
from stata_cf.postestimation.inference import Test
from stata_cf.render.comparison import hausman_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session


def _first_equation(estimate: Estimate, constant: bool) -> dict[object, int]:
    return {
        name_key(parameter.name): j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.equation == estimate.parameters[0].equation
        if parameter.status == "estimated"
        and parameter.identified
        and (constant or parameter.name != "_cons")
    }


def _variance_scales(call: Call, models: list[EstimationResults]) -> Array:
    """sigmamore and sigmaless base both variances on one model's error variance."""
    option = call.options.one_of("sigmamore sigmaless")
    if not option:
        return np.ones(2)
    spreads = np.array([stored_number(results, "rmse") for results in models])
    if np.isnan(spreads).any():
        raise StataError(198, f"option {option} needs e(rmse) from both models")
    return (spreads[int(option == "sigmamore")] / spreads) ** 2


@command(
    "hausman",
    usage="consistent [efficient]",
    options="Constant SIGmamore sigmaless df(#) force",
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc4)\n"
    "estimates store iv\nquietly regress lwage exper educ\nhausman iv ., sigmamore",
)
def hausman(session: Session, call: Call) -> None:
    """Hausman's test that two stored models estimate the same first equation.

    Options:
      constant   Compare the constants too
      sigmamore  Base both variances on the efficient model's error variance
      sigmaless  Base both on the consistent model's
      df         Degrees of freedom; by default the rank of the difference
      force      Test even though a model has a robust variance
    """
    words = call.body.split()
    found = named_results(session, " ".join(words + ["."] * (len(words) == 1)))
    if len(found) != 2:
        raise StataError(198, "two different models are required")
    models = list(found.values())
    vces = {str(results.stored.get("vce")) for results in models}
    if (
        vces & {"robust", "cluster", "hc2", "hc3", "hac", "linearized"}
        and "force" not in call.options
    ):
        raise StataError(198, "hausman cannot be used with a robust variance or with pweights")
    estimates = [estimate_of(results) for results in models]
    places = [_first_equation(estimate, "constant" in call.options) for estimate in estimates]
    chosen = [[own[key] for key in places[0] if key in places[1]] for own in places]
    if not chosen[0]:
        raise StataError(498, "the models have no coefficients in common")
    b, B = (estimate.b[own] for estimate, own in zip(estimates, chosen, strict=True))
    wide, narrow = (
        estimate.covariance.part(own).scaled(scale)
        for scale, estimate, own in zip(
            _variance_scales(call, models), estimates, chosen, strict=True
        )
    )
    contrast = hausman_test(b, wide, B, narrow)
    test = Test(contrast.statistic, call.options.integer("df", contrast.rank, 1))
    labels = [estimates[0].parameters[j].name for j in chosen[0]]
    commands = {name: str(results.stored.get("cmd", "")) for name, results in found.items()}
    session.out.lines(hausman_lines(commands, labels, (b, B), contrast, test))
    p = np.nan if test.statistic < 0 else test.p
    session.r = {"chi2": test.statistic, "df": test.df, "p": p, "rank": contrast.rank}
