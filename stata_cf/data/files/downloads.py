"""Files on the web: local copies first, then the cache, then a download."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import SplitResult, urlsplit

from stata_cf.data.dataset import Dataset
from stata_cf.data.files.atomic import atomic_output
from stata_cf.data.files.dta import read_dta
from stata_cf.errors import StataError

TIMEOUT_SECONDS = 30.0
_CHUNK_BYTES = 2**20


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


def read_dta_url(url: str) -> Dataset:
    """Stata Press's files never change, so they are kept; any other is fetched each time."""
    if _parts(url).hostname in ("stata-press.com", "www.stata-press.com"):
        return read_published(url)
    with downloaded(url) as path:
        return read_dta(path, url)


def read_published(url: str) -> Dataset:
    name = _file_name(url)
    for folder in filter(None, os.environ.get("STATA_CF_DATA", "").split(os.pathsep)):
        if (local := Path(folder).expanduser() / name).is_file():
            return read_dta(local)
    cached = cache_path(url)
    if cached.is_file():
        return read_dta(cached, str(cached))
    advice = f"put {name} in a folder named in the environment variable STATA_CF_DATA"
    with downloaded(url, advice) as path:
        # Read first, so that half a file or a hotel's login page is never kept.
        data = read_dta(path, url)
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
    return re.sub(r"[^\w.-]", "_", _file_name(url))[-100:].strip(".") or "download"


@contextmanager
def downloaded(url: str, advice: str = "download the file and read your copy") -> Iterator[Path]:
    """A temporary copy of the whole file."""
    if os.environ.get("STATA_CF_OFFLINE", "") not in ("", "0"):
        raise StataError(
            601,
            f"file {url} not found on this machine, and STATA_CF_OFFLINE forbids downloads\n"
            f"    Unset STATA_CF_OFFLINE, or {advice}.",
        )
    with TemporaryDirectory() as folder:
        path = Path(folder) / _local_name(url)
        _download(url, path, advice)
        yield path


def _download(url: str, path: Path, advice: str) -> None:
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    try:
        request = Request(url.replace(" ", "%20"), headers={"User-Agent": "stata-cf"})
        with urlopen(request, timeout=TIMEOUT_SECONDS) as response, path.open("wb") as file:
            while chunk := response.read(_CHUNK_BYTES):
                file.write(chunk)
            if file.tell() < int(response.headers.get("Content-Length", 0)):
                raise IncompleteRead(b"")
        return
    except HTTPError as error:
        if error.code in (404, 410):
            raise StataError(601, f"file {url} not found") from None
        code, reason = 672, f"the server answered {error.code} {error.reason}"
    except IncompleteRead:
        code, reason = 677, "the connection closed before the end of the file"
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        timed_out = isinstance(cause, TimeoutError)
        code, reason = (2, "the connection timed out") if timed_out else (677, str(cause))
    raise StataError(code, f"could not download {url}: {reason}\n    Try again, or {advice}.")
