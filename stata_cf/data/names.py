"""What may name a variable."""

import re

from stata_cf.errors import StataError

MAX_NAME_LENGTH = 32
NAME = re.compile(r"[^\W\d]\w*")
_RESERVED = re.compile(
    r"_all|_b|_coef|_cons|_n|_N|_pi|_pred|_rc|_se|_skip|byte|double|float|if|in|int|long"
    r"|str\d+|strL|using|with"
)


def is_name(word: str) -> bool:
    return len(word) <= MAX_NAME_LENGTH and NAME.fullmatch(word) is not None


def is_variable_name(word: str) -> bool:
    return is_name(word) and not _RESERVED.fullmatch(word)


def require_variable_name(word: str) -> str:
    if not is_variable_name(word):
        raise StataError(198, f"{word} invalid name")
    return word
