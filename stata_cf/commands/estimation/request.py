"""What every estimation command does first and last: mark its sample, and store its results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.absorb_option import Absorbing, absorbed_results
from stata_cf.commands.estimation.maximize_options import technique_schedule
from stata_cf.commands.estimation.variance_option import (
    Vce,
    bind_vce,
    correlated_panel,
    parse_vce,
    typed_vce,
    usable_rows,
)
from stata_cf.commands.results.current import report_of
from stata_cf.commands.results.findings import Finding, ModelTest, concluded
from stata_cf.commands.results.storing import with_value_labels
from stata_cf.core.sample import Sample, complete_rows
from stata_cf.data.display_format import number_text
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.prediction import Offset
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options, declare_options


@dataclass(frozen=True)
class Request:
    call: Call
    # The spellings of the variances that the command offers, the default first.
    vce_kinds: str

    @property
    def session(self) -> Session:
        return self.call.session

    @property
    def options(self) -> Options:
        return self.call.options

    def vce(self, default: str = "") -> Vce:
        typed = typed_vce(self.call)
        if not typed and "opg" in self.vce_kinds:
            only_bhhh = {name for name, _ in technique_schedule(self.options)} == {"bhhh"}
            default = "opg" if only_bhhh else default
        vce = parse_vce(
            self.call, typed or default or self.vce_kinds.split()[0].lower(), self.vce_kinds
        )
        if self.call.weight_kind == "pweight" and not vce.is_sandwich:
            if not typed:
                return Vce("robust")
            raise StataError(198, f"vce({vce.kind}) not allowed with pweights")
        return vce

    def model(self, text: str | None = None) -> tuple[Source, list[Term]]:
        """`depvar indepvars`."""
        terms = self.call.terms(self.call.body if text is None else text)
        if not terms:
            raise StataError(100, "varlist required")
        depvar = terms[0].plain_source
        if depvar is None:
            raise StataError(198, "depvar may not be a factor variable")
        if any(term.plain_source == depvar for term in terms[1:]):
            raise StataError(498, f"{depvar} may not be both the outcome and a regressor")
        return depvar, terms[1:]

    def offset(self, options: Options | None = None) -> Offset | None:
        options = options or self.options
        name = options.one_of("offset exposure")
        return Offset(self.call.source(options.raw(name)), name == "exposure") if name else None

    def sample(
        self,
        sources: Iterable[Source],
        terms: Iterable[Term] = (),
        offset: Offset | None = None,
        within: Array | bool = True,
        vce: Vce | None = None,
        absorbing: Absorbing | None = None,
    ) -> Sample:
        """The rows that `if`, `in`, the weights and these variables leave. Unless `absorbing` is
        given, option absorb() stands for indicators."""
        absorbing = absorbing or Absorbing.as_indicators(self.call)
        data, vce = self.session.data, vce or self.vce()
        needed = [*sources, *sources_of(terms), *([offset.source] if offset else [])]
        needed += [Source(panel)] if (panel := correlated_panel(self.call)) else []
        rows = self.call.rows() & complete_rows(data, needed) & usable_rows(data, vce) & within
        rows, weights = self.call.weights(rows & absorbing.usable_rows(data))
        frame = Frame.of(data, rows)
        alone = absorbing.singletons(frame, weights)
        if alone.any():
            frame, weights = frame.where(~alone), weights.take(~alone)
            self.session.out.line(f"(dropped {alone.sum():,} singleton observations)")
        if not weights.n_rows:
            raise StataError(2000, "no observations")
        if offset and np.isnan(offset.values(frame)).any():
            raise StataError(459, "exposure() must be greater than zero")
        variance = bind_vce(vce, data, frame.rows, weights)
        return Sample(
            frame, weights, variance, absorbing.absorber(frame, variance), int(alone.sum())
        )

    def design(self, sample: Sample, terms: Sequence[Term], constant: bool) -> Design:
        """The columns of one equation, with Stata's notes on those left out."""
        design = expand(sample.frame, terms).with_constant(constant)
        (design,), notes = sample.omit_collinear([design])
        self.session.out.lines(notes)
        if not design.active:
            raise StataError(102, "too few variables specified: the model has no regressors")
        return design

    def note_weight_total(self, sample: Sample) -> None:
        if sample.weights.kind in ("aweight", "pweight"):
            total = number_text(sample.weights.typed_total, "%16.0gc")
            self.session.out.line(f"(sum of wgt is {total})")

    def results(
        self,
        estimate: Estimate,
        report: Report,
        stored: Mapping[str, Result | None],
        findings: Sequence[Finding] = (),
    ) -> EstimationResults:
        """With what every model stores. Whatever depends on the variance belongs in `findings`."""
        sample, call, weight = estimate.sample, self.call, self.call.clauses.weight
        assert sample is not None
        report = with_count(with_value_labels(self.session.data, estimate, report), sample)
        if sample.absorber and sample.absorber.as_indicators:
            estimate = replace(estimate, n_absorbed=sample.absorber.df)
            absorbed = ("Absorbed: ", " ".join(sample.absorber.labels))
            report = replace(report, footer=[*report.footer, absorbed])
        common: dict[str, Result | None] = {
            "N": sample.n_obs,
            "cmdline": call.line,
            "cmd": call.command.name,
            "title": report.title,
            "depvar": report.depvar,
            "wtype": call.weight_kind,
            "wexp": weight and f"= {weight.expression}",
            "estat_cmd": f"{call.command.name}_estat",
            "predict": f"{call.command.name}_p",
            "ivar": correlated_panel(call),
            "cre": "cre" * ("cre" in self.options),
            **_margins_macros(estimate),
            **absorbed_results(sample.absorber),
        }
        return concluded(estimate, report, {**common, **stored}, findings)


def _margins_macros(estimate: Estimate) -> dict[str, str]:
    if estimate.model is None:
        return {}
    allowed, refused = ["default"], ["stdp"]
    for spec in declare_options(estimate.model.statistics):
        usable = estimate.model.prediction(spec.name, {}).for_margins
        (allowed if usable else refused).append(spec.spellings[0])
    return {"marginsok": " ".join(allowed), "marginsnotok": " ".join(refused)}


def with_count(report: Report, sample: Sample) -> Report:
    return replace(report, counts=report.counts or [count_statistic("Number of obs", sample.n_obs)])


def stage_table(estimate: Estimate, report: Report, sample: Sample) -> tuple[Estimate, Report]:
    """A first stage as option `first` shows it."""
    report = with_value_labels(sample.frame.data, estimate, report)
    return estimate, report_of(concluded(estimate, with_count(report, sample), {}, [ModelTest()]))


def offset_rows(equation: str, offset: Offset | None) -> list[tuple[str, str, str]]:
    return [(equation, str(offset), "exposure" if offset.logged else "offset")] if offset else []
