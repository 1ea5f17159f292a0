"""Runs syntax trees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from stata_cf import limits
from stata_cf.mata import operators, references, subscripts, tree
from stata_cf.mata.declarations import (
    check_definition,
    initial_value,
    new_structures,
    require_distinct,
    require_type,
)
from stata_cf.mata.display import value_lines
from stata_cf.mata.errors import MataError, compile_error
from stata_cf.mata.host import Host
from stata_cf.mata.library import BUILTINS, RESERVED, unknown_function
from stata_cf.mata.library.table import require_argument_count
from stata_cf.mata.references import Definitions, Function, copied
from stata_cf.mata.values import Cell, count, is_true, real, scalar, single, void
from stata_cf.mata.workspace import Workspace
from stata_cf.numerics.arrays import Array

_VARIABLES = (tree.Member, tree.Contents)


@dataclass(slots=True)
class Machine:
    """One for the interactive level, and one for each call of a user's function."""

    host: Host
    workspace: Workspace
    variables: dict[str, Cell]
    # The functions private to the ado-file that this code came from.
    neighbours: Definitions | None = None
    # How many arguments the running function received; None at the interactive level.
    argument_count: int | None = None
    returned: Array | None = None

    def execute(self, node: tree.Node) -> str | None:
        """Run a statement; return the keyword of a jump that is still looking for its target."""
        return _STATEMENTS[type(node)](self, node)

    def evaluate(self, node: tree.Node) -> Array:
        return _EXPRESSIONS[type(node)](self, node)

    def _evaluate_statement(self, node: tree.Evaluate) -> None:
        value = self.evaluate(node.expression)
        if node.shown and value.size:
            self.host.out.lines(value_lines(value, self.host.out.line_size), "result")

    def _block(self, node: tree.Block) -> str | None:
        for statement in node.statements:
            if jump := self.execute(statement):
                return jump
        return None

    def _branch(self, node: tree.Branch) -> str | None:
        chosen = node.then if is_true(self.evaluate(node.condition)) else node.otherwise
        return self.execute(chosen) if chosen else None

    def _loop(self, node: tree.Loop) -> str | None:
        if node.start:
            self.evaluate(node.start)
        tests = node.tests_first
        while not (tests and node.condition) or is_true(self.evaluate(node.condition)):
            jump, tests = self.execute(node.body), True
            if jump in ("break", "return"):
                return jump if jump == "return" else None
            if node.advance:
                self.evaluate(node.advance)
        return None

    def _jump(self, node: tree.Jump) -> str:
        if node.value:
            self.returned = self.evaluate(node.value)
        return node.keyword

    def _define(self, node: tree.Definition | tree.Structure) -> None:
        home = self.workspace.functions
        # Only what is defined as an ado-file loads is private, not what its programs define.
        if self.neighbours is not None and not self.host.in_program:
            home = self.neighbours
        shared = home is self.workspace.functions
        if node.name in home or (shared and node.name in RESERVED) or node.name == "args":
            raise compile_error(f"{node.name}() already exists")
        if isinstance(node, tree.Structure):
            require_distinct([name for name, _ in node.members], f"struct {node.name}")
            home[node.name] = node
        else:
            check_definition(node, (self.host.private or self.workspace).strict)
            home[node.name] = Function(node, self.neighbours)

    def find(self, name: str) -> Function | tree.Structure | None:
        if self.neighbours and name in self.neighbours:
            return self.neighbours[name]
        return self.workspace.functions.get(name)

    def _structure(self, name: str) -> tree.Structure:
        if not isinstance(found := self.find(name), tree.Structure):
            raise MataError(3499, f"struct {name} not found")
        return found

    def _unknown(self, name: str) -> MataError:
        return unknown_function(name, [*self.workspace.functions, *(self.neighbours or ())])

    def _cell(self, name: str, create: bool = False) -> Cell:
        if name not in self.variables:
            # Inside a function every name is a local variable, void until it is assigned.
            if not create and self.argument_count is None:
                raise MataError(3499, f"{name} not found")
            self.variables[name] = Cell(void())
        return self.variables[name]

    def _peek(self, node: tree.Node) -> Array:
        if type(node) is tree.Name:
            return self._cell(node.name).peek()
        if type(node) is tree.Group:
            return self._peek(node.inner)
        return self._reference(node).peek() if isinstance(node, _VARIABLES) else self.evaluate(node)

    def _reference(self, node: tree.Node, create: bool = False) -> Cell:
        """An argument: a variable is passed itself, anything else as a temporary."""
        if isinstance(node, tree.Group):
            return self._reference(node.inner, create)
        if isinstance(node, tree.Assign) and isinstance(node.target, tree.Name):
            self._assign(node)
            node = node.target
        if isinstance(node, tree.Name):
            return self._cell(node.name, create)
        if isinstance(node, tree.Contents):
            return references.pointed_variable(self._peek(node.pointer))
        if isinstance(node, tree.Member):
            return references.member(self._peek(node.subject), node.name)
        if isinstance(node, tree.Subscript):
            # An element that is a structure is passed itself, so f(v[i]) can change it.
            return Cell(self._subscript(node))
        return Cell(copied(self.evaluate(node)))

    def _address(self, node: tree.Address) -> Array:
        subject = node.subject
        if not isinstance(subject, tree.Call) or subject.arguments:
            return references.pointer_to(self._reference(subject))
        if isinstance(function := self.find(subject.name), Function):
            return references.pointer_to(function)
        if function or subject.name in BUILTINS:
            raise compile_error(f"&{subject.name}(): a built-in function has no address")
        raise self._unknown(subject.name)

    def _binary(self, node: tree.Binary) -> Array:
        left = self.evaluate(node.left)
        if node.symbol == "&":
            return scalar(float(is_true(left) and is_true(self.evaluate(node.right))))
        if node.symbol == "|":
            return scalar(float(is_true(left) or is_true(self.evaluate(node.right))))
        return operators.binary(node.symbol, left, self.evaluate(node.right))

    def _conditional(self, node: tree.Conditional) -> Array:
        return self.evaluate(
            node.then if is_true(self.evaluate(node.condition)) else node.otherwise
        )

    def _subscript(self, node: tree.Subscript) -> Array:
        indexes = [self.evaluate(index) for index in node.indexes]
        return subscripts.read(self._peek(node.subject), indexes, node.is_range)

    def _assign(self, node: tree.Assign) -> Array:
        value, target = self.evaluate(node.value), node.target
        if isinstance(target, tree.Subscript):
            indexes = [self.evaluate(index) for index in target.indexes]
            cell = self._reference(target.subject)
            subscripts.write(cell, indexes, target.is_range, copied(value))
        else:
            self._reference(target, create=True).set(copied(value))
        return value

    def _step(self, node: tree.Step) -> Array:
        target = node.target
        if not isinstance(target, tree.Subscript):
            cell, indexes, is_range = self._reference(target), [], False
        else:
            cell, is_range = self._reference(target.subject), target.is_range
            indexes = [self.evaluate(index) for index in target.indexes]
        old = subscripts.read(cell.peek(), indexes, is_range) if indexes else cell.get()
        new = operators.binary("+", scalar(single(real(old))), scalar(node.change))
        if indexes or cell.view:
            subscripts.write(cell, indexes, is_range, new)
        else:
            cell.set(new)
        return old if node.yields_old else new

    def _call(self, node: tree.Call) -> Array:
        if node.name == "args":
            require_argument_count(len(node.arguments), 0, 0)
            return scalar(float(self.argument_count or 0))
        function = self.find(node.name) or BUILTINS.get(node.name)
        if function is None:
            raise self._unknown(node.name)
        if isinstance(function, Function):
            return self.invoke(function, [self._reference(each) for each in node.arguments])
        if isinstance(function, tree.Structure):
            require_argument_count(len(node.arguments), 0, 2)
            *_, rows, columns = 1, 1, *(count(self.evaluate(each)) for each in node.arguments)
            return new_structures(node.name, (rows, columns), self._structure)
        arguments = [
            self._builtin_argument(function.kind(i), argument)
            for i, argument in enumerate(node.arguments)
        ]
        try:
            return function.call(self if function.reflective else self.host, arguments)
        except MataError as error:
            raise error.leaving(f"{node.name}()") from None

    def _pointed_call(self, node: tree.PointedCall) -> Array:
        function = references.pointed_function(self._peek(node.pointer))
        return self.invoke(function, [self._reference(each) for each in node.arguments])

    def invoke(self, function: Function, arguments: list[Cell]) -> Array:
        inner = Machine(self.host, self.workspace, {}, function.neighbours, len(arguments))
        try:
            return inner._run_function(function.definition, arguments)
        except MataError as error:
            raise error.leaving(f"{function.definition.name}()") from None

    def _builtin_argument(self, kind: str, node: tree.Node) -> Array | Cell:
        if kind in "co":
            return self._reference(node, create=kind == "o")
        return self._peek(node) if kind == "p" else self.evaluate(node)

    def _run_function(self, function: tree.Definition, arguments: list[Cell]) -> Array:
        workspace = self.workspace
        require_argument_count(len(arguments), function.required, len(function.parameters))
        if workspace.depth >= limits.MAX_MATA_CALL_DEPTH:
            raise MataError(
                3998, f"stack overflow: calls nested over {limits.MAX_MATA_CALL_DEPTH} deep"
            )
        variables = self.variables
        for (name, kind), cell in zip(function.parameters, arguments, strict=False):
            require_type(kind, cell.peek())
            variables[name] = cell
        for name, kind in function.parameters[len(arguments) :]:
            variables[name] = Cell(initial_value(kind, self._structure))
        for declaration in function.declarations:
            for name in declaration.names:
                variables[name] = Cell(initial_value(declaration.type, self._structure))
                if declaration.external:
                    variables[name] = workspace.variables.setdefault(name, variables[name])
                    require_type(declaration.type, variables[name].peek())
        workspace.depth += 1
        try:
            self.execute(function.body)
        finally:
            workspace.depth -= 1
        result = void() if self.returned is None else self.returned
        require_type(function.returns, result)
        return result


