"""Declaring a function as a command."""

from collections.abc import Callable
from typing import Any

from stata_cf.runtime.call import Command, Handler

__all__ = ["Command", "Handler", "command", "programmers_command"]


def command(spelling: str, **declaration: Any) -> Callable[[Handler], Command]:
    """Declare a function as a command; its docstring is the help text."""

    def declare(handler: Handler) -> Command:
        return Command(spelling, handler.__doc__ or "", run=handler, **declaration)

    return declare


def programmers_command(spelling: str, **declaration: Any) -> Callable[[Handler], Command]:
    """The flag is in the decorator's name so that it can be read without importing the module."""
    return command(spelling, for_programmers=True, **declaration)
