"""ci and cii, in their syntax since Stata 14.1 and in the one before."""

from collections.abc import Sequence

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, option_variables, weighted_rows
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.data.missing import is_missing
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.intervals import binomial_interval, poisson_interval, variance_interval
from stata_cf.numerics.summaries import Summaries
from stata_cf.numerics.t_tests import Mean
from stata_cf.render.intervals import Interval, interval_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose, first_word

_METHODS = "exact wald wilson agresti jeffreys"
_OPTIONS = "Poisson Binomial EXAct WAld Wilson Agresti Jeffreys sd Level(#)"
_HEADINGS = {"proportions": "Proportion", "variances": "Variance"}


def _kind(call: Call, default: str = "means") -> tuple[str, str]:
    """means, poisson, proportions or variances, and the text after the subcommand."""
    options, (word, rest) = call.options, first_word(call.body)
    named = choose(word, "MEANs PROPortions VARiances")
    older = options.one_of("binomial poisson") or "poisson" * ("exposure" in options)
    if named:
        options.forbid(
            "binomial" if named == "means" else "binomial poisson exposure", f"with {named}"
        )
    kind = {"binomial": "proportions", "poisson": "poisson"}.get(older, named or default)
    for own, names in (("proportions", _METHODS), ("variances", "sd"), ("poisson", "exposure")):
        if kind != own:
            options.forbid(names, f"except for {own}")
    return kind, rest if named else call.body


def _method(call: Call, kind: str) -> str:
    if kind == "proportions":
        return call.options.one_of(_METHODS, "exact")
    return "poisson" if kind == "poisson" else "normal"


def _interval(call: Call, kind: str, name: str, n: float, value: float, sd: float = 0) -> Interval:
    """`value` is the mean, the variance, or the count of successes or events."""
    level, method = confidence_level(call.session, call.options), _method(call, kind)
    if not n:
        return Interval(name, 0, np.nan, None if kind == "variances" else np.nan, np.nan, np.nan)
    if kind == "means":
        mean = Mean(name, value, sd / np.sqrt(n), n - 1)
        return Interval(name, n, value, mean.se, *mean.interval(level))
    if kind == "variances":
        ends = np.array([value, *variance_interval(n, value, level)])
        value, lower, upper = np.sqrt(ends) if "sd" in call.options else ends
        return Interval(name, n, value, None, lower, upper)
    rate = value / n
    if kind == "poisson":
        return Interval(
            name, n, rate, np.sqrt(value) / n, *poisson_interval(n, value, level), not value
        )
    se, one_sided = np.sqrt(rate * (1 - rate) / n), method == "exact" and value in (0, n)
    return Interval(name, n, rate, se, *binomial_interval(n, value, level, method), one_sided)


def _report(call: Call, kind: str, rows: Sequence[Interval]) -> None:
    session, last, method = call.session, rows[-1], _method(call, kind)
    level, separator = (
        confidence_level(session, call.options),
        call.options.integer("separator", 5, 0),
    )
    heading = "Std. dev." if "sd" in call.options else _HEADINGS.get(kind, "Mean")
    session.out.lines(interval_lines(rows, heading, method, level, separator))
    results = {"N": last.n, "lb": last.lower, "ub": last.upper, "level": level}
    if last.se is None:
        results["sd" if "sd" in call.options else "Var"] = last.value
    else:
        results |= {"mean": last.value, "se": last.se}
    if kind == "proportions":
        results["proportion"] = last.value
    citype = "exact" if kind == "poisson" else method
    session.r = {**{name: float(value) for name, value in results.items()}, "citype": citype}


