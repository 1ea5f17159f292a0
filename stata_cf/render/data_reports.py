"""What merge, reshape, duplicates and stset report."""

from collections.abc import Iterator, Sequence

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text
from stata_cf.data.reshaping import Shape
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import RuledTable, rule


def merge_lines(counts: Array, name: str, update: bool) -> Iterator[str]:
    """`counts` is indexed by the codes of the variable `name`, usually _merge."""

    def line(title: str, *codes: int) -> str:
        which = f"  ({name}=={codes[0]})" if name and len(codes) == 1 else ""
        return f"    {title:28}{counts[list(codes)].sum():13,}{which}"

    yield from ("", "    Result                      Number of obs", rule(41, indent=4))
    yield line("Not matched", 1, 2)
    if counts[1] or counts[2]:
        yield from (line("    from master", 1), line("    from using", 2), "")
    if update:
        yield from (line("Matched", 3, 4, 5), line("    not updated", 3))
        yield from (line("    missing updated", 4), line("    nonmissing conflict", 5))
    else:
        yield line("Matched", 3)
    yield rule(41, indent=4)


def reshape_lines(
    before: Dataset, after: Dataset, shape: Shape, suffixes: Sequence[str], to_long: bool
) -> Iterator[str]:
    def change(title: str, old: str, new: str) -> str:
        return f"{title}{old:>{max(40 - len(title), 0)}}   ->   {new}"

    forms = ("Wide", "Long") if to_long else ("Long", "Wide")
    yield from (f"(j = {' '.join(suffixes)})", "", change("Data", *forms), rule(77))
    yield change("Number of observations", f"{before.n_rows:,}", f"{after.n_rows:,}")
    yield change("Number of variables", f"{len(before.variables):,}", f"{len(after.variables):,}")
    ends = ("", shape.j) if to_long else (shape.j, "(dropped)")
    yield from (change(f"j variable ({len(suffixes)} values)", *ends), "xij variables:")
    for long, wides in zip(shape.long_names(), shape.wide_names(suffixes), strict=True):
        wide = " ".join(wides if len(wides) <= 3 else [*wides[:2], "...", wides[-1]])
        yield change("", wide, long) if to_long else change("", long, wide)
    yield rule(77)


def duplicates_lines(copies: Array, n_groups: Array) -> Iterator[str]:
    table = RuledTable((13, 14), stub=9)
    counts = zip(copies, copies * n_groups, (copies - 1) * n_groups, strict=True)
    yield ""
    yield from table.boxed(
        [table.row("Copies", "Observations", "Surplus")],
        (table.row(*map(str, row)) for row in counts),
    )


def survival_lines(
    clock: str, event: str, n_rows: int, n_used: int, n_failures: float, time_at_risk: float
) -> Iterator[str]:
    def line(total: float, meaning: str) -> str:
        return f"{number_text(float(total), '%11.0gc'):>11}  {meaning}"

    yield from ("", "Survival-time data settings", "", f"{'Failure event':>22}: {event}")
    yield from (f"Observed time interval: (0, {clock}]", "", rule(74))
    yield from (line(n_rows, "total observations"), line(n_rows - n_used, "exclusions"), rule(74))
    yield line(n_used, "observations remaining, representing")
    yield line(n_failures, "failures in single-record/single-failure data")
    yield line(time_at_risk, "total analysis time at risk and under observation")
