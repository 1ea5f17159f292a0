"""One thin module per command or small family: declare, call, store, show."""

import os
import re
from functools import cache

from stata_cf.runtime.interpreter.registry import Registry

_DECLARATION = re.compile(rb'\n@(\w*)command\(\s*"([^"]+)"')


@cache
def builtin_commands() -> Registry:
    """Names are read from the decorators as text: importing every module would take seconds."""
    root = os.path.dirname(__file__)
    modules: dict[str, str] = {}
    unlisted = set()
    # This is on the start-up path, where pathlib would cost as much as the reading.
    for folder, inner, files in os.walk(root):
        inner[:] = sorted(set(inner) - {"__pycache__"})
        package = __name__ + folder[len(root) :].replace(os.sep, ".")
        for name in sorted(name for name in files if name.endswith(".py")):
            with open(os.path.join(folder, name), "rb", buffering=0) as file:
                for kind, spelling in _DECLARATION.findall(file.read()):
                    modules[spelling.decode()] = f"{package}.{name[:-3]}"
                    if kind == b"programmers_":
                        unlisted.add(spelling.decode())
    return Registry(modules, unlisted)
