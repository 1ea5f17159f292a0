"""estat teffects."""

from collections.abc import Iterator

from stata_cf.commands.postestimation.averaging import (
    Population,
    describe_errors,
    is_unconditional,
    population_of,
)
from stata_cf.commands.results.current import estimate_with_variance, not_valid_after
from stata_cf.commands.results.reporting import TABLE_OPTIONS, show_results
from stata_cf.commands.results.storing import square_matrix, with_value_labels, without_blanks
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.estimators.triangular.predictions import SystemModel, level_position
from stata_cf.estimators.triangular.system import Treatment
from stata_cf.postestimation.margins import Margin, estimate_margins, level_of
from stata_cf.render.report import Report
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.numlist import parse_numlist

_STATISTICS = {"ate": ("te", "ATE"), "atet": ("tet", "ATET"), "pomean": ("pomean", "POmean")}
_FIXED_COVARIATES = (
    "Standard errors treat the sample's covariates as fixed, not as a draw from a population. "
    "For population effects, refit the model with vce(robust)."
)


def _chosen(call: Call, option: str, levels: tuple[float, ...]) -> list[float]:
    text = call.options.raw(option)
    words = text.split() if "#" in text else [f"{value:g}" for value in parse_numlist(text)]
    return [levels[level_position(word, levels, option)] for word in words] or list(levels)


def _margins(
    call: Call, model: SystemModel, treatment: Treatment, population: Population
) -> Iterator[Margin]:
    kind = call.options.one_of("ate atet pomean", "ate")
    (statistic, heading), source, control = _STATISTICS[kind], treatment.source, treatment.levels[0]
    levels = [
        level
        for level in _chosen(call, "tlevel", treatment.levels)
        if kind == "pomean" or level != control
    ]
    if not levels:
        raise StataError(198, f"tlevel() must name a level other than the control, {control}")
    outcomes: dict[str, dict[str, str]] = {heading: {}}
    if model.outcome.kind == "ordinal":
        chosen = _chosen(call, "outlevel", model.outcome.levels)
        outcomes = {f"{heading}_Pr{level:g}": {"outlevel": f"{level:g}"} for level in chosen}
    else:
        call.options.forbid("outlevel", "unless the outcome is ordinal")
    rows = population.subpopulation
    if kind == "atet" and "subpop" not in call.options:
        rows = rows & (population.frame.values(source) == treatment.levels[1])
    if not rows.any():
        raise StataError(2000, "no observations to average over")
    for equation, options in outcomes.items():
        for level in levels:
            prediction = model.prediction(statistic, {**options, "tlevel": str(level)})
            name = f"{level}.{source}" if kind == "pomean" else f"r{level}vs{control}.{source}"
            function = level_of(prediction, population.frame.where(rows))
            yield Margin(
                Parameter(equation, name), function, rows, population.weights.dense()[rows]
            )


def _whose_effects(call: Call, treatment: Treatment, population: Population) -> list[str]:
    """A note, when the rows behind an ATET are not simply the treated."""
    source, first = treatment.source, treatment.levels[1]
    if "atet" not in call.options:
        return []
    if "subpop" not in call.options:
        note = f"Every effect is averaged over {source} = {first}; subpop() names other rows."
        return [note] * (len(treatment.levels) > 2)
    untreated = population.frame.values(source)[population.subpopulation] == treatment.levels[0]
    note = "Effects are averaged over all of subpop(), which includes untreated observations."
    return [note] * bool(untreated.any())


@command(
    "estat TEFFects",
    usage="[if] [in]",
    options=f"ate atet POMean|POMeans TLevel(numlist) OUTLevel(numlist) SUBpop(subspec) "
    f"vce(delta|unconditional) {TABLE_OPTIONS}",
    example="bcuse card, clear\neregress lwage educ, entreat(smsa = smsa66) vce(robust)\n"
    "estat teffects, atet",
)
def estat_teffects(session: Session, call: Call) -> None:
    """Average treatment effects, or potential-outcome means, after an extended regression.

    atet averages over the first treated level's rows, or over subpop() if that is given.
    After a robust, clustered or survey fit the standard errors are unconditional.

    Options:
      ate       The average treatment effect (the default)
      atet      The average effect on the treated
      pomean    The means of the potential outcomes
      tlevel    Only these treatment levels
      outlevel  Only these levels of an ordinal outcome
      subpop    Average over this subpopulation
      vce       Take the covariates as fixed (delta), or as sampled
    """
    estimate = estimate_with_variance(session)
    model = estimate.model
    if not isinstance(model, SystemModel):
        raise not_valid_after(session, "estat teffects")
    if model.system.treatment is None:
        raise StataError(322, "estat teffects needs a model with entreat() or extreat()")
    robust = bool(estimate.influence and estimate.vce.is_sandwich)
    unconditional = is_unconditional(call, estimate, "unconditional" if robust else "delta")
    index = model.outcome.index
    needed = [*index.design.sources, *([index.offset.source] if index.offset else [])]
    population = population_of(call, estimate, needed, unconditional)
    result = estimate_margins(
        estimate, _margins(call, model, model.system.treatment, population), unconditional
    ).estimate
    notes = _whose_effects(call, model.system.treatment, population)
    notes += [_FIXED_COVARIATES] * (not unconditional)
    report = Report(
        "",
        "Predictive margins",
        counts=population.counts(),
        heading="Margin",
        name_equations=True,
        footer=[("Note: ", note) for note in notes],
    )
    report = with_value_labels(
        session.data, result, describe_errors(session, report, unconditional)
    )
    show_results(session, EstimationResults(estimate=result, report=report), call.options)
    b = Matrix.of(result.b, ["y1"], result.stripes)
    stored = {
        "N": population.weights.take(population.selected).n_obs,
        "vce": "unconditional" if unconditional else "delta",
        "vcetype": report.vce_label,
        "clustvar": session.e.stored.get("clustvar") if unconditional else None,
        "b": b,
        "V": square_matrix(result, result.V),
    }
    session.r = {**session.r, **without_blanks(stored)}
