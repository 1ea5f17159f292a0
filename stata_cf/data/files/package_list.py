"""Stata's .pkg format: the description of a package, and the files that it consists of."""

import re
from dataclasses import dataclass

from stata_cf import limits
from stata_cf.errors import StataError

INVALID_PACKAGE = 610
TOO_LARGE = 1000
# Safe on every system: no folder, drive, device or hidden file.
_NAME = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))\w[\w.+-]{0,99}(?<!\.)", re.ASCII)
# The SSC archive files everything by first letter, so a package may list ../_/_gname.ado.
_OTHER_LETTER = re.compile(r"\.\./\w/", re.ASCII)
# Any other file is ancillary, such as an example or its data, unless it is listed with F.
_INSTALLED = ".ado .class .dlg .hlp .idlg .ihlp .jar .key .maint .mata .mlib .mnu .mo .plugin"
_INSTALLED += " .py .scheme .sthlp .stbcal .style"


@dataclass(frozen=True)
class ListedFile:
    # Relative to the .pkg file. It is installed under its last part alone.
    source: str
    ancillary: bool

    @property
    def name(self) -> str:
        return self.source.rpartition("/")[2]


@dataclass(frozen=True)
class PackageList:
    title: str
    files: tuple[ListedFile, ...]
    # It lists plugins compiled for Stata, which are left out.
    has_plugins: bool


def is_file_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def printable(text: str) -> str:
    """Control characters would drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)[:200].strip()


def _listed_file(directive: str, text: str) -> ListedFile:
    typed = text.split('"')[1] if text.startswith('"') else [*text.split(), ""][0]
    source = typed.replace("\\", "/").removeprefix("./")
    below = source[len("../x/") :] if _OTHER_LETTER.match(source) else source
    if not all(map(is_file_name, below.split("/"))):
        raise StataError(INVALID_PACKAGE, f'the file name "{printable(text)}" is not allowed')
    installed = directive == "F" or source.lower().endswith(tuple(_INSTALLED.split()))
    return ListedFile(source, not installed)


def read_package_list(text: str) -> PackageList:
    title, has_plugins = "", False
    files: dict[str, ListedFile] = {}
    for line in re.split(r"[\r\n]+", text.removeprefix("\ufeff")):
        directive, rest = [*line.split(None, 1), "", ""][:2]
        if directive == "e":
            break
        if directive == "d":
            title = title or printable(rest)
        elif directive in ("g", "G", "h"):
            has_plugins = True
        elif directive in ("f", "F"):
            file = _listed_file(directive, rest)
            # Some file systems ignore case.
            if files.setdefault(file.name.lower(), file).source != file.source:
                raise StataError(INVALID_PACKAGE, f"two files are named {file.name}")
            if len(files) > limits.MAX_PACKAGE_FILES:
                raise StataError(TOO_LARGE, f"it has over {limits.MAX_PACKAGE_FILES:,} files")
    if not files:
        raise StataError(INVALID_PACKAGE, "its .pkg file lists no files")
    return PackageList(title, tuple(files.values()), has_plugins)
