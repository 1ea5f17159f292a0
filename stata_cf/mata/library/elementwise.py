"""Stata's own mathematical, distribution, string and random functions, applied to matrices."""

from functools import partial
from typing import Any

import numpy as np

from stata_cf.data.missing import MISSING, to_nan
from stata_cf.mata.errors import MataError
from stata_cf.mata.host import Host
from stata_cf.mata.library.table import builtin, require_argument_count
from stata_cf.mata.values import count, is_text, real, require_room, scalar, text
from stata_cf.numerics.arrays import Array

_NUMERIC = """
abs exp expm1 ln log ln1p log1p ln1m log1m log10 sqrt sign sin cos tan asin acos atan sinh cosh
tanh asinh acosh atanh logit invlogit cloglog invcloglog floor ceil trunc round mod reldif
normal lnnormal invnormal normalden lnnormalden binormal t ttail tden invt invttail chi2 chi2tail
chi2den invchi2 invchi2tail nchi2 F Ftail Fden invF invFtail ibeta ibetatail invibeta betaden
gammap gammaptail invgammap invgammaptail gammaden logistic logisticden invlogistic binomial
binomialp binomialtail poisson poissonp poissontail lngamma lnfactorial digamma trigamma comb
strlen ustrlen strpos strrpos ustrpos strmatch
"""
_TEXTUAL = """
strofreal strupper strlower strproper ustrupper ustrlower strtrim strltrim strrtrim stritrim
strreverse substr usubstr subinword abbrev strtoname regexr
"""
# The number of parameters after the rows and columns.
_RANDOM = {
    "runiform": (0, 2),
    "runiformint": (2,),
    "rnormal": (2,),
    "rchi2": (1,),
    "rt": (1,),
    "rgamma": (2,),
    "rbeta": (2,),
    "rexponential": (1,),
    "rbinomial": (2,),
    "rpoisson": (1,),
    "rnbinomial": (2,),
}
_LARGEST_SEED = 2**31 - 1


def _r_conformed(arguments: tuple[Array, ...]) -> tuple[Array, ...]:
    try:
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    except ValueError:
        raise MataError(3200) from None
    require_room(*shape)
    return tuple(np.broadcast_to(argument, shape) for argument in arguments)


def apply_elementwise(name: str, returns: type, host: Host, *arguments: Array) -> Array:
    required, _, optional = host.signature(name).partition("|")
    require_argument_count(len(arguments), len(required), len(required + optional))
    for kind, argument in zip(required + optional, arguments, strict=False):
        if kind == "s":
            text(argument)
        elif is_text(argument):
            raise MataError(3251)
    arguments = _r_conformed(arguments)
    shape = arguments[0].shape
    if 0 in shape:
        return np.empty(shape, dtype=returns)
    result = host.apply(name, [argument.ravel() for argument in arguments])
    return result.astype(returns, copy=False).reshape(shape)


for _names, _returns in ((_NUMERIC, float), (_TEXTUAL, object)):
    for _name in _names.split():
        builtin(_name, "|a*", hosted=True)(partial(apply_elementwise, _name, _returns))
builtin("strtoreal", "s", hosted=True)(partial(apply_elementwise, "real", float))
builtin("floatround", "r", hosted=True)(partial(apply_elementwise, "float", float))


@builtin("subinstr", "sss|r", hosted=True)
def _substitute(host: Host, subject: Array, old: Array, new: Array, *times: Array) -> Array:
    return apply_elementwise(
        "subinstr", object, host, subject, old, new, *(times or [scalar(MISSING)])
    )


@builtin("gamma", "x")
def _gamma(x: Array) -> Array:
    from scipy.special import gamma

    return gamma(x)


@builtin("factorial", "r")
def _factorial(n: Array) -> Array:
    return _gamma(np.where((n >= 0) & (n % 1 == 0), to_nan(n), np.nan) + 1).round()


def _draw(name: str, host: Host, rows: int, columns: int, *parameters: Array) -> Array:
    """Matrices of parameters give a block of draws, which is repeated `rows` by `columns` times."""
    if len(parameters) not in _RANDOM[name]:
        expected = " or ".join(str(number + 2) for number in _RANDOM[name])
        raise MataError(3001, f"expected {expected} arguments but received {len(parameters) + 2}")
    parameters = _r_conformed(parameters) if parameters else ()
    height, width = parameters[0].shape if parameters else (1, 1)
    require_room(rows * max(height, 1), columns * max(width, 1))
    shape = rows * height, columns * width
    if 0 in shape:
        return np.empty(shape)
    tiled = [np.tile(parameter, (rows, columns)).ravel() for parameter in parameters]
    return host.draw(name, shape[0] * shape[1], tiled).reshape(shape)


for _name in _RANDOM:
    builtin(_name, "kk|rr", hosted=True)(partial(_draw, _name))
builtin("uniform", "kk", hosted=True)(partial(_draw, "runiform"))


@builtin("rseed uniformseed rngstate", "|a", hosted=True)
def _seed(host: Host, seed: Array | None = None) -> Any:
    if seed is None:
        return host.random_state()
    if is_text(seed) and seed.size == 1:
        host.seed(seed.item())
    elif count(real(seed)) <= _LARGEST_SEED:
        host.seed(count(seed))
    else:
        raise MataError(3300)
    return None
