"""A model's results under a variance that a prefix computed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stata_cf.commands.results.current import report_of
from stata_cf.commands.results.storing import stored_estimate, stored_test, without_blanks
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.inference import model_test
from stata_cf.render.report import Statistic, test_statistics
from stata_cf.runtime.session import EstimationResults, Result

_TIED_TO_THE_OLD_VARIANCE = (
    "F",
    "chi2",
    "p",
    "df_r",
    "N_clust",
    "clustvar",
    "hac_lag",
    "hac_kernel",
    "chi2_exog",
    "p_exog",
    "df_exog",
    "chi2_c",
    "p_c",
    "chi2_ct",
    "selambda",
)
_VARIANCE_NOTES = ("HAC", "Conventional VCE")


def revised(
    results: EstimationResults,
    estimate: Estimate,
    label: str,
    counts: Sequence[Statistic],
    stored: Mapping[str, Result | None],
) -> EstimationResults:
    """`estimate` holds the new variance; the header, the model test and e() follow it."""
    report = report_of(results)
    test = model_test(estimate)
    if stored.get("prefix") == "svy":
        test = test.survey_adjusted()
    tested = bool(report.test)
    report = replace(
        report,
        counts=counts,
        test=test_statistics(test) if tested else (),
        under_title=[line for line in report.under_title if not line.startswith("Model VCE")],
        own_header=None,
        widths=None,
        vce_label=label,
        remark="",
        tests_below=(),
        footer=[line for line in report.footer if not line[0].startswith(_VARIANCE_NOTES)],
    )
    kept = {
        name: value
        for name, value in results.stored.items()
        if name not in _TIED_TO_THE_OLD_VARIANCE
    }
    changes: dict[str, Result | None] = {"df_r": estimate.df_residual, "vcetype": label}
    if tested:
        changes |= {**stored_test(test), "chi2type": "Wald" * (estimate.df_residual is None)}
    everything = without_blanks({**kept, **changes, **stored, **stored_estimate(estimate)})
    return EstimationResults(everything, None, estimate, report)
