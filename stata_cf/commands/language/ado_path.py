"""adopath and sysdir: where ado-files are looked for."""

import re

from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.ado_files import SYSTEM_FOLDERS
from stata_cf.runtime.session import Session
from stata_cf.runtime.system_values import system_folder
from stata_cf.syntax.words import first_word, unquote


@command("adopath", usage="[{+ | ++ | -} folder]", layout="raw", example="adopath ++ code/ado")
def adopath(session: Session, call: Call) -> None:
    """Show the folders searched for ado-files, add one last (+) or first (++), or remove one."""
    entries = list(session.settings.ado_path)
    if call.text:
        typed = re.fullmatch(r"(\+\+|\+|-)\s*(\S.*)", call.text)
        if not typed or not (folder := unquote(typed[2])):
            raise StataError(198, f"invalid syntax: expected adopath {call.command.usage}")
        if typed[1] == "-":
            folder = {str(i): entry for i, entry in enumerate(entries, 1)}.get(folder, folder)
            if folder not in entries:
                raise StataError(111, f"{folder} is not on the ado-path")
        entries = [entry for entry in entries if entry != folder]
        entries = [folder] * (typed[1] == "++") + entries + [folder] * (typed[1] == "+")
        session.settings.ado_path = tuple(entries)
    for number, entry in enumerate(entries, 1):
        name = f"({entry})" if entry in SYSTEM_FOLDERS else ""
        path = system_folder(session, entry) if name else entry
        session.out.line(f'  [{number}]  {name:12}"{path}"')


@command("sysdir set", usage="name folder", layout="raw", example="sysdir set PLUS code/ado")
def sysdir_set(session: Session, call: Call) -> None:
    """Give PLUS, PERSONAL or another name on the ado-path a folder. Only PLUS starts with one."""
    name, folder = first_word(call.text)
    if name not in SYSTEM_FOLDERS or not unquote(folder):
        raise StataError(198, f"sysdir set takes one of {' '.join(SYSTEM_FOLDERS)}, and a folder")
    session.settings.system_folders[name] = unquote(folder)


@command("sysdir|sysdir List", example="sysdir")
def sysdir(session: Session, call: Call) -> None:
    """Show the folders of PLUS, PERSONAL and the other names on the ado-path."""
    for name in SYSTEM_FOLDERS:
        session.out.line(f"{name:>8}:  {system_folder(session, name)}".rstrip())
