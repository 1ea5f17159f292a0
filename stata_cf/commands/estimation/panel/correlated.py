"""Option cre: the panel means of the exogenous variables join every equation.

`Request` does the rest: it leaves out rows without a panel, and clusters by panel by default.
Without the option, each function here returns its model as it was.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.instrumented import InstrumentedModel
from stata_cf.commands.estimation.request import Request
from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand
from stata_cf.design.panel_means import between_instruments, panel_means
from stata_cf.design.panels import Panels
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.building import Pruner
from stata_cf.estimators.triangular.extended import ExtendedSpecification
from stata_cf.estimators.triangular.system import System
from stata_cf.estimators.triangular.two_equations import TwoEquationSpecification
from stata_cf.render.text import hanging


def _free_of(terms: Iterable[Term], endogenous: Collection[Source | None]) -> list[Term]:
    return [term for term in terms if not any(f.source in endogenous for f in term.factors)]


def _mean_terms(request: Request, sample: Sample, exogenous: Sequence[Term]) -> list[Term]:
    request.options.forbid("absorb", "with cre")
    frame = sample.frame
    for source in sources_of(exogenous):
        if np.isnan(frame.values(source)).any():
            # A mean over the selected rows alone would itself depend on selection.
            raise StataError(416, f"option cre needs {source} in every row, selected or not")
    design, panels = (
        expand(frame, list(dict.fromkeys(exogenous))),
        Panels.of(frame.data, frame.rows),
    )
    means = panel_means(frame, panels, sample.weights.values, design.active, design.with_constant())
    if not means.active:
        raise StataError(
            498, f"option cre: no exogenous variable varies both within and between {panels.name}"
        )
    return [Term.of(column.parts[0].source) for column in means.active]


def _check_instruments(
    request: Request,
    sample: Sample,
    exogenous: Sequence[Term],
    groups: Sequence[tuple[Sequence[Term], Sequence[Term]]],
) -> None:
    """An instrument without variation within panels has no mean to guard it from their effects.

    `groups` pair endogenous terms with their instruments; each is checked, and all together.
    """
    frame = sample.frame
    panels, between = Panels.of(frame.data, frame.rows), list[str]()
    pooled = [t for own, _ in groups for t in own], [t for _, own in groups for t in own]
    for group in [*groups, pooled] if len(groups) > 1 else groups:
        designs = (expand(frame, list(dict.fromkeys(terms))) for terms in (exogenous, *group))
        between, unidentified = between_instruments(frame, panels, *designs)
        if between and unidentified:
            raise StataError(
                481,
                f"option cre: too few instruments vary within {panels.name} to identify "
                f"{', '.join(unidentified)}; no such variation comes from {', '.join(between)}",
            )
    for name in between:
        note = (
            f"instrument {name} draws only on variation between panels, so cre does not guard "
            "it against correlation with the panel effect."
        )
        request.session.out.lines(hanging("note: ", note, 78))


def instrumented_with_means(
    request: Request, sample: Sample, model: InstrumentedModel, main_only: Sequence[Term] = ()
) -> InstrumentedModel:
    if "cre" not in request.options:
        return model
    endogenous = sources_of(term for group in model.groups for term in group.endogenous)
    instruments = (term for group in model.groups for term in group.instruments)
    exogenous = [*_free_of(main_only, endogenous), *model.exogenous, *instruments]
    means = _mean_terms(request, sample, exogenous)
    groups = [(group.endogenous, group.instruments) for group in model.groups]
    _check_instruments(
        request, sample, [*_free_of(main_only, endogenous), *model.exogenous], groups
    )
    return replace(model, exogenous=[*model.exogenous, *means])


def selection_with_means(
    request: Request,
    spec: TwoEquationSpecification,
    build: Callable[[TwoEquationSpecification, Pruner], tuple[System, Sample]],
) -> TwoEquationSpecification:
    """The sample is that of the model which `build` makes without the means."""
    if "cre" not in request.options:
        return spec
    request.options.forbid("twostep", "with cre, whose variance is clustered")
    exogenous = _free_of([*spec.terms, *spec.probit_terms], [spec.depvar, spec.indicator])
    means = _mean_terms(request, build(spec, Pruner())[1], exogenous)
    return replace(spec, terms=[*spec.terms, *means], probit_terms=[*spec.probit_terms, *means])


def extended_with_means(
    request: Request,
    spec: ExtendedSpecification,
    build: Callable[[ExtendedSpecification, Pruner], tuple[System, Sample]],
) -> ExtendedSpecification:
    """As `selection_with_means`. An exogenous treatment has its means too."""
    if "cre" not in request.options:
        return spec
    terms = [*spec.terms, *(term for extension in spec.extensions for term in extension.terms)]
    terms += [Term.of(e.depvar, categorical=True) for e in spec.extensions if not e.modelled]
    endogenous = [*spec.depvars, *(e.depvar for e in spec.extensions if e.modelled)]
    sample = build(spec, Pruner())[1]
    means = _mean_terms(request, sample, _free_of(terms, endogenous))
    groups = [
        ([Term.of(e.depvar)], _free_of(e.terms, endogenous))
        for e in spec.extensions
        if e.modelled and e.role != "selection"
    ]
    _check_instruments(request, sample, _free_of(spec.terms, endogenous), groups)
    extensions = [
        replace(e, terms=[*e.terms, *means]) if e.modelled else e for e in spec.extensions
    ]
    return replace(spec, terms=[*spec.terms, *means], extensions=extensions)
