"""A library's failure on a damaged file, as a refusal."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stata_cf.errors import StataError


@contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    """These libraries raise almost any exception on bad input, so all are caught."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (StataError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise StataError(610, f"file {path.name} could not be read as {kind}: {detail}") from None
