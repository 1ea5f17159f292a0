"""Comparing models: estat ic, estimates stats and lrtest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.convergence import convergence_notes
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.postestimation.comparison import information_criteria
from stata_cf.postestimation.inference import likelihood_ratio_test
from stata_cf.render.comparison import criteria_lines, likelihood_ratio_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session


def stored_number(results: EstimationResults, name: str) -> float:
    value = results.stored.get(name)
    return value if isinstance(value, float) and not is_missing(value) else np.nan


def _show_criteria(session: Session, call: Call, models: Mapping[str, EstimationResults]) -> None:
    table = {}
    for name, results in models.items():
        n_obs = call.options.real("n", stored_number(results, "N"), low=1)
        df = call.options.real("df", stored_number(results, "rank"), low=0)
        null, own = stored_number(results, "ll_0"), stored_number(results, "ll")
        table[name] = [n_obs, null, own, df, *information_criteria(own, n_obs, df)]
    session.out.lines(criteria_lines(table, call.options.raw("n")))
    session.out.lines(convergence_notes(models))
    columns = ["N", "ll0", "ll", "df", "AIC", "BIC"]
    session.r = {"S": Matrix.of(np.reshape([*table.values()], (-1, 6)), list(models), columns)}


@command(
    "estat ic",
    options="n(#) df(#)",
    example="bcuse card, clear\nquietly regress lwage educ\nestat ic",
)
def estat_ic(session: Session, call: Call) -> None:
    """Akaike's and the Bayesian information criterion.

    Options:
      n   Number of observations for the BIC
      df  Number of parameters
    """
    models = named_results(session, ".")
    if np.isnan(stored_number(session.e, "ll")):
        raise StataError(321, "likelihood information not found in last estimation results")
    _show_criteria(session, call, models)


@command(
    "ESTimates STATs",
    usage="[names]",
    options="n(#) df(#)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestimates stats",
)
def estimates_stats(session: Session, call: Call) -> None:
    """Information criteria for stored results.

    Options:
      n   Number of observations for the BIC
      df  Number of parameters
    """
    _show_criteria(session, call, named_results(session, call.body))


def _check_comparable(first: EstimationResults, second: EstimationResults) -> None:
    problem = ""
    vces = {str(results.stored.get("vce")) for results in (first, second)}
    if vces & {"robust", "cluster", "hc2", "hc3", "linearized"}:
        problem = "LR test likely invalid for models with robust VCE"
    elif first.stored.get("N") != second.stored.get("N"):
        counts = " vs. ".join(f"{stored_number(r, 'N'):,.0f}" for r in (first, second))
        problem = f"observations differ: {counts}"
    elif first.stored.get("cmd") != second.stored.get("cmd"):
        problem = "test involves different estimators"
    elif first.stored.get("depvar") != second.stored.get("depvar"):
        problem = "dependent variables differ"
    elif any(r.stored.get("method") in ("2sls", "3sls") for r in (first, second)):
        # Their e(ll) is no maximum, so the statistic is not chi-squared and may be negative.
        problem = "LR test invalid after two- or three-stage least squares; use test"
    if problem:
        raise StataError(498, f"{problem}; option force overrides this check")


@command(
    "lrtest",
    usage="name [name]",
    options="Stats df(#) force",
    example="bcuse card, clear\nquietly regress lwage educ\nestimates store small\n"
    "quietly regress lwage educ exper\nlrtest small",
)
def lrtest(session: Session, call: Call) -> None:
    """Likelihood-ratio test of two nested models; the second is by default the active one.

    Options:
      stats  Show both models' information criteria
      df     Degrees of freedom of the test
      force  Test even though the models seem not to be comparable
    """
    words = call.body.replace("(", " ").replace(")", " ").split()
    models = named_results(session, " ".join(words + ["."] * (len(words) == 1)))
    if len(models) != 2:
        raise StataError(198, "two different models are required")
    for name, results in models.items():
        if np.isnan(stored_number(results, "ll")):
            raise StataError(498, f"model {name} does not contain scalar e(ll)")
    (small, restricted), (large, full) = sorted(
        models.items(), key=lambda m: stored_number(m[1], "rank")
    )
    if "force" not in call.options:
        _check_comparable(restricted, full)
    df = call.options.integer(
        "df", int(stored_number(full, "rank") - stored_number(restricted, "rank")), 1
    )
    if not df:
        raise StataError(498, "df(unrestricted) = df(restricted): the models are not nested")
    test = likelihood_ratio_test(stored_number(full, "ll"), stored_number(restricted, "ll"), df)
    session.out.lines(likelihood_ratio_lines(test, small, large))
    if "stats" in call.options:
        _show_criteria(session, replace(call, options=call.options.without("df")), models)
    else:
        session.out.lines(convergence_notes(models))
    session.r = {"p": test.p, "chi2": test.statistic, "df": df}
