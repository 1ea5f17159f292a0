"""Macro expansion: `local', $global and ${global}, innermost first."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from stata_cf import limits
from stata_cf.errors import StataError

_MARK = re.compile(r"\\[`$\\]|`\"|\"'|\$\{|[`'$}]")
_GLOBAL_NAME = re.compile(r"[^\W\d]\w{0,31}")
_GLOBAL_NAME_WITH_LOCALS = re.compile(r"(?:[^\W\d]|`\w+')(?:\w|`\w+')*")
_SIMPLE_LOCAL = re.compile(r"`(\w+)'")
_VERBATIM = re.compile(r"macval\((.*)\)")


@dataclass(slots=True)
class Expander:
    """Expands one line."""

    # Given whatever stood between ` and ': a name, =exp, :function, ++name or r(name).
    local: Callable[[str], str]
    global_: Callable[[str], str]
    # Macros that double at every level can take for ever, yet expand to nothing.
    _rescans: int = 0

    def expand(self, text: str, depth: int = 0) -> str:
        if "`" not in text and "$" not in text:
            return text
        if depth > limits.MAX_MACRO_DEPTH:
            raise StataError(920, f"macros nested over {limits.MAX_MACRO_DEPTH} deep")
        self._rescans += 1
        if self._rescans > limits.MAX_MACRO_RESCANS:
            raise StataError(920, f"over {limits.MAX_MACRO_RESCANS:,} macros within macros")
        if "$" not in text and "\\" not in text:
            pieces = _SIMPLE_LOCAL.split(text)
            if len(pieces) // 2 == text.count("`"):
                pieces[1::2] = [self.expand(self.local(name), depth + 1) for name in pieces[1::2]]
                _check_length(sum(map(len, pieces)))
                return "".join(pieces)
        return self._scan(text, depth)

    def _scan(self, text: str, depth: int) -> str:
        output: list[str] = []
        # What is open (`, `" or ${), with its place in the output.
        opened: list[tuple[str, int]] = []
        position = length = 0
        while mark := _MARK.search(text, position):
            output.append(text[position : mark.start()])
            token, position = mark[0], mark.end()
            innermost = opened[-1][0] if opened else ""
            if token == "\"'" and innermost != '`"':
                output.append('"')
                token = "'"
            if token == "\\\\":
                # Before a macro, a doubled backslash stands for one that escapes nothing.
                output.append("\\" if text[position : position + 1] in ("`", "$") else token)
            elif token[0] == "\\":
                output.append(token[1])
            elif token in ("`", '`"', "${"):
                opened.append((token, len(output)))
                output.append(token)
            elif (innermost, token) in (("`", "'"), ("${", "}")):
                start = opened.pop()[1]
                inside = "".join(output[start + 1 :])
                output[start:] = [self._value(innermost, inside, depth)]
            elif token == "$" and (typed := _GLOBAL_NAME_WITH_LOCALS.match(text, position)):
                spelled, position = self.expand(typed[0], depth + 1), typed.end()
                name = _GLOBAL_NAME.match(spelled)
                value = self._value("${", name[0], depth) if name else "$"
                output.append(value + spelled[name.end() if name else 0 :])
            else:
                if token == "\"'":
                    opened.pop()
                output.append(token)
            length += len(output[-1])
            _check_length(length)
        return "".join(output) + text[position:]

    def _value(self, opener: str, inside: str, depth: int) -> str:
        if opener == "`" and (verbatim := _VERBATIM.fullmatch(inside)):
            return self.local(verbatim[1])
        return self.expand(self.local(inside) if opener == "`" else self.global_(inside), depth + 1)


def _check_length(length: int) -> None:
    if length > limits.MAX_TEXT_LENGTH:
        raise StataError(920, f"macro substitution exceeds {limits.MAX_TEXT_LENGTH:,} characters")
