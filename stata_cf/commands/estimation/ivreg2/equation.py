"""From ivreg2's variable lists to the equation that is fitted."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from stata_cf.commands.estimation.absorb_option import Absorbing
from stata_cf.commands.estimation.instrumented import InstrumentedModel, parse_instrumented
from stata_cf.commands.estimation.ivreg2.options import kernel_of, vce_of, with_kernel
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import usable_rows
from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand
from stata_cf.design.specification import Column, Design
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.moments.extended_iv import Equation
from stata_cf.estimators.moments.instrumenting import InstrumentedTerms, build_instrumenting
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.postestimation.iv_diagnostics import Suspects

_LIMIT = 10**12


@dataclass(frozen=True)
class Dropped:
    """The labels of what did not keep the role that was typed."""

    duplicates: Sequence[str]
    collinear: Sequence[str]
    made_exogenous: Sequence[str]


def _identity(column: Column) -> list[tuple[str, int]]:
    """The same however an interaction is ordered, and whichever level is the base."""
    return sorted((str(p.source), -1 if p.level is None else p.level) for p in column.parts)


def _spanned_by_instruments(equation: Equation) -> list[Column]:
    moments, weights = equation.moments(), equation.sample.weights.values
    pairs = zip(equation.group.endogenous.active, moments.endogenous.arrays, strict=True)
    return [
        column
        for column, values in pairs
        if redundant_columns(moments.instruments.extend(values), weights)
    ]


def _as_exogenous(equation: Equation, moved: Sequence[Column]) -> Equation:
    """The instruments keep their span, so the estimates do not change."""
    group, whole = equation.group, equation.whole
    included = (whole.exogenous + Design(tuple(moved))).with_constant(whole.constant)
    (_, excluded), _ = equation.sample.omit_collinear([included, group.instruments])
    return equation.recast(
        [column for column in group.endogenous.columns if column not in moved],
        [*moved, *equation.instrumenting.exogenous.columns],
        excluded.columns,
    )


@dataclass(frozen=True)
class Reading:
    """How a command reads the lists in its body and options."""

    request: Request
    absorbing: Absorbing = field(default_factory=Absorbing)
    transform: Callable[[Term], Term] = lambda term: term

    def _terms(self, terms: Sequence[Term]) -> list[Term]:
        return list(map(self.transform, terms))

    def model(self) -> InstrumentedModel:
        typed = parse_instrumented(
            self.request, self.request.call.body, required=False, bare_instruments=True
        )
        (group,) = typed.groups
        return replace(
            typed,
            depvar=self.transform(Term.of(typed.depvar)).factors[0].source,
            exogenous=self._terms(typed.exogenous),
            groups=[InstrumentedTerms(*map(self._terms, (group.endogenous, group.instruments)))],
        )

    def sample(self, within: Array | bool = True) -> Sample:
        request, model, kernel = self.request, self.model(), kernel_of(self.request)
        if kernel:
            within = within & usable_rows(request.session.data, kernel)
        vce = vce_of(request)
        sample = request.sample(
            [model.depvar],
            model.terms,
            within=within,
            vce=vce,
            absorbing=self.absorbing,
        ).for_gmm()
        return replace(sample, vce=with_kernel(kernel, sample)) if kernel else sample

    def _listed(self, option: str) -> list[Term]:
        words = [word for word in self.request.options.raw(option).split() if word != "_cons"]
        return self._terms(self.request.call.terms(" ".join(words))) if words else []

    def _named(
        self, terms: Sequence[Term], design: Design, sample: Sample, role: str
    ) -> tuple[Column, ...]:
        wanted = []
        for term in terms:
            columns = expand(sample.frame, [term]).columns
            own = list(map(_identity, columns))
            if not any(_identity(column) in own for column in design.columns):
                raise StataError(198, f"{columns[-1].label} is not {role}")
            wanted += own
        return tuple(column for column in design.columns if _identity(column) in wanted)

    def _partialled(self, equation: Equation, terms: Sequence[Term]) -> Equation:
        """The constant goes with any other column."""
        parts, typed = equation.instrumenting, self.request.options.raw("partial").split()
        if "_cons" in typed and not (parts.constant or self.absorbing.terms):
            raise StataError(198, "_cons is listed in partial(), but the model has no constant")
        role = "among the exogenous regressors, so it cannot be in partial()"
        named = self._named(terms, parts.exogenous, equation.sample, role)
        kept = Design(tuple(column for column in parts.exogenous.columns if column not in named))
        return replace(
            equation,
            instrumenting=replace(parts, exogenous=kept, constant=False, centred=False),
            partialled=Design(named).with_constant(parts.constant),
        )

    def equation(
        self, sample: Sample, n_incidental: int = 0, n_removed: int = 0
    ) -> tuple[Equation, Dropped]:
        options, model = self.request.options, self.model()
        exogenous, instruments, endogenous = (
            list(dict.fromkeys(terms))
            for terms in (model.exogenous, model.groups[0].instruments, model.groups[0].endogenous)
        )
        instruments = [term for term in instruments if term not in exogenous]
        repeats = [term for term, count in Counter(model.terms).items() if count > 1]
        partialled = exogenous if options.raw("partial") == "_all" else self._listed("partial")
        # A regressor that the partialled columns span must be the one that is omitted.
        exogenous = sorted(exogenous, key=lambda term: term not in partialled)
        constant = "noconstant" not in options and not self.absorbing.terms
        groups = [InstrumentedTerms(endogenous, instruments)]
        equation = Equation(
            model.depvar,
            build_instrumenting(sample, groups, exogenous, (), constant),
            sample,
            n_incidental=n_incidental + options.integer("dofminus", 0, 0, _LIMIT),
            n_removed=n_removed + options.integer("sdofminus", 0, 0, _LIMIT),
        )
        if options.raw("partial"):
            equation = self._partialled(equation, partialled)
        if not equation.instrumenting.regressors.active:
            raise StataError(102, "too few variables specified: the model has no regressors")
        if moved := _spanned_by_instruments(equation):
            equation = _as_exogenous(equation, moved)
        every = equation.whole.regressors + equation.group.instruments
        return equation, Dropped(
            expand(sample.frame, repeats).labels,
            [column.label for column in every.columns if column.status == "omitted"],
            [column.label for column in moved],
        )

    def suspects(self, equation: Equation) -> Suspects:
        group, exogenous = equation.group, equation.instrumenting.exogenous
        if not group.endogenous.active:
            self.request.options.forbid("endogtest redundant", "without endogenous regressors")

        def tested(option: str, design: Design, role: str) -> tuple[Column, ...]:
            role = f"{role}, so it cannot be in {option.removesuffix('test')}()"
            named = self._named(self._listed(option), design, equation.sample, role)
            active = tuple(column for column in named if column.estimated)
            if self.request.options.raw(option) and not active:
                raise StataError(198, f"option {option}() names no column that is in the model")
            return active

        return Suspects(
            tested("endogtest", group.endogenous, "an endogenous regressor"),
            tested("orthog", exogenous + group.instruments, "an instrument"),
            tested("redundant", group.instruments, "an excluded instrument"),
        )