_STATEMENTS: dict[type, Callable[[Machine, Any], str | None]] = {
    tree.Evaluate: Machine._evaluate_statement,
    tree.Block: Machine._block,
    tree.Branch: Machine._branch,
    tree.Loop: Machine._loop,
    tree.Jump: Machine._jump,
    tree.Definition: Machine._define,
    tree.Structure: Machine._define,
    # Declarations take effect when their function is entered.
    tree.Declaration: lambda machine, node: None,
}
_EXPRESSIONS: dict[type, Callable[[Machine, Any], Array]] = {
    tree.Literal: lambda machine, node: node.value,
    tree.Name: lambda machine, node: machine._cell(node.name).get(),
    tree.Group: lambda machine, node: machine.evaluate(node.inner),
    tree.Unary: lambda machine, node: operators.unary(node.symbol, machine.evaluate(node.operand)),
    tree.Binary: Machine._binary,
    tree.Join: lambda machine, node: operators.join(
        node.axis, [machine.evaluate(part) for part in node.parts]
    ),
    tree.Conditional: Machine._conditional,
    tree.Subscript: Machine._subscript,
    tree.Assign: Machine._assign,
    tree.Step: Machine._step,
    tree.Call: Machine._call,
    tree.PointedCall: Machine._pointed_call,
    tree.Address: Machine._address,
    tree.Contents: lambda machine, node: machine._reference(node).get(),
    tree.Member: lambda machine, node: machine._reference(node).get(),
}
