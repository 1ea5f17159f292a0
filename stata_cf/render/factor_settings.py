"""The layout of fvset report."""

from collections.abc import Iterator, Sequence


def settings_lines(rows: Sequence[tuple[str, str, str]]) -> Iterator[str]:
    """Each row is a variable's name, base and design."""
    if not rows:
        return
    width = max(12, *(len(name) for name, _, _ in rows))
    yield ""
    for name, base, design in [("Variable", "Base", "Design"), *rows]:
        yield f"{name:<{width}}  {base:<10}  {design}"
