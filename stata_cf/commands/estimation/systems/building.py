"""From an extended regression command's options to its specification."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from stata_cf.commands.estimation.panel.correlated import extended_with_means
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.extensions import read_limits
from stata_cf.core.sample import Sample, complete_rows
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.building import Pruner
from stata_cf.estimators.triangular.extended import (
    ExtendedSpecification,
    Extension,
    OutcomeKind,
    build_extended,
    with_potential_outcomes,
)
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.multivariate_normal import Quadrature
from stata_cf.render.text import hanging
from stata_cf.syntax.options import Options


@contextmanager
def noted_pruning(request: Request) -> Iterator[Pruner]:
    """The notes on omitted columns are printed even if the model is then refused."""
    pruner = Pruner("collinear" in request.options, "constraints" in request.options)
    try:
        yield pruner
    finally:
        for note in pruner.notes:
            lead, _, text = note.partition(" ")
            request.session.out.lines(
                hanging(f"{lead} ", text, 79) if "perfectly" in text else [note]
            )


def build_system(
    request: Request,
    kind: OutcomeKind,
    depvars: list[Source],
    terms: Sequence[Term],
    parsed: Sequence[tuple[Extension, Options]],
) -> tuple[System, Sample]:
    data, options, offset = request.session.data, request.options, request.offset()
    needed = [source for extension, _ in parsed for source in extension.sources]
    candidates = Frame.of(data, request.call.rows() & complete_rows(data, needed))
    if not candidates.n_rows:
        raise StataError(2000, "no observations")
    extensions = [replace(e, limits=read_limits(request, inner)) for e, inner in parsed]
    spec = ExtendedSpecification(
        kind, depvars, terms, offset, "noconstant" not in options, extensions
    )

    def build(spec: ExtendedSpecification, pruner: Pruner) -> tuple[System, Sample]:
        return build_extended(
            spec, candidates, lambda rows: request.sample(needed, within=rows), pruner
        )

    with noted_pruning(request) as pruner:
        system, sample = build(extended_with_means(request, spec, build), pruner)
    for _, inner in parsed:
        if kind != "ordinal":
            inner.forbid("nocutsinteract", "unless the outcome is ordinal")
        if not system.equations[0].has_variance:
            inner.forbid("povariance", "when the outcome has no variance to estimate")
        if len(system.equations) == 1:
            inner.forbid("pocorrelation", "without another equation to be correlated with")
    rule = Quadrature(
        options.integer("triintpoints", 10, 2, 128), options.integer("intpoints", 128, 2, 5000)
    )
    return with_potential_outcomes(replace(system, rule=rule), extensions, sample).placed(), sample
