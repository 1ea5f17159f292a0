"""The functions of expressions. Each module here registers a family when first needed."""

from importlib import import_module
from pkgutil import iter_modules

from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.expressions.functions.table import FUNCTIONS, Function

# Tried first, because they are the commonest and import nothing slow.
_LIGHT_FAMILIES = ("mathematical", "programming", "strings", "random", "matrices")


def find_function(name: str) -> Function:
    if name not in FUNCTIONS:
        for family in (*_LIGHT_FAMILIES, *(module.name for module in iter_modules(__path__))):
            import_module(f"{__name__}.{family}")
            if name in FUNCTIONS:
                break
        else:
            raise StataError(133, f"unknown function {name}(){suggestion(name, FUNCTIONS)}")
    return FUNCTIONS[name]


def function_names() -> list[str]:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return sorted(FUNCTIONS, key=str.lower)
