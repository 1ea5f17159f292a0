"""ologit."""

from stata_cf.commands.estimation.binary import ODDS_RATIO
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import FITTING_OPTIONS, fit_model, summarise
from stata_cf.commands.estimation.request import Request
from stata_cf.data.matrix import Matrix
from stata_cf.design.expansion import expand
from stata_cf.estimators.index.ordered import OrderedLogitModel
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.building import CUTPOINTS, observed_levels
from stata_cf.numerics.maximise import Search
from stata_cf.runtime.session import EstimationResults


@estimation_command(
    "OLOGit",
    usage="depvar [indepvars] [if] [in] [weight]",
    options=f"OFFset(varname) or {FITTING_OPTIONS}",
    weights="fweight iweight pweight",
    example="bcuse card, clear\ngenerate band = (wage > 400) + (wage > 700)\n"
    "ologit band educ exper",
)
def ologit(request: Request) -> EstimationResults:
    """Ordered logit. predict offers pr, with outcome() or a name per level, and xb.

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p k_cat cat df_m chi2 p
    """
    depvar, terms = request.model()
    offset = request.offset()
    sample = request.sample([depvar], terms, offset)
    frame = sample.frame
    levels = observed_levels(frame, frame.values(depvar), str(depvar))
    (_, design), notes = sample.omit_collinear([CUTPOINTS, expand(frame, terms)])
    request.session.out.lines(notes)
    model = OrderedLogitModel.of(depvar, LinearIndex(str(depvar), design, offset=offset), levels)
    fit, null = fit_model(request, model, sample), None
    if fit.problem.subspace is None:
        null = fit.problem.constant_only().solve(Search()).derivatives.value
    summary = summarise(request, fit, "Ordered logistic regression", {"or": ODDS_RATIO}, null)
    stored = {**summary.stored, "k_cat": len(levels), "cat": Matrix.of(levels)}
    return request.results(fit.estimate, summary.report, stored, summary.findings)
