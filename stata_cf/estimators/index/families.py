"""Each row's log likelihood, with its derivatives in the index and in any free parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from stata_cf.core.problem import Response
from stata_cf.errors import StataError
from stata_cf.estimators.index.links import CLOGLOG, LOG, LOGIT, PROBIT, Link
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import log_cdf_and_ratio


class RowTerms(NamedTuple):
    """The index comes first, then each free parameter. `second` is a full symmetric table."""

    value: Array
    first: list[Array]
    second: list[list[Any]]


@dataclass(frozen=True)
class Family(ABC):
    link: Link

    auxiliary: ClassVar[tuple[str, ...]] = ()
    # Whether its variance has a scale that the likelihood leaves out.
    has_dispersion: ClassVar[bool] = False
    # Whether a free parameter can run to its limit and leave the coefficients sound.
    may_drift: ClassVar[bool] = True

    @abstractmethod
    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms: ...

    @abstractmethod
    def check(self, outcome: Array, name: str) -> None:
        """Refuse an outcome that the family cannot have."""

    def constant_term(self, response: Response) -> Array | float:
        """The part of the log likelihood that no parameter enters."""
        return 0.0

    def starting_index(self, response: Response, mean: float) -> Array | None:
        """What to regress on the columns for a start; None starts from the constant alone."""
        return self.link.link((response[0] + mean) / 2)

    def starting_auxiliary(self, response: Response, index: Array) -> Array:
        return np.zeros(len(self.auxiliary))

    def mean(self, index: Array, auxiliary: Array) -> Array:
        return self.link.mean(index)


def require_nonnegative(outcome: Array, name: str) -> None:
    if (outcome < 0).any():
        raise StataError(459, f"{name} must be greater than or equal to zero")
    if not outcome.any():
        raise StataError(2000, f"outcome does not vary: {name} is zero in every observation")


@dataclass(frozen=True)
class ExponentialFamily(Family):
    """A generalised linear model's quasi-likelihood, at a dispersion of 1."""

    title: ClassVar[str]
    variance_formula: ClassVar[str]

    @abstractmethod
    def kernel(self, outcome: Array, mean: Array) -> Array: ...

    @abstractmethod
    def variance(self, mean: Array) -> tuple[Any, Any]:
        """The variance function and its derivative."""

    def deviance(self, outcome: Array, mean: Array) -> Array:
        return 2 * (self.kernel(outcome, outcome) - self.kernel(outcome, mean))

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        outcome, mean = response[0], self.link.mean(index)
        slope, bend = self.link.slopes(index, mean)
        variance, variance_slope = self.variance(mean)
        ratio, residual = slope / variance, outcome - mean
        second = residual * (bend / variance - ratio**2 * variance_slope) - ratio * slope
        return RowTerms(self.kernel(outcome, mean), [residual * ratio], [[second]])


class Gaussian(ExponentialFamily):
    title, variance_formula, has_dispersion = "Gaussian", "1", True

    def kernel(self, outcome: Array, mean: Array) -> Array:
        return -0.5 * (outcome - mean) ** 2

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return 1.0, 0.0

    def check(self, outcome: Array, name: str) -> None:
        return

    def starting_index(self, response: Response, mean: float) -> Array | None:
        index = self.link.link((response[0] + mean) / 2)
        return np.where(np.isfinite(index), index, self.link.link(mean))


class Poisson(ExponentialFamily):
    title, variance_formula = "Poisson", "u"

    def kernel(self, outcome: Array, mean: Array) -> Array:
        return np.where(mean >= 0, special.xlogy(outcome, mean) - mean, np.nan)

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return mean, 1.0

    def check(self, outcome: Array, name: str) -> None:
        require_nonnegative(outcome, name)

    def constant_term(self, response: Response) -> Array:
        return -special.gammaln(response[0] + 1)

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        if self.link is not LOG:
            return super().terms(response, index, auxiliary)
        mean = np.exp(index)
        return RowTerms(response[0] * index - mean, [response[0] - mean], [[-mean]])


