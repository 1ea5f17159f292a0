"""Stata's uniform generator: the standard 64-bit Mersenne Twister, vectorised."""

import numpy as np

from stata_cf.numerics.arrays import Array

DEFAULT_SEED = 123456789
_WORDS, _HALF = 312, 156
_LOWER = np.uint64(2**31 - 1)
_UPPER = ~_LOWER
_TWIST = np.uint64(0xB5026F5AA96619E9)


def _mix(current: Array, following: Array, opposite: Array) -> Array:
    joined = (current & _UPPER) | (following & _LOWER)
    return opposite ^ (joined >> 1) ^ (joined & 1) * _TWIST


class MersenneTwister:
    def __init__(self, seed: int = DEFAULT_SEED) -> None:
        words = [seed]
        for i in range(1, _WORDS):
            words.append((6364136223846793005 * (words[-1] ^ words[-1] >> 62) + i) % 2**64)
        self.words = np.array(words, dtype=np.uint64)
        self.position = _WORDS

    @classmethod
    def keyed(cls, key: Array) -> "MersenneTwister":
        """A stream whose whole state is hashed from some integers, so that no two are related."""
        stream = cls.__new__(cls)
        words: Array = np.random.SeedSequence(key.tolist()).generate_state(_WORDS, np.uint64)
        stream.words = words
        stream.position = _WORDS
        return stream

    def uniform(self, count: int) -> Array:
        """The next `count` values of runiform(), strictly inside (0, 1)."""
        n_blocks = max(0, -((_WORDS - self.position - count) // _WORDS))
        stream: Array = self.words
        if n_blocks:
            stream = np.empty((n_blocks + 1) * _WORDS, dtype=np.uint64)
            stream[:_WORDS] = self.words
            # Word i + 312 depends on words i, i + 1 and i + 156, so 156 can be made at once.
            for i in range(0, n_blocks * _WORDS, _HALF):
                middle, end = i + _HALF, i + _WORDS
                stream[end : end + _HALF] = _mix(
                    stream[i:middle], stream[i + 1 : middle + 1], stream[middle:end]
                )
            self.words = stream[-_WORDS:].copy()
        drawn: Array = stream[self.position : self.position + count]
        self.position += count - n_blocks * _WORDS
        drawn = drawn ^ (drawn >> 29) & np.uint64(0x5555555555555555)
        drawn ^= (drawn << 17) & np.uint64(0x71D67FFFEDA60000)
        drawn ^= (drawn << 37) & np.uint64(0xFFF7EEE000000000)
        drawn ^= drawn >> 43
        return ((drawn >> 12) + 0.5) / 2.0**52
