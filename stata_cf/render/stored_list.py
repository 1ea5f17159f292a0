"""The layout of `return list`, `ereturn list` and `sreturn list`."""

from collections.abc import Iterator, Mapping

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix

_NAME_WIDTH = 22


def stored_lines(
    store: str, results: Mapping[str, float | str | Matrix], line_size: int, sample: bool = False
) -> Iterator[str]:
    sections: dict[str, list[str]] = {"scalars": [], "macros": [], "matrices": [], "functions": []}
    for name, value in results.items():
        label = f"{store}({name})".rjust(_NAME_WIDTH)
        if isinstance(value, Matrix):
            sections["matrices"].append(f"{label} :  {len(value.rows)} x {len(value.columns)}")
        elif not isinstance(value, str):
            sections["scalars"].append(f"{label} =  {number_text(value, '%18.0g')}")
        elif value:
            room = max(line_size - len(label) - 5, 10)
            shown = value if len(value) <= room else value[: room - 2] + ".."
            sections["macros"].append(f'{label} : "{shown}"')
    if sample:
        sections["functions"].append("e(sample)".rjust(_NAME_WIDTH))
    for heading, lines in sections.items():
        if lines:
            yield from ("", heading + ":", *lines)
