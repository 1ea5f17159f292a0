"""Mata's error codes, and its traceback of the functions that an error passed through."""

from stata_cf.errors import StataError

_MEANINGS = {
    3001: "incorrect number of arguments",
    3010: "attempt to dereference NULL pointer",
    3011: "matrix found where function required",
    3012: "function found where matrix required",
    3200: "conformability error",
    3201: "vector required",
    3202: "rowvector required",
    3203: "colvector required",
    3204: "matrix found where scalar required",
    3205: "square matrix required",
    3250: "type mismatch",
    3251: "nonnumeric found where numeric required",
    3253: "nonreal found where real required",
    3254: "nonstring found where string required",
    3257: "nonpointer found where pointer required",
    3259: "nonstruct found where struct required",
    3300: "argument out of range",
    3301: "subscript invalid",
    3351: "argument has missing values",
    3498: "assertion is false",
    3500: "invalid Stata variable name",
    3598: "Stata returned error",
    3998: "stack overflow",
}
SYNTAX_ERROR = 3000
_NAME_WIDTH = 24
_LONGEST_TRACE = 12


class MataError(StataError):
    """An error at run time. Each function that it leaves adds a line to the message."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text or _MEANINGS.get(code, "error"))
        self._depth = 0

    def leaving(self, name: str) -> "MataError":
        if not self._depth:
            self.message = f"{name:>{_NAME_WIDTH}}:  {self.code:4}  {self.message}"
        elif self._depth < _LONGEST_TRACE or name == "<istmt>":
            self.message += f"\n{name:>{_NAME_WIDTH}}:     -  function returned error"
        self._depth += 1
        return self


class Stop(Exception):
    """exit(0): abandon the running statement without an error."""


def compile_error(text: str) -> StataError:
    return StataError(SYNTAX_ERROR, text)


def outside_subset(what: str, code: int = SYNTAX_ERROR) -> StataError:
    return StataError(code, f"{what}: not in the Mata subset of stata-cf")
