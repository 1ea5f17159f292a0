"""Showing ivreg2's results, and keeping its first stages and reduced forms as stored estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stata_cf.commands.estimation.ivreg2.statistics import Statistics
from stata_cf.commands.results.findings import concluded
from stata_cf.commands.results.reporting import display_of, show_results
from stata_cf.commands.results.storing import with_value_labels
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.postestimation.iv_diagnostics import IvDiagnostics
from stata_cf.postestimation.reduced_forms import ReducedForm, reduced_form_estimate
from stata_cf.render.estimation import estimation_lines
from stata_cf.render.ivreg2 import first_stages, wording
from stata_cf.render.report import Report
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.options import Options

_SYSTEM = "System of first-stage/reduced-form regressions"
_COPIED = ("N", "cmdline", "wtype", "wexp", "bw", "kernel", "dofminus", "sdofminus", "partial")


def saved_names(options: Options, fit: ExtendedIv, default: str) -> dict[str, str]:
    """e(firsteqs), e(rfeq) and e(sfirsteq). A prefix alone asks for the results too."""
    endogenous, outcome = fit.equation.group.endogenous.labels, [str(fit.depvar)]
    found = {}
    for macro, switch, prefix, usual, labels in (
        ("firsteqs", "savefirst", "savefprefix", default, endogenous),
        ("rfeq", "saverf", "saverfprefix", default, outcome),
        ("sfirsteq", "savesfirst", "savesfprefix", f"{default}sfirst_", outcome),
    ):
        if endogenous and (switch in options or prefix in options):
            stems = (label.replace(".", "_").replace("#", "_") for label in labels)
            names = [(options.text(prefix) or usual) + stem for stem in stems]
            for name in names:
                if not is_name(name):
                    raise StataError(7, f"{name} is not a valid name; change it with {prefix}()")
            found[macro] = " ".join(names)
    return found


def _results(fit: ExtendedIv, forms: Sequence[ReducedForm]) -> EstimationResults:
    estimate = reduced_form_estimate(fit, forms)
    report = Report("" if forms[1:] else forms[0].column.label)
    report = with_value_labels(fit.sample.frame.data, estimate, report)
    stored = {
        "cmd": "ivreg2",
        "depvar": " ".join(form.column.label for form in forms),
        "rmse": None if forms[1:] else forms[0].root_mse,
        "small": "small",
    }
    return concluded(estimate, report, stored)


def _save(session: Session, results: EstimationResults, found: IvDiagnostics) -> None:
    def names(macro: str) -> list[str]:
        return str(results.stored.get(macro, "")).split()

    if not (wanted := [*names("firsteqs"), *names("rfeq"), *names("sfirsteq")]):
        return
    outcome, *stages = found.reduced_forms
    each = [("First-stage regression", [stage]) for stage in stages if names("firsteqs")]
    each += [("Reduced-form regression", [outcome])] * len(names("rfeq"))
    each += [(_SYSTEM, found.reduced_forms)] * len(names("sfirsteq"))
    shared = {name: results.stored[name] for name in _COPIED if name in results.stored}
    for name, (title, forms) in zip(wanted, each, strict=True):
        saved = _results(found.fit, forms)
        title += "" if forms[1:] else f": {forms[0].column.label}"
        stored = {**shared, **saved.stored, "_estimates_name": name, "estimates_title": title}
        session.stored_estimates[name] = replace(
            saved, stored=stored, as_fitted=stored, sample_key=session.e.sample_key
        )


def _stage_lines(session: Session, statistics: Statistics, options: Options) -> Iterator[str]:
    found = statistics.found
    display = replace(display_of(session, options), header=False, table=True, first_stages=False)

    def regression(title: str, forms: Sequence[ReducedForm]) -> Iterator[str]:
        shown = _results(found.fit, forms)
        assert shown.estimate and shown.report
        yield from first_stages.regression_heading(found, title, statistics.variance_lines)
        report = replace(shown.report, remark="", variance_notes=())
        yield from filter(None, estimation_lines(shown.estimate, report, display))

    if "first" in options:
        yield from ("", *wording.underlined("First-stage regressions"), "")
        for stage in found.stages:
            name = stage.form.column.label
            yield from regression(f"First-stage regression of {name}:", [stage.form])
            yield from first_stages.stage_test_lines(stage)
    if "rf" in options:
        outcome = found.reduced_forms[0]
        yield from regression(f"Reduced-form regression: {outcome.column.label}", [outcome])
        yield from first_stages.exclusion_lines(found.anderson_rubin.f)
    if "sfirst" in options:
        yield from regression(f"{_SYSTEM}:", found.reduced_forms)
    if "first" in options or "ffirst" in options:
        yield from first_stages.summary_lines(found)


def show_ivreg2(session: Session, results: EstimationResults, options: Options) -> None:
    """The stages are saved here because they share the sample that has just been posted."""
    report = results.report
    statistics = next((each for each in results.findings if isinstance(each, Statistics)), None)
    if statistics and not {"noheader", "nooutput"} & set(options.names):
        session.out.lines(statistics.preface)
    if report and statistics and statistics.found.roles[0]:
        if any(name.startswith("save") for name in options.names):
            _save(session, results, statistics.found)
        if "prefix" not in results.stored:
            session.out.lines(_stage_lines(session, statistics, options))
    if report and "prefix" not in results.stored:
        report = replace(report, remark="", variance_notes=())
    if report and "nofooter" in options:
        report = replace(report, tests_below=(), footer=(), appendix=())
    if "nooutput" in options:
        options = options.with_option("noheader").with_option("notable")
    show_results(session, replace(results, report=report), options)
