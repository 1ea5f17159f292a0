"""estat vce and estat summarize."""

import numpy as np

from stata_cf.commands.results.current import (
    current_estimate,
    estimate_with_variance,
    estimation_weights,
)
from stata_cf.data.display_format import parse_format
from stata_cf.data.matrix import Matrix
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.specification import Column, Part
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.association import correlation
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.matrix_list import matlist_lines
from stata_cf.render.summary_table import estimation_sample_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample


@command(
    "estat vce",
    options="COVariance Correlation Format(%fmt)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestat vce, correlation",
)
def estat_vce(session: Session, call: Call) -> None:
    """The covariance or correlation matrix of the coefficients.

    Options:
      covariance   Show covariances (the default)
      correlation  Show correlations
      format       Format of the entries
    """
    estimate = estimate_with_variance(session)
    kind, values = call.options.one_of("covariance correlation", "covariance"), estimate.V
    if kind == "correlation":
        values = correlation(values)
    pattern = call.options.text("format", "%10.0g" if kind == "covariance" else "%8.4f")
    parse_format(pattern)
    shown = [j for j, parameter in enumerate(estimate.parameters) if parameter.status != "base"]
    names = [estimate.stripes[j] for j in shown]
    title = f"{kind.title()} matrix of coefficients of {session.e.stored.get('cmd', 'the')} model"
    matrix = Matrix.of(values[np.ix_(shown, shown)], names, names)
    session.out.lines(
        ["", title, "", *matlist_lines(matrix, session.out.line_size, pattern, True, 12, "e(V)")]
    )
    session.r = {"V": Matrix.of(values, estimate.stripes, estimate.stripes)}


def _model_columns(session: Session, call: Call, estimate: Estimate) -> list[Column]:
    outcomes = [
        Column((Part(source),)) for source in call.sources(str(session.e.stored.get("depvar", "")))
    ]
    designs = [index.design for index in estimate.model.indexes] if estimate.model else []
    designs += [estimate.fit.design] if estimate.fit else []
    columns = [column for design in designs for column in design.active if column.parts]
    return list({column.label: column for column in outcomes + columns}.values())


@command(
    "estat SUmmarize",
    usage="[varlist]",
    options="NOHEAder NOWEIghts",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestat summarize",
)
def estat_summarize(session: Session, call: Call) -> None:
    """Summary statistics of the model's variables in the estimation sample.

    Options:
      noheader   Hide the header
      noweights  Ignore the model's weights
    """
    estimate, rows = current_estimate(session), estimation_sample(session)
    if not rows.any():
        raise StataError(459, "e(sample) does not identify the estimation sample")
    frame = Frame.of(session.data, rows)
    columns = (
        expand(frame, call.terms(call.body)).active
        if call.body
        else _model_columns(session, call, estimate)
    )
    weights = estimation_weights(session, rows, "noweights" not in call.options)
    counts, labels = weights.kind == "fweight", [column.label for column in columns]
    table = [
        Summaries(column.values(frame), weights=weights.values, counts=counts).overview
        for column in columns
    ]
    name, header = str(session.e.stored.get("cmd", "")), "noheader" not in call.options
    session.out.lines(estimation_sample_lines(labels, table, name, weights.n_obs, header))
    session.r = {
        "stats": Matrix.of(np.reshape(table, (-1, 4)), labels, ["mean", "sd", "min", "max"])
    }
