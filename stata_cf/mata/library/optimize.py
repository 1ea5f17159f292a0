"""optimize(), its settings and its results."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.missing import MISSING, coded, to_nan
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import Caller, reflective
from stata_cf.mata.optimisation import Evaluator, Problem, Setting, Solution, solve
from stata_cf.mata.references import pointed_function, pointer_to, structures
from stata_cf.mata.values import Cell, count, is_composite, real, single, text, void
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.maximise import Iteration, Search

_MAX_ARGUMENTS = 9
_INFEASIBLE = 1400
# Iterations of each technique, when several are named without a number.
_TURN = 5
_LOGGED = 20
_TECHNIQUE = r"(nr|bfgs|dfp|bhhh)(?: +([1-9]\d{0,5}))?"
# Each setting's default, and the pattern of its values.
_WORDS = {
    "which": ("max", "max|min"),
    "evaluatortype": ("d0", "(d|gf|v)[012]"),
    "technique": ("nr", rf" *{_TECHNIQUE}( +{_TECHNIQUE})* *"),
    "singularHmethod": ("m-marquardt", "m-marquardt|hybrid"),
    "conv_warning": ("on", "on|off"),
    "conv_ignorenrtol": ("off", "on|off"),
    "tracelevel": ("value", "none|value|tolerance|step|paramdiffs|params|gradient|hessian"),
    "trace_value": ("on", "on|off"),
    "valueid": ("f(p)", ".*"),
    "iterid": ("Iteration", ".*"),
}
_NUMBERS = {
    "conv_maxiter": 300.0,
    "conv_ptol": 1e-6,
    "conv_vtol": 1e-7,
    "conv_nrtol": 1e-5,
    "verbose": 1.0,
}
_MATRICES = {"evaluator": pointer_to(None), "params": np.empty((1, 0)), "constraints": void()}
_DEFAULTS: dict[str, Setting] = {**{k: v[0] for k, v in _WORDS.items()}, **_NUMBERS, **_MATRICES}


def _problem(value: Array) -> Problem:
    if not is_composite(value) or not isinstance(problem := single(value)[0], Problem):
        raise MataError(3259, "the result of optimize_init() is required")
    return problem


def _setting(problem: Problem, name: str) -> Setting:
    return problem.settings.get(name, _DEFAULTS[name])


def _checked(name: str, value: Array) -> Setting:
    if name in _WORDS:
        if not re.fullmatch(_WORDS[name][1], word := single(text(value))):
            raise MataError(3498, f'{name} "{word}" is invalid, or not in the Mata subset')
        return word
    if name in _NUMBERS:
        if not 0 <= (number := single(real(value))) < MISSING:
            raise MataError(3300)
        return number
    if name == "evaluator":
        pointed_function(value)
    elif len(real(value)) != 1 and name == "params":
        raise MataError(3202)
    return value


def _initialise(name: str, _: Caller, handle: Array, value: Array | None = None) -> Setting | None:
    if value is None:
        return _setting(_problem(handle), name)
    _problem(handle).settings[name] = _checked(name, value)
    return None


reflective("optimize_init", "")(lambda _: structures("optimize", [Problem()]))
for _name in _DEFAULTS:
    reflective(f"optimize_init_{_name}", "p|a")(partial(_initialise, _name))
reflective("optimize_init_type", "p|a")(partial(_initialise, "evaluatortype"))


@reflective("optimize_init_argument", "pk|c")
def _argument(_: Caller, handle: Array, number: int, value: Cell | None = None) -> Array | None:
    """The variable itself is kept, so the evaluator sees later changes to it."""
    if not 1 <= number <= _MAX_ARGUMENTS:
        raise MataError(3300)
    if value is None:
        return pointer_to(_problem(handle).arguments.get(number))
    _problem(handle).arguments[number] = value
    return None


@reflective("optimize_init_narguments", "p|a")
def _argument_count(_: Caller, handle: Array, value: Array | None = None) -> int | None:
    problem = _problem(handle)
    if value is None:
        return max(problem.arguments, default=0)
    if count(value) > _MAX_ARGUMENTS:
        raise MataError(3300)
    problem.arguments = _arguments(problem, count(value))
    return None


def _arguments(problem: Problem, number: int) -> dict[int, Cell]:
    return {i: problem.arguments.get(i) or Cell(void()) for i in range(1, number + 1)}


def _by_term(problem: Problem) -> bool:
    return not str(_setting(problem, "evaluatortype")).startswith("d")


def _evaluator(caller: Caller, problem: Problem) -> Evaluator:
    if not {"evaluator", "params"} <= problem.settings.keys():
        raise MataError(3498, "optimize_init_evaluator() and optimize_init_params() are required")
    function = pointed_function(np.asarray(problem.settings["evaluator"]))
    extra = _arguments(problem, max(problem.arguments, default=0)).values()
    return Evaluator(
        lambda todo, at, results: caller.invoke(function, [todo, at, *extra, *results]),
        int(str(_setting(problem, "evaluatortype"))[-1]),
        _by_term(problem),
    )


def _search(caller: Caller, problem: Problem, sign: float) -> Search:
    def log(now: Iteration) -> None:
        value = number_text(coded(sign * now.derivatives.value), "%10.0g")
        label = f"{_setting(problem, 'iterid')} {now.number}:"
        note = "" if now.concave else "  (not concave)"
        caller.host.out.line(f"{label:<14} {_setting(problem, 'valueid')} = {value:>10}{note}")

    def given(name: str) -> float | None:
        return float(problem.settings[name]) if name in problem.settings else None

    turns = re.findall(_TECHNIQUE, str(_setting(problem, "technique")))
    if not _by_term(problem) and any(name == "bhhh" for name, _ in turns):
        raise MataError(3498, "technique bhhh needs an evaluator of type gf0, gf1 or gf2")
    silent = _setting(problem, "tracelevel") == "none" or _setting(problem, "trace_value") == "off"
    return Search(
        tuple((name, int(length or _TURN)) for name, length in turns),
        int(_setting(problem, "conv_maxiter")),
        given("conv_ptol"),
        given("conv_vtol"),
        np.inf if _setting(problem, "conv_ignorenrtol") == "on" else given("conv_nrtol"),
        _setting(problem, "singularHmethod") == "hybrid",
        None if silent else log,
    )


def _run(caller: Caller, problem: Problem) -> Solution:
    problem.solution, problem.failure = None, ""
    evaluator = _evaluator(caller, problem)
    start, constraints = (
        to_nan(np.asarray(_setting(problem, n))) for n in ("params", "constraints")
    )
    if not start.size or np.isnan(start).any():
        raise MataError(3351, "the starting values are void or have missing values")
    sign = 1.0 if _setting(problem, "which") == "max" else -1.0
    problem.solution = solve(evaluator, start[0], constraints, sign, _search(caller, problem, sign))
    if not problem.solution.converged and _setting(problem, "conv_warning") == "on":
        caller.host.out.line("convergence not achieved", "error")
    return problem.solution


reflective("optimize", "p")(lambda caller, handle: _run(caller, _problem(handle)).point.parameters)


@reflective("_optimize", "p")
def _attempt(caller: Caller, handle: Array) -> bool:
    """Returns optimize()'s error code, which is 1 for starting values that are not feasible."""
    problem = _problem(handle)
    try:
        _run(caller, problem)
    except StataError as error:
        if error.code != _INFEASIBLE:
            raise
        problem.failure = error.message
        if _setting(problem, "verbose"):
            caller.host.out.line(error.message, "error")
    return bool(problem.failure)


