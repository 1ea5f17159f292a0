"""`stata-cf examples`: list the example do-files, or copy them to a folder."""

import argparse
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the folder inside the package, and a checkout beside it.
_FOLDER = (_PACKAGE if (_PACKAGE / "do_examples").is_dir() else _PACKAGE.parent) / "do_examples"
_INDEX = "README.md"
_ROW = re.compile(r"^\| \[(\w+\.do)\]\S* \| (.+?) \| .+? \| (\w+) \|$", re.MULTILINE)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stata-cf examples", description="List the example do-files, or copy them."
    )
    parser.add_argument("folder", nargs="?", help="copy them here; no file is overwritten")
    return parser


def _list() -> None:
    for name, subject, data in _ROW.findall((_FOLDER / _INDEX).read_text(encoding="utf-8")):
        print(f"{name:<24}{data.lower():<10}{subject.replace('`', '')}")
    print("\nTo copy them to a folder: stata-cf examples FOLDER")


def _copy(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    copied = 0
    for source in [*sorted(_FOLDER.glob("*.do")), _FOLDER / _INDEX]:
        try:
            with source.open("rb") as original, (folder / source.name).open("xb") as copy:
                shutil.copyfileobj(original, copy)
            copied += 1
        except FileExistsError:
            print(f"{folder / source.name} exists, and was left as it is")
    print(f"Copied {copied} {'file' if copied == 1 else 'files'} to {folder}")


def main(argv: Sequence[str]) -> int:
    parser = _parser()
    folder = parser.parse_args(argv).folder
    if folder is None:
        _list()
        return 0
    if not folder:
        parser.error("the folder's name is empty")
    try:
        _copy(Path(folder))
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        print(f"the examples could not be copied to {folder}: {reason}\nr(603);", file=sys.stderr)
        return 1
    return 0
