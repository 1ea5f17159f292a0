"""One thin module per command or small family: declare, call, store, show."""

import re
from functools import cache
from pathlib import Path

from stata_cf.runtime.interpreter.registry import Registry

_DECLARATION = re.compile(r'^@\w*command\(\s*"([^"]+)"', re.MULTILINE)


@cache
def builtin_commands() -> Registry:
    """Names are read from the decorators as text: importing every module would take seconds."""
    root = Path(__file__).parent
    modules: dict[str, str] = {}
    for file in sorted(root.rglob("*.py")):
        module = ".".join((__name__, *file.relative_to(root).with_suffix("").parts))
        modules |= dict.fromkeys(_DECLARATION.findall(file.read_text(encoding="utf-8")), module)
    return Registry(modules)
