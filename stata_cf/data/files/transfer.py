"""Fetching one web address whole, or not at all."""

import re
import ssl
from http.client import HTTPException, HTTPResponse, HTTPSConnection, IncompleteRead
from pathlib import Path
from string import punctuation
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import HTTPSHandler, Request, build_opener

from stata_cf.errors import StataError

TIMEOUT_SECONDS = 30.0
_CHUNK_BYTES = 2**20
_WHOLE_REPLIES = (200, 203)
_PAGE_START = re.compile(rb"<(?:!doctype\s+html|html|head|body|meta|script|title|form)[\s>]", re.I)


class _VerifiedHandler(HTTPSHandler):
    """Trusts certifi's authorities and the system's: Python on macOS may come with none."""

    def https_open(self, req: Request) -> HTTPResponse:
        import certifi

        context = ssl.create_default_context()
        context.load_verify_locations(certifi.where())
        return self.do_open(HTTPSConnection, req, context=context)


def _in_ascii(url: str) -> str:
    """Accents and blanks as the protocol spells them; what is already escaped stays so."""
    parts = urlsplit(url)
    host = parts.netloc if parts.netloc.isascii() else parts.netloc.encode("idna").decode()
    return quote(parts._replace(netloc=host).geturl(), safe=punctuation)


def _is_page(path: Path, content_type: str) -> bool:
    """By its contents, since many servers call whatever a script sends HTML."""
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start.startswith(b"<") or start.startswith(b"<stata_dta>"):
        return False
    return bool(_PAGE_START.search(start)) or (content_type == "text/html" and b"</" in start)


def _receive(url: str, path: Path, limit: float) -> str:
    """Returns the content type."""
    request = Request(_in_ascii(url), headers={"User-Agent": "stata-cf"})
    with build_opener(_VerifiedHandler).open(request, timeout=TIMEOUT_SECONDS) as response:
        if response.status not in _WHOLE_REPLIES:
            raise HTTPError(url, response.status, response.reason, response.headers, None)
        with path.open("wb") as file:
            while chunk := response.read(_CHUNK_BYTES):
                file.write(chunk)
                if file.tell() > limit:
                    return ""
            if file.tell() < int(response.headers.get("Content-Length", 0)):
                raise IncompleteRead(b"")
        return response.headers.get_content_type()


def fetch(url: str, path: Path, advice: str, page_allowed: bool, limit: float) -> None:
    try:
        content_type = _receive(url, path, limit)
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
    else:
        if page_allowed or not _is_page(path, content_type):
            return
        raise StataError(
            610,
            f"{url} gave a web page, such as a sign-in or a preview, and not the file\n"
            f"    Give the address of the file itself, or {advice}.",
        )
    raise StataError(code, f"could not download {url}: {reason}\n    Try again, or {advice}.")
