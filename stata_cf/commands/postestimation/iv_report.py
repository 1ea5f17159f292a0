"""estat iv."""

from dataclasses import replace

from stata_cf.commands.postestimation.weak_instruments import instrumented, interval_matrix
from stata_cf.commands.results.current import check_own_variance
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.commands.results.storing import without_blanks
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.iv_report import IvReport
from stata_cf.postestimation.weak_robust import WeakRobust
from stata_cf.render.iv_report import iv_report_lines
from stata_cf.render.weak_instruments import set_text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Result, Session

_PREFIX = "iv_"


def _figures(report: IvReport) -> dict[str, Result]:
    figures: dict[str, Result | None] = {"level": report.level, "problems": len(report.problems)}
    for strength in report.strengths:
        figures[strength.key] = strength.statistic
        if strength.critical > 0:
            figures[f"{strength.key}_crit"] = strength.critical
    for method, intervals in report.sets.items():
        ends = interval_matrix(intervals).values
        figures |= {f"{method}_lb": ends[0, 0], f"{method}_ub": ends[-1, 1]}
        figures[f"{method}_set"] = set_text(intervals, "%6.0g", plain=True)
    tests = {"overid": report.overidentification, "endog": report.endogeneity}
    found = {"ar": report.anderson_rubin, **{k: v[1] for k, v in tests.items() if v}}
    for name, test in found.items():
        if test:
            figures |= {name: test.statistic, f"{name}_df": test.df, f"{name}_p": test.p}
    return {_PREFIX + name: value for name, value in without_blanks(figures).items()}


def _with_figures(results: EstimationResults, figures: dict[str, Result]) -> EstimationResults:
    """In place of any added earlier, which may be for another level."""
    own = {name: value for name, value in results.stored.items() if not name.startswith(_PREFIX)}
    return replace(results, stored=own | figures)


@command(
    "estat iv",
    options="Level(#) add",
    example="bcuse card, clear\n"
    "quietly ivregress 2sls lwage exper (educ = nearc2 nearc4), vce(robust)\nestat iv",
)
def estat_iv(session: Session, call: Call) -> None:
    """One report on the instruments: their strength, the confidence sets that hold if they are
    weak, overidentification and endogeneity, and a line for each problem found.

    The figures are left in r(). add also puts them in e(), and in any stored copy of these
    results, for esttab: e(iv_F), e(iv_F_eff), e(iv_ar_set), e(iv_overid_p) and so on.

    Options:
      add  Put the figures in e() too, for esttab
    """
    (estimate, fit), stored = instrumented(session, "estat iv"), session.e.stored
    level = confidence_level(session, call.options)
    check_own_variance(session, "estat iv")
    chi2, df = stored.get("chi2_exog"), stored.get("df_exog")
    own = Test(chi2, int(df)) if isinstance(chi2, float) and isinstance(df, float) else None
    small = fit.is_linear and estimate.df_residual is not None
    report = IvReport(WeakRobust(estimate, fit, small), level, own)
    figures = _figures(report)
    session.out.lines(iv_report_lines(report))
    session.r = figures
    if "add" in call.options:
        for name, results in session.stored_estimates.items():
            if results.stored.get("b") is stored.get("b"):
                session.stored_estimates[name] = _with_figures(results, figures)
        session.e = _with_figures(session.e, figures)
