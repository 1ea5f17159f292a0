"""The rows that margins and estat teffects average over, and their weights."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.results.current import estimation_weights
from stata_cf.core.sample import complete_rows
from stata_cf.core.variance import cluster_remark
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Report, Statistic, count_statistic
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_positions, estimation_sample
from stata_cf.syntax.clauses import parse_clauses


@dataclass(frozen=True, eq=False)
class Population:
    frame: Frame
    weights: Weights
    # Masks on the frame: the rows that `if` and `in` leave, and those that subpop() does too.
    selected: Array
    subpopulation: Array
    # The frame's rows as positions in the data, which may have been sorted since the fit.
    positions: Array

    def counts(self) -> list[Statistic]:
        total, inside = (
            self.weights.take(rows).n_obs for rows in (self.selected, self.subpopulation)
        )
        counts = [count_statistic("Number of obs", total)]
        return counts + [count_statistic("Subpop. no. obs", inside)] * (inside != total)


def subpopulation_condition(call: Call, text: str) -> str:
    """`subpop([varname] [if exp])` as an expression."""
    clauses = parse_clauses(text)
    if (
        clauses.options
        or clauses.range
        or clauses.weight
        or not (clauses.body or clauses.condition)
    ):
        raise StataError(198, "option subpop() takes a variable, an if condition, or both")
    conditions = [f"({clauses.condition})"] if clauses.condition else []
    if clauses.body:
        name = call.variable(clauses.body).name
        conditions.append(f"({name} != 0 & !missing({name}))")
    return " & ".join(conditions)


def is_unconditional(call: Call, estimate: Estimate, default: str = "delta") -> bool:
    if call.options.choice("vce", "delta UNCONDitional", default) == "delta":
        return False
    if estimate.vce.is_sandwich and not estimate.influence:
        raise StataError(322, "vce(unconditional) is not available after this estimator")
    if not estimate.vce.is_sandwich:
        raise StataError(
            322, "vce(unconditional) requires a model fitted with vce(robust), vce(cluster) or svy"
        )
    if call.clauses.weight:
        raise StataError(101, "weights not allowed with vce(unconditional)")
    call.options.forbid("noesample noweights nose", "with vce(unconditional)")
    return True


def estimation_order(call: Call, estimate: Estimate) -> Array:
    """The estimation sample's rows in the order of its scores, however the data were sorted."""
    assert estimate.sample is not None
    positions = estimation_positions(call.session)
    rows = np.flatnonzero(positions)
    order = rows[np.argsort(positions[rows])]
    fitted = estimate.fitted_rows
    count = estimate.sample.frame.n_rows if fitted is None else len(fitted)
    if not np.array_equal(positions[order], np.arange(1, count + 1)):
        raise StataError(
            459, "observations were dropped or added since estimation; refit the model"
        )
    return order if fitted is None else order[fitted]


def population_of(
    call: Call, estimate: Estimate, needed: list[Source], unconditional: bool
) -> Population:
    """`needed` are the variables without which a row cannot be used."""
    session, data = call.session, call.session.data
    rows = np.ones(data.n_rows, bool) if "noesample" in call.options else estimation_sample(session)
    if not rows.any():
        raise StataError(459, "e(sample) does not identify the estimation sample; try noesample")
    selected = call.rows() & rows & complete_rows(data, needed)
    inside = selected
    if "subpop" in call.options:
        inside = selected & (
            numeric_column(session, subpopulation_condition(call, call.options.raw("subpop"))) != 0
        )
    if unconditional and estimate.sample:
        order = estimation_order(call, estimate)
        rows = np.zeros(data.n_rows, bool)
        rows[order] = True
        if (beyond := inside & ~rows).any() and estimation_weights(session, beyond).total:
            raise StataError(
                322,
                "the model was fitted on a subpopulation; "
                "with vce(unconditional), repeat its subpop() here",
            )
        if (np.diff(order) < 0).any():
            rearranged = np.arange(data.n_rows)
            rearranged[rows] = order
            data = replace(data.take(rearranged), changed=data.changed)
        frame, weights = Frame.of(data, rows), estimate.sample.weights
        population = Population(frame, weights, selected[order], inside[order], order)
    else:
        rows, weights = call.weights(selected)
        if not call.clauses.weight:
            weights = estimation_weights(session, rows, "noweights" not in call.options)
        population = Population(
            Frame.of(data, rows), weights, selected[rows], inside[rows], np.flatnonzero(rows)
        )
    if not population.weights.dense()[population.subpopulation].any():
        raise StataError(2000, "no observations")
    return population


def describe_errors(session: Session, report: Report, unconditional: bool) -> Report:
    """Say in the report where its standard errors come from."""
    stored = session.e.stored
    if not unconditional:
        kind = str(stored.get("vce", ""))
        name = stored.get("vcetype") or (kind.upper() if len(kind) == 3 else kind.title())
        return replace(report, vce_label="Delta-method", under_title=[f"Model VCE: {name}"])
    clusters = stored.get("N_clust")
    remark = (
        cluster_remark(clusters, str(stored["clustvar"])) if isinstance(clusters, float) else ""
    )
    label = "Linearized" if stored.get("prefix") == "svy" else "Unconditional"
    return replace(report, vce_label=label, remark=remark)
