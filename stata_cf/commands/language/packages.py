"""Installing, listing and removing community packages."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from stata_cf import limits
from stata_cf.data.files.downloads import downloaded, is_url
from stata_cf.data.files.package_folder import PackageFolder
from stata_cf.data.files.package_list import TOO_LARGE, is_file_name, printable, read_package_list
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.ado_files import ado_path
from stata_cf.runtime.interpreter.failures import is_break
from stata_cf.runtime.session import Session
from stata_cf.runtime.system_values import system_folder
from stata_cf.syntax.words import unquote

_SSC = "https://fmwww.bc.edu/repec/bocode"
# Packages whose commands are built in, by one command that each supplies.
_BUILT_IN = {"estout": "esttab", "st0085": "esttab"}
_ADVICE = "put the package's files in the working folder"


class _Unavailable(StataError):
    """A file could not be had, which does not stop a do-file."""


@dataclass
class _Site:
    """Where `net from` pointed."""

    address: str = ""
    survives_clear = True


def _folder(session: Session) -> PackageFolder:
    return PackageFolder(session.path(system_folder(session, "PLUS")))


def _read_within(path: Path, room: int) -> bytes:
    if path.stat().st_size > room:
        raise StataError(
            TOO_LARGE,
            f"it is too large: the limits are {limits.MAX_PACKAGE_LIST_BYTES:,} bytes for the "
            f".pkg file and {limits.MAX_PACKAGE_BYTES:,} for the rest",
        )
    return path.read_bytes()


def _fetch(site: str, source: str, room: int) -> bytes:
    if not is_url(site):
        if not (path := Path(site, source)).is_file():
            raise _Unavailable(601, f"file {path} not found")
        return _read_within(path, room)
    if source.startswith("../"):
        # From the top of a site there is nowhere higher to go.
        site, source = site.rpartition("/")[0] if site.count("/") > 2 else site, source[3:]
    page_allowed = source.lower().endswith((".htm", ".html"))
    try:
        with downloaded(f"{site}/{source}", (), _ADVICE, page_allowed, room) as path:
            return _read_within(path, room)
    except StataError as error:
        if error.code == TOO_LARGE or is_break(error):
            raise
        raise _Unavailable(error.code, error.message) from None


def _forget_programs(session: Session, files: Iterable[str]) -> None:
    """So that the next call loads what is now on disk."""
    for file in files:
        program = session.programs.get(file.removesuffix(".ado"))
        if program and program.neighbours and program.source == file:
            del session.programs[program.name]


def _is_built_in(session: Session, file: str) -> bool:
    name, _, suffix = file.rpartition(".")
    return suffix.lower() == "ado" and session.registry.full_name(name) is not None


def _is_built_in_package(session: Session, name: str) -> bool:
    return _BUILT_IN.get(name, name) in {each.split()[0] for each in session.registry.names}


def _copy_package(session: Session, call: Call, name: str, site: str) -> None:
    listing = _fetch(site, f"{name}.pkg", limits.MAX_PACKAGE_LIST_BYTES)
    package = read_package_list(listing.decode(errors="replace"))
    wanted = [file for file in package.files if "all" in call.options or not file.ancillary]
    built_in = [file.name for file in wanted if _is_built_in(session, file.name)]
    contents, room = {}, limits.MAX_PACKAGE_BYTES
    for file in wanted:
        if file.name not in built_in:
            contents[file.name] = _fetch(site, file.source, room)
            room -= len(contents[file.name])
    folder = _folder(session)
    differing = folder.differing(contents)
    if differing and "replace" not in call.options and "force" not in call.options:
        raise StataError(602, f"{differing[0]} already exists and is different; specify replace")
    old = folder.packages().get(name)
    folder.install(name, package.title, site, contents)
    _forget_programs(session, [*differing, *(set(old.files if old else ()) - contents.keys())])
    session.out.line(f"installing into {folder.root}...")
    session.out.line("installation complete.")
    for file_name in built_in:
        session.out.line(f"note: {file_name} was left out, because that command is built in")
    if package.has_plugins or any(n.endswith((".mlib", ".mo", ".plugin")) for n in contents):
        session.out.line(f"note: {name} has compiled libraries or plugins, which cannot run here")


def _package_name(typed: str) -> str:
    name = typed.removesuffix(".pkg")
    if not name:
        raise StataError(198, "invalid syntax: name the package")
    if not is_file_name(name):
        raise StataError(198, f"{printable(name)} is not a valid package name")
    return name


def _install(session: Session, call: Call, name: str, site: str) -> None:
    if _is_built_in_package(session, name):
        session.out.line(f"{name} is built into stata-cf; there is nothing to install.")
        return
    if not site:
        raise StataError(198, "specify from(), or first type net from")
    try:
        _copy_package(session, call, name, site)
    except _Unavailable as error:
        session.out.line(f"note: package {name} could not be had: {error.message}")
        if name in _folder(session).packages() or ado_path(session, name):
            session.out.line("    Going on with the copy that is on the ado-path.")
        else:
            session.out.line("    Going on without it; a call of its commands will be an error.")
    except StataError as error:
        if is_break(error):
            raise
        raise StataError(error.code, f"package {name} not installed: {error.message}") from None


def _site(session: Session, typed: str) -> str:
    return typed.rstrip("/") if is_url(typed) else str(session.path(typed))


@command("ssc INSTall", usage="package", options="all replace", example="ssc install estout")
def ssc_install(session: Session, call: Call) -> None:
    """Install a package from the SSC archive into the PLUS folder.

    A package that is built in is left alone. If one cannot be had, offline for instance, a note
    says so and the do-file goes on. `all` adds ancillary files, and `replace` overwrites files
    that differ.

    Options:
      all      Copy the ancillary files too
      replace  Overwrite files that differ
    """
    name = _package_name(unquote(call.body)).lower()
    found = ado_path(session, name)
    if found and not found.is_relative_to(_folder(session).root) and "replace" not in call.options:
        session.out.line(f"{name}.ado is on the ado-path; there is nothing to install.")
        return
    archive = _site(session, os.environ.get("STATA_CF_SSC") or _SSC)
    _install(session, call, name, f"{archive}/{name[0]}")


@command(
    "net INStall",
    usage="package",
    options="all replace force FRom(string)",
    example="* This needs a file of your own.\nnet install mypackage, from(code/packages)",
)
def net_install(session: Session, call: Call) -> None:
    """Install a package from a web address or a folder that holds its .pkg file.

    Without from(), the place is the one that `net from` named. The rest is as for ssc install.

    Options:
      all      Copy the ancillary files too
      replace  Overwrite files that differ
      force    The same as replace
      from     The web address or folder of the package
    """
    if "from" in call.options:
        typed, name = unquote(call.options.text("from")), unquote(call.body)
    else:
        # The package may be named by its whole address.
        typed, _, name = unquote(call.body).rpartition("/")
    site = _site(session, typed) if typed else session.state(_Site).address
    _install(session, call, _package_name(name), site)


@command(
    "net from",
    usage="address | folder",
    layout="raw",
    example="mkdir packages\nfile open out using packages/stata.toc, write replace\n"
    'file write out "v 3" _n\nfile close out\nnet from packages',
)
def net_from(session: Session, call: Call) -> None:
    """Name the place that net install reads from. Nothing is fetched or listed."""
    session.state(_Site).address = _site(session, unquote(call.text))


@command(
    "ssc UNINSTall|ado uninstall|net uninstall",
    usage="package | [#]",
    layout="raw",
    example="* This needs a file of your own.\nssc uninstall mypackage",
)
def uninstall(session: Session, call: Call) -> None:
    """Remove an installed package, by its name or by its number in ado dir."""
    folder = _folder(session)
    packages = folder.packages()
    if not call.text:
        raise StataError(198, "invalid syntax: name the package")
    numbered = {f"[{number}]": name for number, name in enumerate(packages, 1)}
    name = numbered.get(call.text, unquote(call.text))
    if name not in packages:
        if _is_built_in_package(session, name):
            session.out.line(f"{name} is built into stata-cf; there is nothing to uninstall.")
            return
        raise StataError(111, f"package {name} not found")
    folder.uninstall(name)
    _forget_programs(session, packages[name].files)
    session.out.line(f"package {name} uninstalled")


@command("ado dir|ado", usage="[package]", example="ado dir")
def ado_dir(session: Session, call: Call) -> None:
    """List the installed packages, and where each came from."""
    packages = _folder(session).packages()
    if call.body.split()[:1] in (["update"], ["describe"]):
        raise StataError(
            198, f"ado {call.body.split()[0]} is not available; see ssc install, replace"
        )
    if call.body and call.body not in packages:
        raise StataError(111, f"package {call.body} not found")
    for number, (name, package) in enumerate(packages.items(), 1):
        if call.body in ("", name):
            heading = f"[{number}] package {name} from {package.source}"
            session.out.lines(["", heading, f"      {package.title}"])
