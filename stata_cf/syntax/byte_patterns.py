"""The patterns of filefilter, in which a backslash starts a code."""

import re

from stata_cf.errors import StataError

_NAMED = {b"BS": b"\\", b"LQ": b"`", b"RQ": b"'", b"Q": b'"', b"$": b"$", b"t": b"\t"}
_NAMED |= {b"n": b"\n", b"U": b"\n", b"r": b"\r", b"M": b"\r", b"W": b"\r\n"}
_BASES = {b"d": 10, b"o": 8, b"h": 16}
_CODE = re.compile(rb"\\(BS|[LR]?Q|[$tnUrMW]|\d{3}d|[0-7]{3}o|[0-9A-Fa-f]{2}h|)")


def read_byte_pattern(text: str) -> bytes:
    def decoded(match: re.Match[bytes]) -> bytes:
        code = match[1]
        if code in _NAMED:
            return _NAMED[code]
        if not code or (value := int(code[:-1], _BASES[code[-1:]])) > 255:
            raise StataError(198, f"unresolved backslash code in {text}; a backslash is \\BS")
        return bytes([value])

    return _CODE.sub(decoded, text.encode())
