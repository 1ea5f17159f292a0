"""hausman."""

import numpy as np

from stata_cf.commands.postestimation.comparison import stored_number
from stata_cf.commands.postestimation.current import estimate_of
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.data.display_format import number_text
from stata_cf.design.names import name_key
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session

# A difference of variances this small, against the variances themselves, is rounding.
_NEGLIGIBLE = 1e-9


def _first_equation(estimate: Estimate, constant: bool) -> dict[object, int]:
    return {
        name_key(parameter.name): j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.equation == estimate.parameters[0].equation
        if parameter.status == "estimated" and (constant or parameter.name != "_cons")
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


def _table(names: list[str], labels: list[str], columns: list[Array]) -> list[str]:
    first, second = (abbreviate(name, 12) for name in names)
    return [
        *("", f"{'':17}---- Coefficients ----"),
        f"{'|':>14}      (b)          (B)            (b-B)     sqrt(diag(V_b-V_B))",
        f"{'|':>14}{first:^15}{second:^12}     Difference       Std. err.",
        "-" * 13 + "+" + "-" * 64,
        *(
            f"{abbreviate(label, 12):>12} |"
            + "".join(map(str.rjust, map(number_text, row), (12, 13, 16, 16)))
            for label, *row in zip(labels, *columns, strict=True)
        ),
        "-" * 78,
    ]


@command(
    "hausman",
    usage="consistent [efficient]",
    options="Constant SIGmamore sigmaless df(#) force",
    example="quietly ivregress 2sls lwage exper (educ = nearc4)\nestimates store iv\n"
    "quietly regress lwage exper educ\nhausman iv ., sigmamore",
)
def hausman(session: Session, call: Call) -> None:
    """Hausman's test that two stored models estimate the same first equation."""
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
        scale * estimate.V[np.ix_(own, own)]
        for scale, estimate, own in zip(
            _variance_scales(call, models), estimates, chosen, strict=True
        )
    )
    errors = np.sqrt(np.diag(wide))
    if not (errors > 0).all() or np.isnan(narrow).any():
        raise StataError(498, "a coefficient that is compared has no standard error")
    values, vectors = np.linalg.eigh((wide - narrow) / np.outer(errors, errors))
    kept = np.abs(values) > _NEGLIGIBLE
    statistic = ((((b - B) / errors) @ vectors[:, kept]) ** 2 / values[kept]).sum()
    test = Test(statistic, call.options.integer("df", int(kept.sum()), 1))
    labels, p = [estimates[0].parameters[j].name for j in chosen[0]], test.p
    lines = _table(list(found), labels, [b, B, b - B, np.sqrt(np.diag(wide - narrow))])
    commands = [results.stored.get("cmd", "") for results in models]
    lines += [
        f"b = Consistent under H0 and Ha; obtained from {commands[0]}.".rjust(78),
        f"B = Inconsistent under Ha, efficient under H0; obtained from {commands[1]}.".rjust(78),
        *("", "Test of H0: Difference in coefficients not systematic", ""),
        f"{f'chi2({test.df})':>11} = (b-B)'[(V_b-V_B)^(-1)](b-B)",
        f"{'':11} = {statistic:6.2f}",
    ]
    if statistic < 0:
        p = np.nan
        lines += [
            "",
            "Warning: chi2 < 0, so the assumptions of the test do not hold in these data.",
        ]
    else:
        lines.append(f"Prob > chi2 = {number_text(p, '%6.4f')}")
        lines += ["(V_b-V_B is not positive definite)"] * bool((values[kept] < 0).any())
    session.out.lines(lines)
    session.r = {"chi2": statistic, "df": test.df, "p": p, "rank": int(kept.sum())}