def _of_variable(call: Call, kind: str, variable: Variable) -> Interval | None:
    """None for a variable that is no proportion."""
    exposure = option_variables(call, "exposure") and [call.variable(call.options.raw("exposure"))]
    rows, weights = weighted_rows(call, complete_rows(call.rows(), [variable, *exposure]))
    values = variable.numbers(rows)
    sample = Summaries(values, weights=weights, counts=call.weight_kind == "fweight")
    n = sample.count[0]
    if kind == "means":
        return _interval(call, kind, variable.name, n, sample.mean[0], sample.sd[0])
    if kind == "variances":
        return _interval(call, kind, variable.name, n, sample.variance[0])
    if kind == "proportions" and not np.isin(values, (0, 1)).all():
        return None
    if (values < 0).any() or (values % 1).any():
        raise StataError(459, f"{variable.name} must hold counts for option poisson")
    if exposure:
        times = exposure[0].numbers(rows)
        if (times < 0).any():
            raise StataError(459, "exposure() may not be negative")
        n = Summaries(times, weights=weights, counts=True).total[0]
    return _interval(call, kind, variable.name, n, sample.total[0])


@command(
    "ci",
    usage="[means | proportions | variances] [varlist] [if] [in] [weight]",
    options=f"{_OPTIONS} Exposure(varname) SEParator(#)",
    weights="aweight fweight",
    by="each",
    example="bcuse card, clear\nci means wage educ\nci proportions south, wilson",
)
def ci(session: Session, call: Call) -> None:
    """Confidence intervals for means, Poisson rates, proportions and variances.

    Without a subcommand, as before Stata 14.1, they are for means or, with binomial, proportions.

    Options:
      poisson    The data are Poisson counts
      binomial   The data are 0 or 1
      exact      The exact binomial interval (the default)
      wald       Wald's interval for a proportion
      wilson     Wilson's
      agresti    Agresti and Coull's
      jeffreys   Jeffreys's
      sd         Give the interval for the standard deviation, not the variance
      exposure   Exposure of the Poisson counts
      separator  Draw a line after every # rows
    """
    kind, varlist = _kind(call)
    if kind != "means" and call.weight_kind == "aweight":
        raise StataError(101, "aweights not allowed except for normal means")
    numeric = [v for v in call.variables(varlist, default_all=True) if not v.is_string]
    if not numeric:
        raise StataError(109, "ci needs a numeric variable")
    found = {variable.name: _of_variable(call, kind, variable) for variable in numeric}
    rows = [row for row in found.values() if row]
    if not rows:
        raise StataError(198, "no binary (0/1) variables found; nothing to compute")
    _report(call, kind, rows)
    if others := [name for name, row in found.items() if not row]:
        session.out.line(f"Note: left out as not binary (0/1): {' '.join(others)}")


@command(
    "cii",
    usage="[means] #obs #mean #sd | [means] #exposure #events, poisson "
    "| [proportions] #obs #successes | variances #obs #variance",
    options=_OPTIONS,
    example="cii means 166 19509 4379",
)
def cii(session: Session, call: Call) -> None:
    """The confidence intervals of ci, from typed summaries in place of data.

    Options:
      poisson   The data are Poisson counts
      binomial  The data are 0 or 1
      exact     The exact binomial interval (the default)
      wald      Wald's interval for a proportion
      wilson    Wilson's
      agresti   Agresti and Coull's
      jeffreys  Jeffreys's
      sd        Give the interval for the standard deviation, not the variance
    """
    kind, text = _kind(call, "proportions" if len(call.body.split()) == 2 else "means")
    typed = [read_number(word) for word in text.split()]
    numbers = [each for each in typed if each is not None and not is_missing(each)]
    if not len(typed) == len(numbers) == 2 + (kind == "means"):
        raise StataError(198, f"invalid syntax: expected cii {call.command.usage}")
    n, value, sd = [*numbers, 0][:3]
    if n <= 0 or (n % 1 and kind != "poisson"):
        raise StataError(198, "the number of observations must be a positive integer")
    if numbers[-1] < 0:
        raise StataError(198, f"{text.split()[-1]} may not be negative")
    if kind == "proportions" and value < 1:
        # A fraction is the share of successes.
        value = np.floor(value * n + 0.5)
    if kind in ("proportions", "poisson") and (value % 1 or (kind == "proportions" and value > n)):
        raise StataError(198, f"{value:g} is not a possible count")
    _report(call, kind, [_interval(call, kind, "", n, value ** (1 + ("sd" in call.options)), sd)])
