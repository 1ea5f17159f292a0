"""The layout of codebook: a page for each variable."""

from collections.abc import Iterator, Mapping

import numpy as np

from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.keys import distinct
from stata_cf.data.missing import MISSING
from stata_cf.data.storage import smallest_string_type
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.ruled import rule

_PERCENTS = (10, 25, 50, 75, 90)


def _entry(label: str, text: str, second: str = "") -> str:
    return f"{label + ':' * bool(label):>23} {text:25} {second}"


def _units(levels: Array, storage: str) -> float:
    """The largest power of ten of which every value is a multiple, within its precision."""
    largest, precision = np.abs(levels).max(), 1e-7 if storage == "float" else 1e-15
    top = int(np.floor(np.log10(largest))) if largest else 0
    for unit in 10.0 ** np.arange(top, max(top - 17, -300), -1):
        multiples = levels / unit
        if (np.abs(multiples - np.round(multiples)) <= precision * np.abs(multiples)).all():
            return unit
    return MISSING


def _examples(levels: Array, counts: Array) -> list[float | str]:
    """The values a fifth, two, three and four fifths of the way through the sorted rows."""
    return levels[np.searchsorted(np.cumsum(counts), np.arange(1, 5) * counts.sum() // 5)].tolist()


def _listed(label: str, texts: list[str]) -> Iterator[str]:
    return (_entry(label * (not number), text) for number, text in enumerate(texts))


def _tabulation(heading: str, counts: Array, texts: list[str]) -> Iterator[str]:
    yield _entry("Tabulation", f"Freq.  {heading}")
    yield from (f"{count:29,}  {text}" for count, text in zip(counts, texts, strict=True))


def _text_page(variable: Variable, levels: Array, counts: Array, most: int) -> Iterator[str]:
    present, needed = levels != "", smallest_string_type(levels)
    shorter = f", but longest is {needed}" * (variable.storage not in (needed, "strL"))
    missing = f'Missing "": {counts[~present].sum():,}/{counts.sum():,}'
    yield from (_entry("Type", f"String ({variable.storage}){shorter}"), "")
    yield from (_entry("Unique values", f"{present.sum():,}", missing), "")
    if present.sum() <= most:
        yield from _tabulation("Value", counts, [f'"{text}"' for text in levels])
    else:
        yield from _listed("Examples", [f'"{text}"' for text in _examples(levels, counts)])
    blanks = {
        "leading": any(text.startswith(" ") for text in levels),
        "embedded": any(" " in text.strip(" ") for text in levels),
        "trailing": any(text.endswith(" ") for text in levels),
    }
    if found := [kind for kind, present in blanks.items() if present]:
        yield from ("", _entry("Warning", f"Variable has {' and '.join(found)} blanks."))


def _distribution(levels: Array, counts: Array) -> Iterator[str]:
    sample = Summaries(levels, weights=counts.astype(float), counts=True)
    yield f"{'Mean:':>23}{number_text(sample.mean[0], '%8.0g'):>8}"
    yield from (f"{'Std. dev.:':>23}{number_text(sample.sd[0], '%8.0g'):>8}", "")
    yield f"{'Percentiles:':>23}" + "  ".join(f"{percent:7}%" for percent in _PERCENTS)
    values = (number_text(sample.percentile(percent)[0], "%8.0g") for percent in _PERCENTS)
    yield " " * 23 + "  ".join(text.rjust(8) for text in values)


def _number_page(
    variable: Variable, levels: Array, counts: Array, most: int, labels: Mapping[float, str]
) -> Iterator[str]:
    present, n_rows = levels < MISSING, counts.sum()
    seen = levels[present]
    yield _entry("Type", f"Numeric ({variable.storage})")
    if variable.value_label:
        bare = sum(level not in labels for level in seen.tolist())
        remark = (
            f", but {bare:,} nonmissing {'value is' if bare == 1 else 'values are'} not labeled"
        )
        yield _entry("Label", variable.value_label + remark * bool(bare))
    ends = seen[[0, -1]].tolist() if len(seen) else [MISSING] * 2
    units = number_text(_units(seen, variable.storage) if len(seen) else MISSING)
    pattern = "%9.0g" if variable.storage == "float" else "%12.0g"
    span = ",".join(number_text(end, pattern) for end in ends)
    yield from ("", _entry("Range", f"[{span}]", f"    Units: {units}"))
    if parse_format(variable.format).kind == "t":
        yield _entry(
            "Or equivalently", f"[{','.join(number_text(x, variable.format) for x in ends)}]"
        )
    missing = f"Missing .: {counts[levels == MISSING].sum():,}/{n_rows:,}"
    yield _entry("Unique values", f"{len(seen):,}", missing)
    if extended := counts[levels > MISSING].sum():
        codes = str(np.count_nonzero(levels >= MISSING))
        yield _entry("Unique mv codes", codes, f"Missing .*: {extended:,}/{n_rows:,}")
    yield ""
    if len(seen) <= most and labels:
        texts = [f"{number_text(x):>8}  {labels.get(x, '')}" for x in levels.tolist()]
        yield from _tabulation(" Numeric  Label", counts, texts)
    elif len(seen) <= most:
        yield from _tabulation("Value", counts, [number_text(x, pattern) for x in levels.tolist()])
    elif labels:
        chosen = map(float, _examples(levels, counts))
        yield from _listed("Examples", [f"{number_text(x):5} {labels.get(x, '')}" for x in chosen])
    else:
        yield from _distribution(seen, counts[present])


def codebook_page(
    variable: Variable, rows: Array, labels: Mapping[float, str], most: int, width: int
) -> Iterator[str]:
    """A variable with up to `most` distinct values is tabulated."""
    levels, codes = distinct(variable.values(rows))
    counts, label = np.bincount(codes, minlength=len(levels)), variable.label or "(unlabeled)"
    title = f"{variable.name} {label.rjust(width - len(variable.name) - 1)}"
    yield from ("", rule(width), title, rule(width), "")
    if variable.is_string:
        yield from _text_page(variable, levels, counts, most)
    else:
        yield from _number_page(variable, levels, counts, most, labels)
