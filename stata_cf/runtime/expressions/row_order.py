"""Which parts of an expression would change if the rows were shuffled."""

from stata_cf.runtime.expressions.functions import find_function
from stata_cf.runtime.expressions.functions.table import RANDOM_FUNCTIONS
from stata_cf.syntax import expressions as tree


def depends_on_row_order(node: tree.Node) -> bool:
    if isinstance(node, tree.FunctionCall):
        return find_function(node.name).name in {*RANDOM_FUNCTIONS, "sum"}
    if isinstance(node, tree.Operation):
        return node.operator == "[" and len(node.operands) == 2
    return node in (tree.Name("_n"), tree.Stored("e", "sample"))
