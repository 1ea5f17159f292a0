"""Files on the web: local copies first, then the cache, then a download."""

import hashlib
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import SplitResult, unquote, urlsplit

from stata_cf.data.dataset import Dataset
from stata_cf.data.files.atomic import atomic_output
from stata_cf.data.files.dta import read_dta
from stata_cf.data.files.dta_text import TextDecoder
from stata_cf.errors import StataError

_OWN_COPY = "download the file and read your copy"
# The server answered, but not with the file: absent, a web page, or refused.
_WRONG_ADDRESS = (601, 610, 672)


def is_url(name: str) -> bool:
    return name.lower().startswith(("http://", "https://"))


def _parts(url: str) -> SplitResult:
    try:
        return urlsplit(url)
    except ValueError:
        raise StataError(198, f"{url} is not a valid web address") from None


def _file_name(url: str) -> str:
    return _parts(url).path.rpartition("/")[2]


def with_default_suffix(url: str, suffix: str) -> str:
    return url if "." in _file_name(url) or _parts(url).query else url + suffix


def read_dta_url(url: str, decoder: TextDecoder | None = None) -> Dataset:
    """Stata Press's files never change, so they are kept; any other is fetched each time."""
    if _parts(url).hostname in ("stata-press.com", "www.stata-press.com"):
        return read_published(with_default_suffix(url, ".dta"), decoder)
    with downloaded(url, [".dta"]) as path:
        return read_dta(path, url, decoder)


def read_published(url: str, decoder: TextDecoder | None = None) -> Dataset:
    name = _file_name(url)
    for folder in filter(None, os.environ.get("STATA_CF_DATA", "").split(os.pathsep)):
        if (local := Path(folder).expanduser() / name).is_file():
            return read_dta(local, "", decoder)
    cached = cache_path(url)
    if cached.is_file():
        return read_dta(cached, str(cached), decoder)
    advice = f"put {name} in a folder named in the environment variable STATA_CF_DATA"
    with downloaded(url, advice=advice) as path:
        # Read first, so that half a file or a hotel's login page is never kept.
        data = read_dta(path, url, decoder)
        try:
            cached.parent.mkdir(parents=True, exist_ok=True)
            with atomic_output(cached, replace=True) as temporary:
                temporary.write_bytes(path.read_bytes())
        except (OSError, StataError):
            pass  # A read-only cache costs only another download.
    return data


def cache_path(url: str) -> Path:
    """Keyed by the whole address: r13/auto.dta and r19/auto.dta are different files."""
    from platformdirs import user_cache_dir

    parts = _parts(url)
    address = parts.netloc.lower().removeprefix("www.") + parts.path + "?" + parts.query
    folder = Path(os.environ.get("STATA_CF_CACHE") or user_cache_dir("stata-cf"))
    return folder / "data" / hashlib.sha256(address.encode()).hexdigest()[:16] / _local_name(url)


def _local_name(url: str) -> str:
    return re.sub(r"[^\w.-]", "_", unquote(_file_name(url)))[-100:].strip(".") or "download"


@contextmanager
def downloaded(
    url: str,
    suffixes: Sequence[str] = (),
    advice: str = _OWN_COPY,
    page_allowed: bool = False,
    limit: float = math.inf,
) -> Iterator[Path]:
    """A temporary copy of the whole file. A suffix is added only if the address as typed fails.

    The copy is cut short once it passes `limit` bytes, for the caller to refuse.
    """
    if os.environ.get("STATA_CF_OFFLINE", "") not in ("", "0"):
        raise StataError(
            601,
            f"file {url} not found on this machine, and STATA_CF_OFFLINE forbids downloads\n"
            f"    Unset STATA_CF_OFFLINE, or {advice}.",
        )
    addresses = dict.fromkeys([url, *(with_default_suffix(url, suffix) for suffix in suffixes)])
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield _first_found(list(addresses), Path(folder), advice, page_allowed, limit)


def _first_found(
    addresses: Sequence[str], folder: Path, advice: str, page_allowed: bool, limit: float
) -> Path:
    from stata_cf.data.files.transfer import fetch

    failures = []
    for address in addresses:
        path = folder / _local_name(address)
        try:
            fetch(address, path, advice, page_allowed, limit)
            return path
        except StataError as error:
            if error.code not in _WRONG_ADDRESS:
                raise
            failures.append(error)
    raise next((error for error in failures if error.code != 601), failures[0])


def answers(url: str) -> bool:
    """Whether there is a file at the address. Any other failure is an error."""
    try:
        with downloaded(url, page_allowed=True, limit=0):
            return True
    except StataError as error:
        if error.message != f"file {url} not found":
            raise
    return False
