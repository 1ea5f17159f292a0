"""From substitutable expressions to formulas in parameters and data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from stata_cf.commands.estimation.gmm_options import named_start
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.core.sample import Sample
from stata_cf.data.missing import from_nan, is_missing, to_nan
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.names import find_stripe
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Part
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter, coefficients_of
from stata_cf.estimators.moments.substitutable import Equations
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.formulas import Formula, Given, Unknown, applied, n_operands
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import number, numeric_column
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.expressions.row_order import depends_on_row_order
from stata_cf.runtime.session import Session
from stata_cf.syntax import expressions as tree
from stata_cf.syntax.substitutable import Braces, parse_substitutable

# Formulas are differentiated twice by recursion.
_MAX_DEPTH = 150
_ALIASES = {"log": "ln", "log1p": "ln1p", "logistic": "invlogit", "normprob": "normal"}
_ALIASES |= {"norm": "normal", "normden": "normalden", "invnorm": "invnormal"}
_Branch = tree.Operation | tree.FunctionCall


def _depth(root: tree.Node) -> int:
    depth, level = 0, [root]
    while level:
        depth += 1
        level = [below for node in level if isinstance(node, _Branch) for below in node.operands]
    return depth


def _with_leaves(node: tree.Node, leaf: Callable[[tree.Node], tree.Node | None]) -> tree.Node:
    """`leaf` gives a node's replacement, or None to look inside it."""
    found = leaf(node)
    if found is None and isinstance(node, _Branch):
        return replace(node, operands=tuple(_with_leaves(each, leaf) for each in node.operands))
    return found or node


@dataclass(frozen=True, eq=False)
class _DataExpression:
    """A part without parameters. Its variables come from the frame, where margins can set them."""

    session: Session
    root: tree.Node
    variables: dict[tree.Node, Column]

    def _compute(self, frame: Frame) -> Array:
        def leaf(node: tree.Node) -> tree.Node | None:
            column = None if isinstance(node, _Branch) else self.variables.get(node)
            return tree.Constant(from_nan(column.values(frame))) if column else None

        filled = _with_leaves(self.root, leaf)
        return to_nan(numeric_column(self.session, filled, slice(0, frame.n_rows)))

    def __call__(self, frame: Frame) -> Array:
        return frame.remember(self, lambda: self._compute(frame))


def _function(name: str, operands: list[Formula]) -> Formula:
    name = _ALIASES.get(name, name)
    if len(operands) == 1 and name in ("+", "-", "!"):
        return applied("==" if name == "!" else name, 0.0, operands[0])
    if name in ("min", "max") and len(operands) > 1:
        test = "<=" if name == "min" else ">="
        return reduce(lambda a, b: applied("cond", applied(test, a, b), a, b), operands)
    if name == "normalden" and len(operands) in (2, 3):
        deviation = applied("-", *operands[:2]) if operands[2:] else operands[0]
        return applied("/", applied(name, applied("/", deviation, operands[-1])), operands[-1])
    if n_operands(name) != len(operands):
        shown = f"{name}() with {len(operands)} arguments" if name[0].isalpha() else name
        raise StataError(198, f"{shown} may not be applied to a parameter")
    return applied(name, *operands)


