"""An interpreter of Stata syntax for models with endogenous regressors."""

from importlib import import_module

__version__ = "0.1.0"
__all__ = ["Estimate", "Result", "Session", "StataError"]

# Imported on first use, so that the command line does not wait for pandas. Their types are in
# __init__.pyi: an import here would make whatever reads __version__ depend on the front ends.
_MODULES = {
    "Estimate": "results",
    "Result": "results",
    "Session": "api",
    "StataError": "failure",
    "load_ipython_extension": "magic",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.frontends.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
