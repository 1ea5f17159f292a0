"""The folder of installed packages, changed completely or not at all."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from stata_cf.data.files.package_list import is_file_name
from stata_cf.errors import StataError

_INDEX = "stata-cf-packages.json"
_VERSION = 1


@dataclass(frozen=True)
class Installed:
    title: str
    source: str
    files: list[str]


@dataclass(frozen=True)
class PackageFolder:
    root: Path

    def path(self, name: str) -> Path:
        """As in Stata, a file is kept under its first letter."""
        path = self.root / name[:1].lower() / name
        if not is_file_name(name) or not path.parent.resolve().is_relative_to(self.root.resolve()):
            raise StataError(603, f"file {name} would lie outside {self.root}")
        return path

    def packages(self) -> dict[str, Installed]:
        index = self.root / _INDEX
        if not index.is_file():
            return {}
        try:
            stored = json.loads(index.read_text(encoding="utf-8"))
            if stored["version"] != _VERSION:
                raise StataError(610, f"{index} was written by a later release of stata-cf")
            return {
                name: Installed(str(each["title"]), str(each["source"]), [*map(str, each["files"])])
                for name, each in stored["packages"].items()
            }
        except (ValueError, LookupError, TypeError, AttributeError):
            raise StataError(610, f"{index} is damaged; erase it and install again") from None

    def differing(self, contents: Mapping[str, bytes]) -> list[str]:
        """The files that exist with other contents."""
        paths = {name: self.path(name) for name in contents}
        return [
            n for n, path in paths.items() if path.is_file() and path.read_bytes() != contents[n]
        ]

    def install(self, name: str, title: str, source: str, contents: Mapping[str, bytes]) -> None:
        self._change(name, Installed(title, source, sorted(contents)), contents)

    def uninstall(self, name: str) -> None:
        self._change(name, None, {})

    def _change(self, name: str, new: Installed | None, contents: Mapping[str, bytes]) -> None:
        packages = self.packages()
        old = packages.pop(name, None)
        if new:
            packages[name] = new
        # Packages may share a file, which stays until the last of them goes.
        wanted = {file for package in packages.values() for file in package.files}
        changes: dict[Path, bytes | None] = {
            self.path(file): None for file in (old.files if old else ()) if file not in wanted
        }
        changes |= {self.path(file): content for file, content in contents.items()}
        index = {"version": _VERSION, "packages": {n: asdict(p) for n, p in packages.items()}}
        changes[self.root / _INDEX] = json.dumps(index, indent=1).encode()
        try:
            self._apply(changes)
        except OSError as error:
            message = f"could not write to {self.root}: {error.strerror}; nothing was changed"
            raise StataError(603, message) from None

    def _apply(self, changes: Mapping[Path, bytes | None]) -> None:
        """Write everything aside first; then only renames remain, and each can be undone."""
        self.root.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self.root, prefix=".") as aside, ExitStack() as undo:
            for number, content in enumerate(changes.values()):
                if content is not None:
                    Path(aside, f"new{number}").write_bytes(content)
            for number, (path, content) in enumerate(changes.items()):
                if path.is_file():
                    undo.callback(path.replace(Path(aside, f"old{number}")).replace, path)
                if content is None:
                    continue
                if not path.parent.is_dir():
                    path.parent.mkdir()
                    undo.callback(path.parent.rmdir)
                undo.callback(Path(aside, f"new{number}").replace(path).unlink)
            undo.pop_all()
