"""The generator's state as text, for c(rngstate) and `set rngstate`."""

import re

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.random import MersenneTwister

# Deliberately not Stata's XAA, whose layout is unpublished and would be misread.
_STATE = re.compile(r"XCF([0-9a-f]{4992})([0-9a-f]{4})")


def state_text(rng: MersenneTwister) -> str:
    return f"XCF{rng.words.astype('>u8').tobytes().hex()}{rng.position:04x}"


def read_state(text: str) -> MersenneTwister:
    rng, match = MersenneTwister(), _STATE.fullmatch(text)
    if not match or int(match[2], 16) > len(rng.words):
        raise StataError(198, "invalid state: it must come from this program's c(rngstate)")
    rng.words = np.frombuffer(bytes.fromhex(match[1]), ">u8").astype(np.uint64)
    rng.position = int(match[2], 16)
    return rng
