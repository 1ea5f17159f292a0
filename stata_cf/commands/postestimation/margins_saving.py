"""The saving() option of margins: a dataset with a row for each margin."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.files.saving import output_file
from stata_cf.commands.postestimation.margins_at import settled_values
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.dta import write_dta
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.names import name_parts
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.postestimation.inference import coefficient_rows
from stata_cf.postestimation.scenarios import Generated, Plan
from stata_cf.runtime.call import Call
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import unquote

_Levels = dict[Source, float]


def _column(name: str, values: Sequence[float], label: str) -> Variable:
    return Variable.of(name, from_nan(np.array(values, dtype=float)), "double", label)


def _copy_of(data: Dataset, source: Source, name: str, values: Sequence[float]) -> Variable:
    original = data[source.variable]
    label = str(source) if source.operators else original.label or original.name
    return replace(_column(name, values, label), value_label=original.value_label)


def _coded(name: str, texts: Sequence[str], label: str) -> tuple[Variable, dict[float, str]]:
    codes = {text: number for number, text in enumerate(dict.fromkeys(texts), 1)}
    variable = replace(_column(name, [codes[text] for text in texts], label), value_label=name)
    return variable, {float(number): text for text, number in codes.items()}


def _at_columns(data: Dataset, plan: Plan, numbers: Sequence[int]) -> Iterator[Variable]:
    """One for each covariate; missing unless it is held at the same value in every row."""
    frames = [settled_values(plan, scenario) for scenario in plan.scenarios]
    for position, source in enumerate(plan.covariates, 1):
        values = []
        for scenario, frame in zip(plan.scenarios, frames, strict=True):
            setting = scenario.get(source)
            varies = isinstance(setting, Generated) or (isinstance(setting, str) and plan.over)
            values.append(np.nan if varies else float(frame.fixed.get(source, np.nan)))
        yield _copy_of(data, source, f"_at{position}", [values[n - 1] for n in numbers])


def _cell(plan: Plan, parameter: Parameter) -> tuple[str, _Levels, _Levels]:
    """A margin's term, its levels, and those that a contrast compares them with."""
    parts = name_parts(parameter.name) if parameter.equation or not plan.effect else ()
    parts = tuple(part for part in parts if part.level is not None)
    return (
        "#".join(str(part.source) for part in parts) or "_cons",
        {part.source: float(part.level or 0) for part in parts},
        {part.source: float(part.versus) for part in parts if part.versus is not None},
    )


def margins_dataset(data: Dataset, plan: Plan, result: Estimate, level: float) -> Dataset:
    rows = [row for row in coefficient_rows(result, level) if row.parameter.status != "base"]
    terms, cells, compared = zip(*(_cell(plan, row.parameter) for row in rows), strict=True)
    coded = [_coded("_term", terms, "Term")]
    if plan.effect:
        effects = [row.parameter.equation or row.parameter.name for row in rows]
        coded.insert(0, _coded("_deriv", effects, "Effect with respect to"))
    predictions, scenarios = (
        [int(cell.get(Source(name), 1)) for cell in cells] for name in ("_predict", "_at")
    )
    variables = [
        *(variable for variable, _ in coded),
        _column("_predict", predictions, "Number of the prediction"),
        _column("_at", scenarios, "Number of the at() scenario"),
        _column("_margin", [row.b for row in rows], plan.predictions[0].label[:80]),
        _column("_se_margin", [row.se for row in rows], "Standard error"),
        _column("_statistic", [row.statistic for row in rows], "Test statistic"),
        _column("_pvalue", [row.p for row in rows], "p-value"),
        _column("_ci_lb", [row.lower for row in rows], f"{level:g}% lower bound"),
        _column("_ci_ub", [row.upper for row in rows], f"{level:g}% upper bound"),
    ]
    factors = dict.fromkeys(covariate.source for term in plan.terms for covariate in term)
    for stub, sources in (("_m", factors), ("_by", plan.over)):
        for number, source in enumerate(sources, 1):
            for suffix, levels in (("", cells), ("_vs", compared)):
                if any(source in cell for cell in levels):
                    values = [cell.get(source, np.nan) for cell in levels]
                    variables.append(_copy_of(data, source, f"{stub}{number}{suffix}", values))
    if any(plan.scenarios):
        variables += _at_columns(data, plan, scenarios)
    used = {variable.value_label for variable in variables}
    labels = {name: texts for name, texts in data.value_labels.items() if name in used}
    labels |= {variable.name: texts for variable, texts in coded}
    return replace(Dataset.of(variables), label="margins", value_labels=labels)


@dataclass(frozen=True)
class MarginsFile:
    call: Call
    name: str
    own: Options

    @classmethod
    def of(cls, call: Call) -> "MarginsFile | None":
        """A file that is in the way is found before the margins are computed."""
        if "saving" not in call.options:
            return None
        call.options.forbid("pwcompare", "with saving()")
        name, own = with_suboptions(call.options.required("saving"), "replace DOUBle")
        path = call.session.path(unquote(name), ".dta")
        if "replace" not in own and path.exists():
            raise StataError(602, f"file {path.name} already exists")
        return cls(call, unquote(name), own)

    def write(self, plan: Plan, result: Estimate) -> None:
        session = self.call.session
        level = confidence_level(session, self.call.options)
        saved = margins_dataset(session.data, plan, result, level)
        with (
            session.out.hushed(),
            output_file(session, self.name, ".dta", "replace" in self.own) as path,
        ):
            write_dta(saved, path)
