"""A program that a user has defined."""

from dataclasses import dataclass

from stata_cf.syntax.statements import Statement


@dataclass(frozen=True)
class Program:
    name: str
    body: tuple[Statement, ...]
    program_class: str = "nclass"
    # "recall" runs once for each by-group, and "onecall" once in all.
    byable: str = ""
    by_header: bool = True
    sortpreserve: bool = False
    properties: str = ""
    # The file that defined it, and its lines as typed.
    source: str = ""
    listing: tuple[str, ...] = ()
    # The other programs of its ado-file, which nothing outside that file can call.
    neighbours: "dict[str, Program] | None" = None
