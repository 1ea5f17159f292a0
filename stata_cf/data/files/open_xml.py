"""The parts of the .xlsx format that openpyxl leaves to its caller."""

import re
from io import BytesIO
from zipfile import ZipFile

_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = b"http://schemas.openxmlformats.org/"
_STRICT_NAME = re.compile(rb"""(?<==["'])%b(\w+)/""" % re.escape(_STRICT))
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)""")


def is_strict(archive: ZipFile) -> bool:
    """Strict Open XML, which is the usual format under other namespaces."""
    return "_rels/.rels" in archive.namelist() and _STRICT in archive.read("_rels/.rels")


def readable_package(contents: bytes) -> bytes:
    """The workbook in a form that openpyxl reads without loss."""
    archive = ZipFile(BytesIO(contents))
    strict = is_strict(archive)
    tables = [name for name in archive.namelist() if name.endswith("sharedStrings.xml")]
    if not strict and not any(b"_x005F_" in archive.read(name) for name in tables):
        return contents
    repacked = BytesIO()
    with ZipFile(repacked, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            if strict:
                part = _STRICT_NAME.sub(_TRANSITIONAL + rb"\1/2006/", part)
            # openpyxl undoes this one escape, after which what it protected would be undone too.
            copy.writestr(name, part.replace(b"_x005F_", b"_x005f_") if name in tables else part)
    return repacked.getvalue()


def unescaped(text: str) -> str:
    """ECMA-376, ST_Xstring: _xHHHH_ stands for one UTF-16 code unit."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def escaped(text: str) -> str:
    """So that text which only looks like an escape is read as it stands."""
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)


def merged_corners(sheet: bytes) -> list[tuple[str, str]]:
    """The first and last cell of each merged range in a worksheet's XML."""
    after_cells = max(sheet.rfind(b"sheetData>"), 0)
    return [(first.decode(), last.decode()) for first, last in _MERGED.findall(sheet, after_cells)]