class Gamma(ExponentialFamily):
    title, variance_formula, has_dispersion = "Gamma", "u^2", True

    def kernel(self, outcome: Array, mean: Array) -> Array:
        return -outcome / mean - np.log(mean)

    def deviance(self, outcome: Array, mean: Array) -> Array:
        return 2 * ((outcome - mean) / mean - np.log(np.where(outcome > 0, outcome / mean, 1)))

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return mean**2, 2 * mean

    def check(self, outcome: Array, name: str) -> None:
        require_nonnegative(outcome, name)


class InverseGaussian(ExponentialFamily):
    title, variance_formula, has_dispersion = "Inverse Gaussian", "u^3", True

    def kernel(self, outcome: Array, mean: Array) -> Array:
        return np.where(mean > 0, -((outcome - mean) ** 2) / (2 * outcome * mean**2), np.nan)

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return mean**3, 3 * mean**2

    def check(self, outcome: Array, name: str) -> None:
        if (outcome <= 0).any():
            raise StataError(459, f"{name} must be greater than zero")

    def constant_term(self, response: Response) -> Array:
        return -0.5 * np.log(2 * np.pi * response[0] ** 3)


@dataclass(frozen=True)
class KnownNegativeBinomial(ExponentialFamily):
    """Variance mean + k mean^2, with k given."""

    k: float = 1.0

    title, variance_formula = "Neg. Binomial", "u+(k)u^2"

    def kernel(self, outcome: Array, mean: Array) -> Array:
        value = special.xlogy(outcome, mean) - (outcome + 1 / self.k) * np.log1p(self.k * mean)
        return np.where(mean >= 0, value, np.nan)

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return mean + self.k * mean**2, 1 + 2 * self.k * mean

    def check(self, outcome: Array, name: str) -> None:
        require_nonnegative(outcome, name)

    def constant_term(self, response: Response) -> Array:
        return _rising_log(response[0], 1 / self.k)[0] - special.gammaln(response[0] + 1)


def _log_probability(link: Link, index: Array, success: bool) -> tuple[Array, Array, Array]:
    """ln Pr(success) or ln Pr(failure), and its two derivatives, without underflow."""
    if link is CLOGLOG:
        rate = np.exp(np.clip(index, -700, 700))
        if not success:
            return -rate, -rate, -rate
        slope = rate / np.expm1(rate)
        return np.log(-np.expm1(-rate)), slope, slope * (1 - rate - slope)
    return _signed_log_probability(link, index, 1.0 if success else -1.0)


def _signed_log_probability(link: Link, index: Array, sign: Any) -> tuple[Array, Array, Array]:
    signed = sign * index
    if link is PROBIT:
        value, ratio = log_cdf_and_ratio(signed)
        return value, sign * ratio, -ratio * (ratio + signed)
    other = special.expit(-signed)
    return special.log_expit(signed), sign * other, -other * special.expit(signed)


class Binomial(ExponentialFamily):
    """The outcome is a share; a second response, if any, is the number of trials."""

    title, variance_formula = "Bernoulli", "u*(1-u)"

    def kernel(self, outcome: Array, mean: Array) -> Array:
        value = special.xlogy(outcome, mean) + special.xlog1py(1 - outcome, -mean)
        return np.where((mean >= 0) & (mean <= 1), value, np.nan)

    def variance(self, mean: Array) -> tuple[Any, Any]:
        return mean * (1 - mean), 1 - 2 * mean

    def check(self, outcome: Array, name: str) -> None:
        if ((outcome < 0) | (outcome > 1)).any():
            raise StataError(459, f"{name} has values outside [0,1]")
        if outcome.min() == outcome.max():
            raise StataError(2000, f"outcome does not vary: {name} has a single value")

    def constant_term(self, response: Response) -> Array | float:
        if len(response) == 1:
            return 0.0
        share, trials = response
        return -np.log1p(trials) - special.betaln(share * trials + 1, (1 - share) * trials + 1)

    def starting_index(self, response: Response, mean: float) -> None:
        return None

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        share = response[0]
        if self.link in (PROBIT, LOGIT) and not (share * (1 - share)).any():
            value, first, second = _signed_log_probability(self.link, index, 2 * share - 1)
        elif self.link in (PROBIT, LOGIT, CLOGLOG):
            sides = (_log_probability(self.link, index, side) for side in (True, False))
            value, first, second = (
                share * a + (1 - share) * b for a, b in zip(*sides, strict=True)
            )
        else:
            value, (first,), ((second,),) = super().terms(response, index, auxiliary)
        if len(response) > 1:
            value, first, second = (response[1] * term for term in (value, first, second))
        return RowTerms(value, [first], [[second]])


