"""ttest."""

import re

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, require_observations
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.t_tests import Mean, pooled_difference, unequal_difference
from stata_cf.render.t_test import MeanComparison, t_test_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number


def _mean(name: str, values: Array) -> Mean:
    return Mean.of(name, values[require_observations(~np.isnan(values))])


def _two_samples(call: Call, one: Mean, two: Mean, combined: Mean) -> MeanComparison:
    unequal, welch = "unequal" in call.options or "welch" in call.options, "welch" in call.options
    difference, df_name = pooled_difference(one, two), "Degrees of freedom"
    if unequal:
        difference = unequal_difference(one, two, welch)
        df_name = ("Welch" if welch else "Satterthwaite") + "'s degrees of freedom"
    title = f"Two-sample t test with {'unequal' if unequal else 'equal'} variances"
    definition = f"diff = mean({one.name}) - mean({two.name})"
    return MeanComparison(
        title, [one, two], [combined, difference], "diff", definition, 0.0, df_name
    )


def _by_group(call: Call) -> MeanComparison:
    variable, key = call.variable(), call.variable(call.options.raw("by"))
    rows = require_observations(complete_rows(call.rows(), [variable, key]))
    groups, values = Categories.of(key, rows), variable.numbers(rows)
    if len(groups) != 2:
        found = "1 group" if len(groups) == 1 else "more than 2 groups"
        raise StataError(420, f"{found} found, 2 required")
    means = [_mean(n, values[groups.codes == i]) for i, n in enumerate(groups.axis(call).labels)]
    one, two = means[::-1] if "reverse" in call.options else means
    return _two_samples(call, one, two, _mean("Combined", values))


def _comparison(call: Call) -> MeanComparison:
    sides, rows, options = re.split(r"==?", call.body), call.rows(), call.options
    if len(sides) != 2:
        raise StataError(198, "use ttest varname == #, varname == varname, or varname, by()")
    options.forbid("reverse", "without by()")
    first, null = call.variable(sides[0].strip()), read_number(sides[1])
    x = first.numbers(rows)
    if null is not None:
        options.forbid("unpaired unequal welch", "in a one-sample test")
        if is_missing(null):
            raise StataError(198, "the hypothesised mean may not be missing")
        sample, definition = _mean(first.name, x), f"mean = mean({first.name})"
        return MeanComparison(
            "One-sample t test", [sample], [], "mean", definition, null, null_text=sides[1].strip()
        )
    second = call.variable(sides[1].strip())
    y = second.numbers(rows)
    if "unpaired" in options:
        pooled = _mean("Combined", np.concatenate([x, y]))
        return _two_samples(call, _mean(first.name, x), _mean(second.name, y), pooled)
    options.forbid("unequal welch", "in a paired test")
    samples = [_mean(first.name, x + 0 * y), _mean(second.name, y + 0 * x)]
    definition = f"mean(diff) = mean({first.name} - {second.name})"
    return MeanComparison(
        "Paired t test", samples, [_mean("diff", x - y)], "mean(diff)", definition
    )


@command(
    "ttest",
    usage="varname == # | varname == varname | varname [if] [in]",
    options="by(groupvar) UNPaired UNEqual Welch REVerse Level(#)",
    by="each",
    example="bcuse card, clear\nttest educ, by(south) unequal",
)
def ttest(session: Session, call: Call) -> None:
    """Test a mean against a number, the means of paired variables, or those of two groups.

    Options:
      by        Compare the two groups of this variable
      unpaired  The two variables are independent samples
      unequal   Allow unequal variances, with Satterthwaite's degrees of freedom
      welch     The same, with Welch's
      reverse   Reverse the order of the groups
    """
    level = call.options.real("level", session.settings.level, 10, 99.99)
    means = _by_group(call) if "by" in call.options else _comparison(call)
    test = means.tested.test(means.null)
    results = {"level": level, "se": means.tested.se, "t": test.t, "df_t": means.tested.df}
    results |= {"p_l": test.lower, "p_u": test.upper, "p": test.both}
    for i, sample in enumerate(means.samples, 1):
        results |= {f"N_{i}": sample.n, f"mu_{i}": sample.value, f"sd_{i}": sample.sd}
    if len(means.derived) == 2:
        results["sd"] = means.derived[0].sd
    stub = "Group" if "by" in call.options else "Variable"
    session.out.lines(t_test_lines(means, test, stub, level))
    session.r = {name: float(value) for name, value in results.items()}
