"""Distribution and special functions."""

from typing import Any

import numpy as np
from scipy import special

from stata_cf.numerics.bivariate_normal import bivariate_cdf
from stata_cf.runtime.expressions.functions.table import numeric

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _log_normal_density(x: Any, *parameters: Any) -> Any:
    mean, sd = (0.0, 1.0) if not parameters else (0.0, *parameters)[-2:]
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_TWO_PI


def _whole(n: Any) -> Any:
    return np.where((n >= 0) & (n == np.floor(n)), n, np.nan)


def _gamma_density(shape: Any, scale: Any, location: Any, x: Any) -> Any:
    z = (x - location) / scale
    density = np.exp(special.xlogy(shape - 1, z) - z - special.gammaln(shape)) / scale
    return np.where(z < 0, 0.0, density)


def _beta_density(a: Any, b: Any, x: Any) -> Any:
    log_density = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
    return np.where((x < 0) | (x > 1), 0.0, np.exp(log_density))


def _f_density(m: Any, n: Any, x: Any) -> Any:
    density = _beta_density(m / 2, n / 2, m * x / (m * x + n)) * m * n / (m * x + n) ** 2
    return np.where(x < 0, 0.0, density)


def _t_density(df: Any, t: Any) -> Any:
    return (1 + t * t / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))


def _inverse_f_tail(m: Any, n: Any, p: Any) -> Any:
    share = special.betaincinv(n / 2, m / 2, p)
    return n * (1 - share) / (m * share)


def _binomial_mass(n: Any, k: Any, p: Any) -> Any:
    return _beta_density(_whole(k) + 1, n - k + 1, p) / (n + 1) * (k <= n)


def _binomial_below(n: Any, k: Any, p: Any) -> Any:
    k = np.floor(k)
    return np.where(k < 0, 0.0, np.where(k >= n, 1.0, special.betaincc(k + 1, n - k, p)))


def _binomial_tail(n: Any, k: Any, p: Any) -> Any:
    k = np.floor(k)
    return np.where(k <= 0, 1.0, np.where(k > n, 0.0, special.betainc(k, n - k + 1, p)))


_FORMULAS: dict[str, tuple[str, Any]] = {
    "normal normprob norm": ("n", special.ndtr),
    "lnnormal": ("n", special.log_ndtr),
    "invnormal invnorm": ("n", special.ndtri),
    "normalden normden normd": ("n|nn", lambda *a: np.exp(_log_normal_density(*a))),
    "lnnormalden": ("n|nn", _log_normal_density),
    "binormal": ("nnn", bivariate_cdf),
    "t": ("nn", special.stdtr),
    "ttail": ("nn", lambda df, t: special.stdtr(df, -t)),
    "tprob": ("nn", lambda df, t: 2 * special.stdtr(df, -np.abs(t))),
    "tden": ("nn", _t_density),
    "invt": ("nn", special.stdtrit),
    "invttail": ("nn", lambda df, p: -special.stdtrit(df, p)),
    "chi2": ("nn", lambda df, x: special.chdtr(df, np.maximum(x, 0))),
    "chi2tail chiprob": ("nn", lambda df, x: special.chdtrc(df, np.maximum(x, 0))),
    "chi2den": ("nn", lambda df, x: _gamma_density(df / 2, 2, 0, x)),
    "invchi2": ("nn", lambda df, p: 2 * special.gammaincinv(df / 2, p)),
    "invchi2tail": ("nn", special.chdtri),
    "nchi2": ("nnn", lambda df, shift, x: special.chndtr(np.maximum(x, 0), df, shift)),
    "F": ("nnn", lambda m, n, x: special.fdtr(m, n, np.maximum(x, 0))),
    "Ftail fprob": ("nnn", lambda m, n, x: special.fdtrc(m, n, np.maximum(x, 0))),
    "Fden": ("nnn", _f_density),
    "invF": ("nnn", special.fdtri),
    "invFtail": ("nnn", _inverse_f_tail),
    "ibeta": ("nnn", lambda a, b, x: special.betainc(a, b, np.clip(x, 0, 1))),
    "ibetatail": ("nnn", lambda a, b, x: special.betaincc(a, b, np.clip(x, 0, 1))),
    "invibeta": ("nnn", special.betaincinv),
    "betaden": ("nnn", _beta_density),
    "gammap": ("nn", lambda a, x: special.gammainc(a, np.maximum(x, 0))),
    "gammaptail": ("nn", lambda a, x: special.gammaincc(a, np.maximum(x, 0))),
    "invgammap": ("nn", special.gammaincinv),
    "invgammaptail": ("nn", special.gammainccinv),
    "gammaden": ("nnnn", _gamma_density),
    "logistic": ("n", special.expit),
    "logisticden": ("n", lambda x: special.expit(x) * special.expit(-x)),
    "invlogistic": ("n", special.logit),
    "binomial": ("nnn", _binomial_below),
    "binomialp": ("nnn", _binomial_mass),
    "binomialtail": ("nnn", _binomial_tail),
    "poisson": ("nn", lambda mean, k: special.pdtr(np.floor(k), mean)),
    "poissonp": ("nn", lambda mean, k: _gamma_density(_whole(k) + 1, 1, 0, mean)),
    "poissontail": ("nn", lambda mean, k: np.where(k < 1, 1, special.pdtrc(np.floor(k) - 1, mean))),
    "lngamma": ("n", special.gammaln),
    "lnfactorial": ("n", lambda n: special.gammaln(_whole(n) + 1)),
    "digamma": ("n", special.digamma),
    "trigamma": ("n", lambda x: special.zeta(2, x)),
    "comb": ("nn", lambda n, k: np.where(k <= n, np.round(special.binom(n, _whole(k))), np.nan)),
}
for _names, (_signature, _formula) in _FORMULAS.items():
    numeric(_names, _signature)(_formula)
