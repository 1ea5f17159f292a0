"""One use of a command: its parsed clauses, and what they mean in the session."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from stata_cf.data.groups import Groups
from stata_cf.data.missing import to_nan
from stata_cf.data.variable import Variable
from stata_cf.design.factor_settings import without_default_bases
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term
from stata_cf.design.weights import Weights, check_weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.declaration import Declaration
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import By, EstimationResults, Session
from stata_cf.syntax.clauses import Clauses, parse_clauses, split_prefix
from stata_cf.syntax.options import Options
from stata_cf.syntax.statements import Statement
from stata_cf.syntax.varlist import parse_names, parse_sources, parse_terms
from stata_cf.syntax.words import unquote

_NO_CLAUSES, _NO_OPTIONS = Clauses(), Options({})
Handler: TypeAlias = Callable[[Session, "Call"], None]


@dataclass(frozen=True, kw_only=True)
class Command(Declaration):
    """A declaration with the code that carries out a call of it."""

    run: Handler
    # Fits a model without posting or showing it, for the prefixes.
    estimator: Callable[[Session, "Call"], EstimationResults] | None = None


@dataclass(slots=True)
class Call:
    session: Session
    command: Command
    statement: Statement
    # The whole command after macro expansion, and the part after the command's name.
    line: str
    text: str
    by: By | None = None
    clauses: Clauses = _NO_CLAUSES
    options: Options = field(default=_NO_OPTIONS)
    # The command after a prefix's colon.
    inner: str | None = None

    def parse(self) -> "Call":
        """Fill in the clauses and options, refusing what the declaration does not allow."""
        declared, text = self.command, self.text
        if declared.layout == "raw":
            return self
        if declared.layout == "prefix":
            text, self.inner = split_prefix(text)
        self.clauses = clauses = parse_clauses(text)
        if clauses.condition is not None and "[if]" not in declared.usage:
            raise StataError(101, "if not allowed")
        if clauses.range is not None and "[in]" not in declared.usage:
            raise StataError(101, "in range not allowed")
        if clauses.using is not None and "using" not in declared.usage:
            raise StataError(101, "using not allowed")
        if clauses.weight and self.weight_kind not in declared.weights.split():
            raise StataError(101, f"{clauses.weight.kind}s not allowed")
        if clauses.body and not declared.usage:
            raise StataError(101, f"{declared.name} takes no arguments: {clauses.body}")
        self.options = Options.match(clauses.options, declared.options)
        return self

    @property
    def body(self) -> str:
        return self.clauses.body

    @property
    def filename(self) -> str:
        """The name after `using` or, without one, the body."""
        name = unquote(self.body if self.clauses.using is None else self.clauses.using)
        if not name:
            raise StataError(100, "a file name is required")
        return name

    def names(self, text: str | None = None, default_all: bool = False) -> list[str]:
        """The variables of a plain list; by default the body's."""
        text = self.body if text is None else text
        data = self.session.data
        if not text.strip():
            if default_all:
                return data.names
            raise StataError(100, "varlist required")
        return parse_names(data, text, self.session.settings.varabbrev)

    def variables(self, text: str | None = None, default_all: bool = False) -> list[Variable]:
        return [self.session.data[name] for name in self.names(text, default_all)]

    def variable(self, text: str | None = None) -> Variable:
        """Exactly one variable."""
        variables = self.variables(text)
        if len(variables) != 1:
            problem = "many" if variables else "few"
            raise StataError(103 if variables else 102, f"too {problem} variables specified")
        return variables[0]

    def sources(self, text: str) -> list[Source]:
        return parse_sources(self.session.data, text, self.session.settings.varabbrev)

    def source(self, text: str) -> Source:
        """Exactly one variable, which may have time-series operators."""
        sources = self.sources(text)
        if len(sources) != 1:
            raise StataError(103 if sources else 102, f"one variable is required, not '{text}'")
        return sources[0]

    def terms(self, text: str) -> list[Term]:
        data, settings = self.session.data, self.session.settings
        terms = parse_terms(data, text, settings.varabbrev)
        return terms if settings.fvbase else without_default_bases(data, terms)

    @property
    def groups(self) -> Groups | None:
        return self.by.groups if self.by else None

    def span(self) -> slice:
        """The rows that `in` or the current by-group allows."""
        if self.by and self.by.current is not None:
            return slice(*map(int, self.by.groups.bounds[self.by.current : self.by.current + 2]))
        return parse_range(self.clauses.range, self.session.data.n_rows)

    def rows(self) -> Array:
        """A mask of the rows that `if`, `in` and the current by-group select."""
        span = self.span()
        mask = np.zeros(self.session.data.n_rows, dtype=bool)
        if self.clauses.condition is None:
            mask[span] = True
        else:
            mask[span] = (
                numeric_column(self.session, self.clauses.condition, span, self.groups) != 0
            )
        return mask

    @property
    def weight_kind(self) -> str:
        typed = self.clauses.weight.kind if self.clauses.weight else ""
        return (self.command.weights.split() or [typed])[0] if typed == "weight" else typed

    def weights(self, rows: Array) -> tuple[Array, Weights]:
        """`rows` less those whose weight is zero or missing, and the weights of the rest."""
        if self.clauses.weight is None:
            return rows, Weights.none(int(np.count_nonzero(rows)))
        values = to_nan(numeric_column(self.session, self.clauses.weight.expression, rows))
        usable = check_weights(self.weight_kind, values)
        rows = rows.copy()
        rows[rows] = usable
        return rows, Weights.of(self.weight_kind, values[usable])


def assumed_weights(kind: str) -> str:
    """The note on which kind a bare [weight=exp] was taken for."""
    names = {"a": "analytic", "f": "frequency", "p": "sampling", "i": "importance"}
    return f"({names[kind[0]]} weights assumed)"


def parse_range(text: str | None, n_rows: int) -> slice:
    """`in 3/l` as a slice."""
    if text is None:
        return slice(0, n_rows)
    ends = []
    for end in text.split("/", 1):
        end = {"f": "1", "F": "1", "l": "-1", "L": "-1"}.get(end.strip(), end.strip())
        if not re.fullmatch(r"-?\d{1,18}", end):
            raise StataError(198, f"'{end}' invalid observation number")
        ends.append(int(end) if int(end) >= 0 else n_rows + 1 + int(end))
    if not 1 <= ends[0] <= ends[-1] <= n_rows:
        raise StataError(198, "observation numbers out of range")
    return slice(ends[0] - 1, ends[-1])
