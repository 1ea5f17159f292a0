"""Results that depend on the variance: computed from it, and again when a prefix replaces it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from stata_cf.commands.results.current import report_of
from stata_cf.commands.results.storing import (
    stored_designs,
    stored_estimate,
    stored_test,
    without_blanks,
)
from stata_cf.core.variance import Linearised, Replicated
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.inference import Test, model_test
from stata_cf.render.report import Report, Statistic, test_statistics
from stata_cf.runtime.session import EstimationResults, Findings, Result

Finding: TypeAlias = Callable[[Estimate], Findings]


def _of_variance(estimate: Estimate) -> Findings:
    vce = estimate.vce
    return Findings(
        {"df_r": estimate.df_residual, "vce": vce.kind, **vce.stored, **stored_estimate(estimate)},
        notes=vce.notes,
    )


@dataclass(frozen=True)
class ModelTest:
    """The Wald test that only a constant matters, unless the model has a test of its own."""

    # A likelihood ratio or a classical F, which holds only under the model-based variance.
    own: Test | None = None
    # Whether e(chi2type) says which it is.
    typed: bool = False

    def __call__(self, estimate: Estimate) -> Findings:
        own = self.own if estimate.vce.is_model_based else None
        test, kind = own or model_test(estimate), "LR" if own else "Wald"
        if isinstance(estimate.vce, Linearised):
            test = test.survey_adjusted()
        replaced = isinstance(estimate.vce, Linearised | Replicated)
        typed = test.df_residual is None if replaced else self.typed
        return Findings(
            {**stored_test(test), "chi2type": kind * typed}, test_statistics(test, kind)
        )


def _gathered(estimate: Estimate, findings: Sequence[Finding]) -> Findings:
    each = [finding(estimate) for finding in (*findings, _of_variance)]
    return Findings(
        {name: value for found in each for name, value in found.stored.items()},
        [statistic for found in each for statistic in found.header],
        [line for found in each for line in found.below],
        [note for found in each for note in found.notes],
    )


def concluded(
    estimate: Estimate,
    report: Report,
    stored: Mapping[str, Result | None] | None = None,
    findings: Sequence[Finding] = (),
) -> EstimationResults:
    """The results with their findings filled in. An entry of None or "" is left out of e()."""
    found, vce = _gathered(estimate, findings), estimate.vce
    report = replace(
        report,
        test=found.header,
        tests_below=found.below,
        variance_notes=found.notes,
        vce_label=report.vce_label or vce.label,
        remark=vce.remark,
    )
    stored = {**stored_designs(estimate), **(stored or {})}
    everything = without_blanks({**stored, "vcetype": report.vce_label, **found.stored})
    if not estimate.converged:
        everything["converged"] = 0.0
    return EstimationResults(everything, None, estimate, report, everything, findings)


def under_new_variance(
    results: EstimationResults,
    estimate: Estimate,
    counts: Sequence[Statistic],
    stored: Mapping[str, Result | None],
) -> EstimationResults:
    """`estimate` holds the variance that a prefix computed, and `stored` what the prefix adds."""
    earlier = results.estimate or estimate
    # A program that posted its own results may have stored a model test among them.
    outdated = {*_gathered(earlier, results.findings).stored, "F", "chi2", "p"}
    kept = {name: value for name, value in results.stored.items() if name not in outdated}
    report = report_of(results)
    report = replace(
        report,
        counts=counts,
        under_title=[line for line in report.under_title if not line.startswith("Model VCE")],
        own_header=None,
        widths=None,
        vce_label="",
    )
    revised = concluded(estimate, report, {**kept, **stored}, results.findings)
    handlers = {name: results.as_fitted.get(name) for name in ("predict", "estat_cmd", "cmd")}
    return replace(revised, as_fitted=without_blanks({**revised.stored, **handlers}))
