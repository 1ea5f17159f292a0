"""Stata's old spelling of two-stage least squares: `regress y x w (z w)`."""

from dataclasses import replace

from stata_cf.commands.estimation.request import Request
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.moments.instrumenting import Group, Instrumenting, not_identified
from stata_cf.estimators.moments.linear_iv import LinearIv, fit_linear_iv
from stata_cf.syntax.clauses import parse_pieces


def split_instruments(body: str) -> tuple[str, str] | None:
    """The model and its instruments, if it ends in parentheses that no operator applies to."""
    if not body.rstrip().endswith(")"):
        return None
    last = parse_pieces(body)[-1]
    before = body[: last.start].rstrip()
    if last.kind != "parentheses" or not before or before.endswith((".", "#")):
        return None
    return (before, last.inside) if len(before) < last.start else None


def fit_with_instrument_list(
    request: Request, model: str, listed: str
) -> tuple[Estimate, LinearIv]:
    """Every regressor is projected on the list; one that is in it is its own instrument."""
    request.options.forbid("hascons tsscons beta absorb", "with instruments in parentheses")
    if (kind := request.vce().kind) in ("hc2", "hc3"):
        raise StataError(198, f"vce({kind}) not allowed with instruments in parentheses")
    if "=" in listed:
        raise StataError(198, "regress does not take (endogenous = instruments); use ivregress")
    (depvar, terms), instruments = request.model(model), request.call.terms(listed)
    if not terms:
        raise StataError(
            102, "a final list in parentheses names instruments, which leaves no regressors"
        )
    if any(term.plain_source == depvar for term in instruments):
        raise StataError(498, f"{depvar} may not be both the outcome and an instrument")
    sample = request.sample([depvar], [*terms, *instruments]).for_gmm()
    request.note_weight_total(sample)
    constant = "noconstant" not in request.options
    designs = [request.design(sample, part, constant) for part in (terms, instruments)]
    if len(designs[1].active) < len(designs[0].active):
        raise not_identified(
            "the list in parentheses names all the instruments, and needs at least as many as "
            "there are regressors"
        )
    group = Group(*(design[: len(design) - constant] for design in designs))
    parts = Instrumenting((group,), Design(), Design(), constant, constant, ())
    estimate, fit = fit_linear_iv(depvar, parts, sample, "2sls", small=True)
    # The instrument diagnostics need to know which regressors are exogenous.
    return replace(estimate, fit=None), fit
