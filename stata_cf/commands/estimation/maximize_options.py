"""The maximisation options, and the iteration log."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import find_stripe
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.maximise import Iteration, Search
from stata_cf.runtime.expressions.evaluation import matrix
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options

MAXIMIZE_OPTIONS = (
    "DIFficult TECHnique(algorithms) ITERate(#) NOLOg LOg TRace GRADient showstep HESSian "
    "SHOWTOLerance TOLerance(#) LTOLerance(#) NRTOLerance(#) NONRTOLerance from(values)"
)
_ITERATIONS_PER_TECHNIQUE = 5


def technique_schedule(options: Options) -> tuple[tuple[str, int], ...]:
    text = options.text("technique", "nr")
    if not re.fullmatch(r"(?:(?:nr|bhhh|bfgs|dfp)(?:\s+[1-9]\d{0,5})?(?:\s+|$))+", text):
        raise StataError(198, f"technique({text}) not allowed; use nr, bhhh, bfgs or dfp")
    return tuple(
        (name, int(count or _ITERATIONS_PER_TECHNIQUE))
        for name, count in re.findall(r"([a-z]+)\s*(\d*)", text)
    )


def _vector_line(title: str, values: Array) -> str:
    return f"  {title}: " + " ".join(map(number_text, values))


def iteration_logger(
    session: Session,
    options: Options,
    criterion: str,
    reported: Callable[[Array], Array],
    shown: Callable[[float], float] = float,
    spaced: bool = True,
) -> Callable[[Iteration], None] | None:
    """`reported` turns the optimiser's parameters into those of the table, and `shown` its
    criterion into the one that is printed."""
    if "nolog" in options or session.out.quiet:
        return None

    def log(iteration: Iteration) -> None:
        at = iteration.derivatives
        lead = f"Iteration {iteration.number}:".ljust(14)
        remark = "" if iteration.concave else "  (not concave)"
        lines = [f"{lead}{criterion} = {number_text(shown(at.value), '%10.0g'):>10}{remark}"]
        if "trace" in options:
            lines.append(_vector_line("Parameters", reported(iteration.theta)))
        if "gradient" in options:
            lines.append(_vector_line("Gradient (working parameters)", at.gradient))
        if "hessian" in options:
            lines += [_vector_line(f"Hessian row {i}", row) for i, row in enumerate(at.hessian, 1)]
        if "showstep" in options and iteration.number:
            lines.append(f"  Step length: {number_text(iteration.step_size)}")
        if "showtolerance" in options:
            lines.append(f"  g inv(H) g' = {number_text(iteration.decrement)}")
        session.out.lines([""] * (spaced and not iteration.number) + lines)

    return log


def search_of(
    session: Session, options: Options, observer: Callable[[Iteration], None] | None = None
) -> Search:
    def tolerance(name: str) -> float | None:
        return options.real(name, 0, low=0) if name in options else None

    ignore_gradient = options.one_of("nrtolerance nonrtolerance") == "nonrtolerance"
    return Search(
        technique_schedule(options),
        options.integer("iterate", session.settings.maxiter, 0, 16000),
        tolerance("tolerance"),
        tolerance("ltolerance"),
        np.inf if ignore_gradient else tolerance("nrtolerance"),
        "difficult" in options,
        observer,
    )


def starting_values(
    session: Session, text: str, stripes: Sequence[Stripe], default: Array
) -> Array:
    """from(): a matrix matched by name, `name=#` pairs, or with `copy`, values in order."""
    clauses = parse_clauses(text)
    options = Options.match(clauses.options, "skip copy")
    named: list[tuple[str, float]] = []
    for word in re.sub(r"\s*=\s*", "=", clauses.body).split():
        name, _, value = word.rpartition("=")
        if (number := read_number(value)) is not None:
            named.append((name, number))
        elif name:
            raise StataError(198, f"from(): {value} is not a number")
        else:
            given = matrix(session, word)
            named += zip(map(str, given.columns), given.values[0], strict=True)
    start = default.copy()
    if "copy" in options:
        if len(named) != len(stripes):
            raise StataError(503, f"from(): {len(named)} values for {len(stripes)} parameters")
        return np.array([value for _, value in named])
    for name, number in named:
        position = find_stripe(stripes, name) if name else None
        if position is not None:
            start[position] = number
        elif "skip" not in options:
            raise StataError(111, f"from(): parameter {name or number} not found; try skip or copy")
    return start
