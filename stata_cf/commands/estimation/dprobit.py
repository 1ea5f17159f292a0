"""dprobit: probit, shown as marginal effects."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.binary import binary_model
from stata_cf.commands.estimation.declaration import estimation_command, with_display
from stata_cf.commands.estimation.likelihood_models import FITTING_OPTIONS
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.findings import concluded
from stata_cf.commands.results.reporting import TABLE_OPTIONS, confidence_level, show_results
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.links import PROBIT
from stata_cf.postestimation.inference import coefficient_row, coefficient_rows
from stata_cf.postestimation.probit_effects import ProbitPoint, point_of_means
from stata_cf.render.probit_effects import Effect, effect_lines
from stata_cf.runtime.session import EstimationResults, Findings, Session
from stata_cf.syntax.options import Options, declare_options

_OTHER_LAYOUTS = " ".join(s.name for s in declare_options(TABLE_OPTIONS) if s.name != "level")


@dataclass(frozen=True, eq=False)
class _Effects:
    """The finding that stores e(dfdx), and keeps its point for replay."""

    point: ProbitPoint
    # x-bar, or x where the user chose the point.
    at: str

    def __call__(self, estimate: Estimate) -> Findings:
        shown = list(estimate.tested)
        names = [estimate.parameters[j].name for j in shown]
        columns = zip(("dfdx", "se_dfdx"), self.point.effects(estimate), strict=True)
        return Findings({key: Matrix.of(x[None, shown], ["r1"], names) for key, x in columns})


def _chosen_point(request: Request, estimate: Estimate, means: ProbitPoint) -> ProbitPoint:
    point, name = means, request.options.text("at")
    if "classic" in request.options:
        point = replace(point, discrete=np.zeros_like(point.discrete))
    if "at" not in request.options:
        return point
    if name not in request.session.matrices:
        raise StataError(111, f"matrix {name} not found")
    typed, slopes = request.session.matrices[name].values.ravel(), list(estimate.tested)
    if len(typed) not in (len(slopes), len(slopes) + 1) or np.isnan(typed).any():
        raise StataError(503, f"option at() needs a value for each of {len(slopes)} regressors")
    x = point.x.copy()
    x[slopes] = typed[: len(slopes)]
    return replace(point, x=x)


def _show(session: Session, results: EstimationResults, options: Options) -> None:
    found = next((each for each in results.findings if isinstance(each, _Effects)), None)
    if found is None or "notable" in options:
        show_results(session, results, options)
        return
    show_results(session, results, options.with_option("notable"))
    estimate, level, point = estimate_of(results), confidence_level(session, options), found.point
    (values, errors), tests = point.effects(estimate), coefficient_rows(estimate, level)
    effects = []
    for j in estimate.tested:
        row = coefficient_row(
            tests[j].parameter, values[j], errors[j] ** 2, estimate.df_residual, level
        )
        row = replace(row, statistic=tests[j].statistic, p=tests[j].p)
        effects.append(Effect(row, point.x[j], bool(point.discrete[j])))
    observed = results.stored.get("pbar")
    chances = observed if isinstance(observed, float) else np.nan, point.probability(estimate.b)
    session.out.lines(effect_lines(report_of(results), effects, chances, found.at, level))


@estimation_command(
    "dprobit",
    usage="depvar indepvars [if] [in] [weight]",
    options=f"at(matrix) Classic OFFset(varname) asis {FITTING_OPTIONS}",
    weights="fweight iweight pweight",
    example="bcuse card, clear\ndprobit nearc4 exper black south",
)
def dprobit(request: Request) -> EstimationResults:
    """probit, showing the change in probability at the means, or at the values in at().

    A 0/1 regressor changes from 0 to 1, unless classic is given. e(b) holds the coefficients,
    and e(dfdx) and e(se_dfdx) the effects.

    Options:
      at       Evaluate the effects at these values, not at the means
      classic  Give derivatives for 0/1 regressors too

    Predict:
      pr xb index deviance stdp scores

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p N_cdf N_cds df_m chi2 p pbar xbar dummy dfdx se_dfdx
    """
    request.options.forbid(_OTHER_LAYOUTS, "with dprobit")
    depvar, terms = request.model()
    if any(term.plain_source is None for term in terms):
        raise StataError(101, "factor-variable operators not allowed; use probit, then margins")
    results = binary_model(request, PROBIT, "Probit regression, reporting marginal effects")
    estimate, report = estimate_of(results), report_of(results)
    if not estimate.tested or estimate.sample is None:
        raise StataError(102, "too few variables specified: the model has no regressors")
    means, sample = point_of_means(estimate), estimate.sample
    point = _chosen_point(request, estimate, means)
    stored = {
        **results.stored,
        "pbar": float(np.average(sample.frame.values(depvar) != 0, weights=sample.weights.dense())),
        "xbar": means.index(estimate.b),
        "dummy": " ".join(str(int(flag)) for flag in point.discrete[estimate.estimated]),
    }
    finding = _Effects(point, "x" if "at" in request.options else "x-bar")
    return concluded(estimate, report, stored, [*results.findings, finding])


dprobit = with_display(dprobit, _show, "")
