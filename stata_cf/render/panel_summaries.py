"""The layouts of xtsum and xtdescribe."""

from collections.abc import Iterator, Mapping, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate

_VARIATION = RuledTable([10, 11, 11, 11, " |", 16], stub=16)


def _variation_rows(name: str, found: Mapping[str, float], balanced: bool) -> Iterator[str]:
    parts = [
        ("overall", "", "N", found["N"]),
        ("between", "_b", "n", found["n"]),
        ("within", "_w", "T" if balanced else "T-bar", found["Tbar"]),
    ]
    for part, suffix, counted, count in parts:
        label, mean = ("", "") if suffix else (abbreviate(name, 8), number_text(found["mean"]))
        spread = (found[statistic + suffix] for statistic in ("sd", "min", "max"))
        size = f"{counted} = {number_text(count, '%8.0g' if count % 1 else '%12.0f'):>7}"
        yield _VARIATION.row(f"{label:8} {part:7}", mean, *spread, size)


def variation_lines(rows: Sequence[tuple[str, Mapping[str, float], bool]]) -> Iterator[str]:
    """Each row has a name, its statistics as in r(), and whether its panels are of one size."""
    heading = "Variable         |      Mean   Std. dev.       Min        Max |    Observations"
    yield from ("", heading, _VARIATION.divider)
    for number, row in enumerate(rows):
        yield from [_VARIATION.row("").rstrip()] * (number > 0)
        yield from _variation_rows(*row)


def index_line(name: str, values: Sequence[str], symbol: str, count: int) -> str:
    """`values` are the first two and the last, or all if there are no more."""
    listed = ", ".join([*values[:2], *["..."] * (len(values) > 2), *values[2:]])
    return f"{f'{abbreviate(name, 8):>8}:  {listed}':60} {symbol} = {count:10}"


def spacing_lines(panel: str, time: str, delta: str, span: int, unique: bool) -> list[str]:
    verdict = "uniquely identifies each observation"
    verdict = verdict if unique else "does not uniquely identify observations"
    lines = f"Delta({time}) = {delta}", f"Span({time})  = {span} period{'s' * (span != 1)}"
    return [" " * 11 + line for line in (*lines, f"({panel}*{time} {verdict})")]


def length_lines(lengths: Sequence[float]) -> list[str]:
    """The least, five percentiles and the greatest."""
    cells = zip(lengths, (26, 8, 8, 10, 10, 8, 8), strict=True)
    return [
        "",
        "Distribution of T_i:   min      5%     25%       50%       75%     95%     max",
        "".join(f"{length:{width}.0f}" for length, width in cells),
    ]


def pattern_lines(
    patterns: Sequence[tuple[str, int]], n_panels: int, overall: str, periods_per_column: int
) -> Iterator[str]:
    others = n_panels - sum(count for _, count in patterns)
    rows = [(f" {pattern}", count) for pattern, count in patterns]
    rule = f" {'-' * 27}+{'-' * (max(len(overall), 7) + 2)}"
    yield from ("", "     Freq.  Percent    Cum. |  Pattern" + "*" * (periods_per_column > 1), rule)
    so_far = 0
    for text, count in rows + [("(other patterns)", others)] * (others > 0):
        so_far += count
        yield f"{count:9}{100 * count / n_panels:10.2f}{100 * so_far / n_panels:8.2f} | {text}"
    yield from (rule, f"{n_panels:9}{100:10.2f}{'':8} |  {overall}")
    if periods_per_column > 1:
        yield from (
            rule.replace("+", "-"),
            f" *Each column represents {periods_per_column} periods.",
        )