@dataclass
class EquationReader:
    """Parameters are shared by name between all the expressions that it reads."""

    call: Call
    # nl calls the coefficient of x in {xb: x} /xb_x, and gmm xb:x.
    free_names: bool = False
    # In order of appearance: each combination's terms and constant, or None for a parameter.
    declared: dict[str, tuple[list[Term], bool] | None] = field(default_factory=dict)
    # A name, with nothing for the whole of what it names or else one of its columns.
    unknowns: list[tuple[str, str]] = field(default_factory=list)
    starts: list[tuple[tuple[str, str], float]] = field(default_factory=list)
    givens: list[_DataExpression] = field(default_factory=list)

    def _declare(self, braces: Braces) -> tuple[str, str]:
        name, words = braces.name, (braces.variables or "").split()
        if braces.variables is None:
            if self.declared.get(name):
                raise StataError(198, f"{name} is a linear combination; refer to it as {{{name}:}}")
            owner, _, column = name.partition("_")
            if name not in self.declared and self.declared.get(owner) and self.free_names:
                return owner, column
            self.declared[name] = None
            return name, ""
        listed = " ".join(word for word in words if word != "_cons")
        if name not in self.declared and words:
            self.declared[name] = self.call.terms(listed), "_cons" in words
        elif not self.declared.get(name):
            if words != ["_cons"]:
                raise StataError(198, f"{{{name}:}} is not a linear combination defined earlier")
        elif words[1:] and self.declared[name] != (self.call.terms(listed), "_cons" in words):
            raise StataError(198, f"linear combination {name} is defined in two ways")
        elif len(words) == 1:
            if self.declared[name] == (self.call.terms(listed), False):
                raise StataError(
                    198, f"{{{name}: {listed}}} is ambiguous the second time; use {{{name}:}}"
                )
            return name, words[0]
        return name, ""

    def unknown(self, braces: Braces) -> Unknown:
        key = self._declare(braces)
        if braces.start is not None:
            self.starts.append((key, braces.start))
        if key not in self.unknowns:
            self.unknowns.append(key)
        return Unknown(self.unknowns.index(key))

    def _column(self, node: tree.Node) -> Column | None:
        if isinstance(node, tree.Name):
            variable = Evaluator(self.call.session).find_variable(node.name)
            return Column((Part(Source(variable.name)),)) if variable else None
        if not isinstance(node, tree.Operated):
            return None
        factors = self.call.terms(node.text)[0].factors
        if any(factor.categorical and len(factor.levels or ()) != 1 for factor in factors):
            raise StataError(198, f"{node.text}: an expression needs one level, as in 1.x")
        return Column(tuple(Part(f.source, f.levels[0] if f.levels else None) for f in factors))

    def _data(self, root: tree.Node) -> Formula:
        """Scalars and stored results are read now, so that predictions outlast them."""
        session, variables = self.call.session, {}

        def leaf(node: tree.Node) -> tree.Node | None:
            if column := self._column(node):
                variables[node] = column
                return node
            named_scalar = isinstance(node, tree.FunctionCall) and node.name == "scalar"
            if named_scalar or not any(map(self._column, tree.walk(node))):
                return tree.Constant(Evaluator(session).evaluate(node))
            return None

        frozen = _with_leaves(root, leaf)
        if not variables:
            value = number(session, frozen)
            return np.nan if is_missing(value) else float(value)
        self.givens.append(_DataExpression(session, frozen, variables))
        return Given(len(self.givens) - 1)

    def formula(self, text: str) -> Formula:
        parsed = parse_substitutable(text)
        if _depth(parsed.tree) > _MAX_DEPTH:
            raise StataError(
                130, f"expression too long: over {_MAX_DEPTH} terms in a row; use {{xb: varlist}}"
            )
        if any(map(depends_on_row_order, tree.walk(parsed.tree))):
            raise StataError(
                198, "an equation may not depend on row order or random numbers; for lags use L."
            )
        unknowns = {name: self.unknown(braces) for name, braces in parsed.braces.items()}

        def built(node: tree.Node) -> Formula:
            if not any(isinstance(n, tree.Name) and n in unknowns for n in tree.walk(node)):
                return self._data(node)
            if not isinstance(node, _Branch):
                return unknowns[node]
            name = node.operator if isinstance(node, tree.Operation) else node.name
            return _function(name, [built(operand) for operand in node.operands])

        return built(parsed.tree)

    @property
    def terms(self) -> list[Term]:
        return [term for each in self.declared.values() if each for term in each[0]]

    def equations(
        self, names: Sequence[str], formulas: Sequence[Formula], sample: Sample
    ) -> tuple[Equations, list[str]]:
        """With the notes on columns left out."""
        if not self.declared:
            raise StataError(198, "no parameters: put each in braces, as in {b0}")
        indexes: dict[str, LinearIndex] = {}
        parameters: list[Parameter] = []
        notes = []
        for name, combination in self.declared.items():
            terms, constant = combination or ([], True)
            design = expand(sample.frame, terms).with_constant(constant)
            (design,), omitted = sample.omit_collinear([design])
            if not design.active:
                raise StataError(102, f"linear combination {name} has no columns left")
            notes += omitted
            indexes[name] = LinearIndex(name, design, len(parameters))
            own = coefficients_of(design, name) if combination else [Parameter("/", name)]
            parameters += own
        stripes, start = [parameter.stripe for parameter in parameters], np.zeros(len(parameters))

        def position(name: str, column: str) -> int:
            found = find_stripe(stripes, f"{name}:{column}") if column else indexes[name].start
            if found is None:
                raise StataError(111, f"{column} is not in linear combination {name}")
            return found

        for (name, column), value in self.starts:
            if not column and len(indexes[name].design) > 1:
                raise StataError(198, f"{name} has several coefficients; start each on its own")
            start[position(name, column)] = value
        unknowns = [
            indexes[name] if self.declared[name] and not column else position(name, column)
            for name, column in self.unknowns
        ]
        if self.free_names:
            parameters = [
                p if p.equation == "/" else Parameter("/", f"{p.equation}_{p.name}", p.status)
                for p in parameters
            ]
        columns = [column for given in self.givens for column in given.variables.values()]
        return Equations(
            tuple(names),
            tuple(formulas),
            tuple(unknowns),
            tuple(self.givens),
            tuple(dict.fromkeys(part for column in columns for part in column.parts)),
            tuple(indexes.values()),
            tuple(parameters),
            start,
        ), notes


def marked_equations(
    request: Request,
    reader: EquationReader,
    formulas: dict[str, Formula],
    start_option: str,
    needed: Sequence[Term],
    within: Array | bool = True,
    vce: Vce | None = None,
) -> tuple[Sample, Equations]:
    """The sample on which every equation can be evaluated, and the equations on it."""
    terms = [*needed, *reader.terms, *request.call.terms(request.options.raw("variables"))]
    while True:
        sample = request.sample([], terms, None, within, vce)
        equations, notes = reader.equations(list(formulas), list(formulas.values()), sample)
        stripes = [parameter.stripe for parameter in equations.parameters]
        start = named_start(request, start_option, stripes, equations.start)
        equations = replace(equations, start=start * equations.estimated)
        usable = equations.usable_rows(sample.frame)
        if usable.all():
            request.session.out.lines(notes)
            return sample, equations
        within = sample.frame.where(usable).rows
