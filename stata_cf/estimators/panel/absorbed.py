"""A panel fit as the ordinary regression that it equals, for diagnostics written for those."""

from dataclasses import replace

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.variance import Clustered
from stata_cf.design.effects import EffectTerm
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LeastSquaresFit, Regression
from stata_cf.estimators.moments.linear_iv import fit_linear_iv
from stata_cf.estimators.panel.model import PanelFit
from stata_cf.numerics.effects import Effect


def as_ordinary(estimate: Estimate) -> Estimate:
    """The within estimator absorbs the panels, and first differences are already a regression.
    Any other estimate is returned as it is."""
    fit = estimate.offers(PanelFit)
    if fit is None or fit.method.kind not in ("fe", "fd"):
        return estimate
    sample, panels = fit.sample, fit.method.panels
    if fit.method.kind == "fe":
        clusters = sample.vce.groups if isinstance(sample.vce, Clustered) else None
        effects = (EffectTerm(("panel",)),), (Effect(panels.codes, len(panels)),)
        sample = replace(sample, absorber=FixedEffects(*effects, clusters=clusters))
    if fit.instrumenting:
        _, two_stage = fit_linear_iv(fit.depvar, fit.instrumenting, sample, "2sls")
        return replace(estimate, sample=sample, fit=two_stage)
    regression = Regression.of(sample.absorbed(fit.problem), sample.vce)
    return replace(estimate, sample=sample, fit=LeastSquaresFit(fit.depvar, fit.design, regression))
