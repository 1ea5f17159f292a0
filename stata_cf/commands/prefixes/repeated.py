"""A command that a prefix runs many times, and the statistics that it collects from it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from stata_cf.commands.files.saving import output_file
from stata_cf.commands.postestimation.combinations import function_of_coefficients
from stata_cf.commands.results.current import estimate_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.dta import write_dta
from stata_cf.data.missing import from_nan, is_missing
from stata_cf.data.names import is_variable_name
from stata_cf.data.variable import Variable
from stata_cf.design.names import find_stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import UNIDENTIFIED, Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.hypotheses import depends_on_stand_ins
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.interpreter.failures import BREAK_CODE
from stata_cf.runtime.random_state import read_state
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.clauses import adjacent_words, parse_clauses, parse_pieces
from stata_cf.syntax.expressions import Coefficient, parse_expression, walk
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

REPEAT_OPTIONS = "nodots dots[(#)] NOIsily NOLegend SAving(file) DOUBle"
_MODIFIER = re.compile(r"(?:qui(?:e|et|etl|etly)?|noi(?:s|si|sil|sily)?)\b\s*:?\s*")
_SYSTEM_VECTOR = re.compile(r"(?:\[(.*)\])?_(b|se)")


def inner_command(call: Call) -> str:
    if not call.inner:
        raise StataError(198, f"{call.command.name} needs a colon, and then a command")
    modifier = _MODIFIER.match(call.inner)
    line = call.inner[modifier.end() :] if modifier else call.inner
    if not line:
        raise StataError(198, f"{call.command.name} needs a command after its colon")
    return line


def insert_clause(line: str, clause: str, replacing: Sequence[str] = ()) -> str:
    """The command with a clause put before its options, and without the named kinds of clause."""
    pieces, kept, skipping = parse_pieces(line), "", False
    end = next((piece.start for piece in pieces if piece.kind == "comma"), len(line))
    starts = [piece for piece in pieces if piece.start < end]
    for piece, following in zip(
        starts, [*(piece.start for piece in starts[1:]), end], strict=False
    ):
        if piece.kind in ("if", "in", "using", "weight"):
            skipping = piece.kind in replacing
        kept += "" if skipping else line[piece.start : following]
    return f"{kept.rstrip()} {clause}".rstrip() + line[end:]


def restricted_to(line: str, condition: str) -> str:
    own = parse_clauses(line).condition
    return insert_clause(line, f"if ({own}) & {condition}" if own else f"if {condition}", ["if"])


def dot_interval(options: Options) -> int:
    if "nodots" in options or "noisily" in options:
        return 0
    return options.integer("dots", 1, 0) if options.raw("dots") else 1


def apply_seed(session: Session, options: Options, name: str = "seed") -> None:
    if options.raw(name).startswith("X"):
        session.rng = read_state(options.raw(name))
    elif name in options:
        session.rng = MersenneTwister(options.integer(name, 0, 0, 2**31 - 1))


@contextmanager
def undone_on_failure(session: Session) -> Iterator[None]:
    before = session.data, session.e, session.r
    try:
        yield
    except BaseException:
        session.data, session.e, session.r = before
        raise


def estimated_among(session: Session, names: Sequence[str]) -> list[str]:
    """Those of these coefficients that the last model has and did not omit."""
    estimate = estimate_of(session.e)
    positions = {name: find_stripe(estimate.stripes, name) for name in names}
    return [name for name, j in positions.items() if j is not None and estimate.estimated[j]]


@dataclass(frozen=True)
class Collected:
    parameter: Parameter
    expression: str
    # Set for an element of _b or _se, which is read by its name in e(b).
    vector: str = ""

    @property
    def variable_name(self) -> str:
        if not self.vector:
            return self.parameter.name
        equation = self.parameter.equation.strip("/")
        return f"{equation}_{self.vector}_{self.parameter.name.replace('_cons', 'cons')}"


@dataclass(frozen=True)
class Repeated:
    line: str
    statistics: Sequence[Collected]
    noisily: bool = False
    reject: str = ""
    # Coefficients without which a run counts as failed.
    required: Sequence[str] = ()
    # In how many directions separation left the first run's _b undetermined. A run with just
    # those keeps its stand-ins, whose contrasts are estimable.
    n_undetermined: int = 0
    # Why the latest failed run failed, if one has.
    failure: list[str] = field(default_factory=list)

    @property
    def is_coefficient_vector(self) -> bool:
        return all(statistic.vector == "b" for statistic in self.statistics)

    def afresh(self) -> "Repeated":
        return replace(self, failure=[])

    def legend(self) -> list[str]:
        described = [
            f"{s.parameter.name:>13}: {s.expression}" for s in self.statistics if not s.vector
        ]
        return ["", f"{'Command':>13}: {self.line}", *described]

    def read(self, session: Session, fitted: bool = True) -> Array:
        """The statistics now in r() and e(); NaN for one that is missing or was omitted, and
        `UNIDENTIFIED` for one that separation leaves without a value, if the run `fitted`."""
        vectors: dict[str, dict[object, float]] = {}
        if any(statistic.vector for statistic in self.statistics):
            estimate = estimate_of(session.e)
            for vector, values in (("b", estimate.b), ("se", np.sqrt(np.diag(estimate.V)))):
                pairs = zip(estimate.parameters, values, strict=True)
                vectors[vector] = {p.stripe: value for p, value in pairs if p.status == "estimated"}
        values = []
        for statistic in self.statistics:
            if not statistic.vector:
                values.append(number(session, statistic.expression))
            elif statistic.parameter.status == "estimated":
                values.append(vectors[statistic.vector].get(statistic.parameter.stripe, np.nan))
            else:
                values.append(0.0)
        read = np.array([np.nan if is_missing(value) else value for value in values])
        fit = session.e.estimate if fitted else None
        if fit and fit.undetermined is not None:
            read[[self._stands_in(session, fit, s) for s in self.statistics]] = UNIDENTIFIED
        return read

    def _stands_in(self, session: Session, fit: Estimate, statistic: Collected) -> bool:
        assert fit.undetermined is not None
        if statistic.vector:
            own = statistic.parameter
            as_at_first = not own.identified and fit.undetermined.shape[1] == self.n_undetermined
            lost = [p.stripe for p in fit.parameters if not p.identified]
            return own.stripe in lost and not as_at_first
        node = parse_expression(statistic.expression)
        named = [
            (c.statistic, find_stripe(fit.stripes, c.name))
            for c in walk(node)
            if isinstance(c, Coefficient)
        ]
        kinds = {kind for kind, j in named if j is not None and not fit.identified[j]}
        if not named:
            # A program may have returned the coefficient under a name of its own.
            value = number(session, statistic.expression)
            return bool(value and np.isclose(fit.b[~fit.identified], value, 1e-7, 0).any())
        if kinds != {"b"}:
            return bool(kinds)
        return depends_on_stand_ins(fit, function_of_coefficients(session, fit, [node]))

    def attempt(self, session: Session, line: str = "") -> Array | None:
        """Run the command once more; None if it failed, did not converge or was rejected."""
        before, replicating, n_names = session.e, session.replicating, session.n_names
        session.replicating = not self.noisily
        try:
            with session.out.hushed(quiet=not self.noisily, errors=not self.noisily):
                dispatch(session, line or self.line)
            # Its temporary names are free again. The same ones make the same lines next time,
            # which then need no parsing.
            session.n_names = n_names
            if session.e is not before and session.e.stored.get("converged") == 0:
                raise StataError(430, "convergence not achieved")
            if self.required and not set(self.required) <= set(
                estimated_among(session, self.required)
            ):
                raise StataError(322, "a coefficient in the expression list was omitted")
            if self.reject and number(session, self.reject):
                return None
            return self.read(session, session.e is not before)
        except StataError as error:
            if error.code == BREAK_CODE:
                raise
            self.failure[:] = [f"{error.message}, r({error.code})"]
            return None
        finally:
            session.replicating = replicating


def _vector_statistics(session: Session, equation: str | None, vector: str) -> list[Collected]:
    parameters = estimate_of(session.e).parameters
    single = len({parameter.equation for parameter in parameters}) == 1
    return [
        Collected(parameter, f"_{vector}[{parameter.name if single else parameter.stripe}]", vector)
        for parameter in parameters
        if equation in (None, parameter.equation)
    ]


def _scalars(store: str, results: dict[str, Result]) -> list[Collected]:
    numeric = [name for name, value in results.items() if isinstance(value, float | int)]
    return [Collected(Parameter("", name), f"{store}({name})") for name in numeric]


def _statistics(session: Session, text: str, stub: str) -> list[Collected]:
    statistics: list[Collected] = []
    for word in adjacent_words(re.sub(r"\s*(?<![<>!~=])=(?!=)\s*", "=", text)):
        if system := _SYSTEM_VECTOR.fullmatch(word):
            statistics += _vector_statistics(session, system[1], system[2])
            continue
        named = re.fullmatch(r"(\w+)=(?!=)(.*)", word) or re.fullmatch(
            r"\((\w+)\s*[:=](?!=)(.*)\)", word
        )
        name = named[1] if named else f"{stub}{sum(not s.vector for s in statistics) + 1}"
        if not is_variable_name(name) or name in [
            s.parameter.name for s in statistics if not s.vector
        ]:
            raise StataError(198, f"{name} is not a valid name, or is used twice")
        expression = named[2].strip() if named else word
        pieces = parse_pieces(expression)
        enclosed = len(pieces) == 1 and pieces[0].kind == "parentheses"
        statistics.append(
            Collected(Parameter("", name), pieces[0].inside if enclosed else expression)
        )
    return statistics


def run_first(session: Session, call: Call, line: str, stub: str) -> Repeated:
    """Run the command once, to learn what the list of expressions stands for."""
    before, noisily = session.e, "noisily" in call.options
    with session.out.hushed(quiet=not noisily):
        dispatch(session, line)
    text = call.body or "_b" * (session.e is not before and "b" in session.e.stored)
    statistics = _statistics(session, text, stub) if text else _scalars("r", dict(session.r))
    if not statistics:
        raise StataError(100, "expression list required: the command stored no results")
    return Repeated(line, statistics, noisily, call.options.raw("reject"))


def results_dataset(
    statistics: Sequence[Collected], values: Array, storage: str, label: str
) -> Dataset:
    """One variable per statistic and one row per replicate."""
    n_equations = len({s.parameter.equation for s in statistics if s.vector})
    variables: dict[str, Variable] = {}
    for position, (statistic, column) in enumerate(zip(statistics, values.T, strict=True), 1):
        if n_equations == 1:
            statistic = replace(statistic, parameter=replace(statistic.parameter, equation=""))
        name = statistic.variable_name
        if n_equations and not statistic.vector:
            # Beside _b or _se, Stata puts the other statistics in an equation of their own.
            name = f"_eq{n_equations + 1}_{name.removeprefix('_')}"
        if not is_variable_name(name) or name in variables:
            name = f"_stat_{position}"
        variables[name] = Variable.of(name, from_nan(column), storage, statistic.expression[:80])
    return replace(Dataset.of(variables.values()), label=label)


@dataclass(frozen=True)
class Saving:
    """The saving() option."""

    name: str
    replace: bool
    double: bool

    @classmethod
    def of(cls, session: Session, options: Options) -> "Saving":
        clauses = parse_clauses(options.raw("saving"))
        inner = Options.match(clauses.options, "replace DOUBle EVery(#)")
        saving = cls(
            unquote(clauses.body), "replace" in inner, "double" in inner or "double" in options
        )
        # Found out now, rather than after an hour of replications.
        if (
            "saving" in options
            and not saving.replace
            and session.path(saving.name, ".dta").exists()
        ):
            raise StataError(602, f"file {session.path(saving.name, '.dta').name} already exists")
        return saving

    @property
    def storage(self) -> str:
        return "double" if self.double else "float"

    def write(self, session: Session, data: Dataset) -> None:
        if self.name:
            with (
                session.out.hushed(),
                output_file(session, self.name, ".dta", self.replace) as path,
            ):
                write_dta(data, path)