def _rising_log(outcome: Array, size: Any) -> tuple[Array, Array, Array]:
    """ln Gamma(size + y) - ln Gamma(size) - y ln(size), and its two derivatives in size."""
    total, small = size + outcome, np.asarray(size < 1e4)
    if small.any() and not small.all():
        terms = np.empty((3, len(outcome)))
        for rows in (small, ~small):
            terms[:, rows] = _rising_log(outcome[rows], size[rows])
        return terms[0], terms[1], terms[2]
    if small.all():
        return (
            special.gammaln(total) - special.gammaln(size) - outcome * np.log(size),
            special.digamma(total) - special.digamma(size) - outcome / size,
            special.zeta(2, total) - special.zeta(2, size) + outcome / size**2,
        )
    # Near the Poisson limit those differences cancel, so Stirling's series takes over.
    share, both = outcome / size, size * total
    return (
        (total - 0.5) * np.log1p(share) - outcome - outcome / (12 * both),
        np.log1p(share) - share + outcome / (2 * both) + outcome * (size + total) / (12 * both**2),
        outcome**2 / (size * both) - outcome * (size + total) / (2 * both**2),
    )


class NegativeBinomial(Family):
    """Variance mean + alpha mean^2, with a log link and ln(alpha) free."""

    auxiliary = ("lnalpha",)

    def check(self, outcome: Array, name: str) -> None:
        require_nonnegative(outcome, name)

    def constant_term(self, response: Response) -> Array:
        return -special.gammaln(response[0] + 1)

    def size(self, mean: Array, auxiliary: Array) -> Array | float:
        """The shape of the gamma distribution that the Poisson means are drawn from."""
        return np.exp(-auxiliary[0])

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        outcome, mean, size = response[0], np.exp(index), np.exp(-auxiliary[0])
        rising, rising_slope, rising_bend = _rising_log(outcome, size)
        log_ratio, total = np.log1p(mean / size), size + mean
        by_size = rising_slope - log_ratio + (outcome + size) * mean / (size * total)
        size_bend = (
            rising_bend + mean * (mean * size - outcome * (size + total)) / (size * total) ** 2
        )
        mixed = -size * mean * (outcome - mean) / total**2
        return RowTerms(
            rising + outcome * index - (size + outcome) * log_ratio,
            [size * (outcome - mean) / total, -size * by_size],
            [
                [-size * mean * (size + outcome) / total**2, mixed],
                [mixed, size * by_size + size**2 * size_bend],
            ],
        )


class ConstantDispersion(NegativeBinomial):
    """Variance mean (1 + delta), with ln(delta) free."""

    auxiliary = ("lndelta",)

    def size(self, mean: Array, auxiliary: Array) -> Array:
        return mean * np.exp(-auxiliary[0])

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        outcome, size = response[0], np.exp(index - auxiliary[0])
        rising, rising_slope, rising_bend = _rising_log(outcome, size)
        log_ratio, share = np.logaddexp(0, auxiliary[0]), special.expit(auxiliary[0])
        slope, total = size * (rising_slope - log_ratio), outcome + size
        bend = slope + size**2 * rising_bend
        mixed = -bend - size * share
        return RowTerms(
            rising + outcome * index - total * log_ratio,
            [slope + outcome, -slope - total * share],
            [[bend, mixed], [mixed, bend + share * (2 * size - total * (1 - share))]],
        )


COUNT_FAMILIES = (Poisson, KnownNegativeBinomial, NegativeBinomial)