def _variance_type(problem: Problem) -> str:
    return "opg" if str(_setting(problem, "technique")).split() == ["bhhh"] else "oim"


def _solution(handle: Array, needs_terms: bool = False) -> Solution:
    problem = _problem(handle)
    if problem.solution is None:
        raise MataError(3498, "optimize() has left no results")
    if needs_terms and not _by_term(problem):
        raise MataError(3498, "scores need an evaluator of type gf0, gf1 or gf2")
    return problem.solution


_RESULTS: dict[str, Callable[[Array], object]] = {
    "params": lambda s: _solution(s).point.parameters,
    "value": lambda s: _solution(s).point.value,
    "value0": lambda s: _solution(s).values[0],
    "gradient": lambda s: _solution(s).point.gradient,
    "scores": lambda s: _solution(s, needs_terms=True).point.scores,
    "Hessian": lambda s: _solution(s).point.hessian,
    "V": lambda s: _solution(s).variance(_variance_type(_problem(s))),
    "Vtype": lambda s: _variance_type(_problem(s)),
    "V_oim": lambda s: _solution(s).variance("oim"),
    "V_opg": lambda s: _solution(s, needs_terms=True).variance("opg"),
    "V_robust": lambda s: _solution(s, needs_terms=True).variance("robust"),
    "iterations": lambda s: len(_solution(s).values) - 1,
    "iterationlog": lambda s: np.array(_solution(s).values[-_LOGGED:])[:, None],
    "converged": lambda s: _problem(s).solution is not None and _solution(s).converged,
    "errorcode": lambda s: bool(_problem(s).failure),
    "errortext": lambda s: _problem(s).failure,
    "returncode": lambda s: _INFEASIBLE if _problem(s).failure else 0,
}
for _name, _read in _RESULTS.items():
    reflective(f"optimize_result_{_name}", "p")(lambda _, handle, read=_read: read(handle))
