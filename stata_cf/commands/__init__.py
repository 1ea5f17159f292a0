"""One thin module per command or small family: declare, call, store, show."""

import re
from functools import cache
from pathlib import Path

from stata_cf.runtime.interpreter.registry import Registry

_DECLARATION = re.compile(r'^@(\w*)command\(\s*"([^"]+)"', re.MULTILINE)


@cache
def builtin_commands() -> Registry:
    """Names are read from the decorators as text: importing every module would take seconds."""
    root = Path(__file__).parent
    modules: dict[str, str] = {}
    unlisted = set()
    for file in sorted(root.rglob("*.py")):
        module = ".".join((__name__, *file.relative_to(root).with_suffix("").parts))
        for kind, spelling in _DECLARATION.findall(file.read_text(encoding="utf-8")):
            modules[spelling] = module
            if kind == "programmers_":
                unlisted.add(spelling)
    return Registry(modules, unlisted)
