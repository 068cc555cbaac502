"""64-bit keys for names, phrases and features, and a table to find them in. Saved models depend on these."""

from __future__ import annotations

from hashlib import blake2b
from typing import Any

import numpy as np

from hvsfst.base.arrays import Ints, Keys
from hvsfst.base.jit import kernel, loop


def text_key(text: str) -> int:
    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


@loop
def mix(a: Any, b: Any) -> Any:
    """The key of a pair: SplitMix64's finaliser over a multiple of `a`, plus `b`."""
    x: Any = np.uint64(a) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(b) + np.uint64(1)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(x ^ (x >> np.uint64(31)))


@kernel
def index_keys(keys: Keys) -> Ints:
    """An open-addressed table of positions in `keys`, never more than half full."""
    size = 2
    while size <= 2 * len(keys):
        size *= 2
    slots = np.full(size, -1, np.int32)
    for i in range(len(keys)):
        slot = keys[i] & (size - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (size - 1)
        slots[slot] = i
    return slots


@loop
def find_key(keys: Keys, slots: Ints, key: int) -> Any:
    """The position of a key, or -1."""
    slot = key & (len(slots) - 1)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slots[slot]


@loop
def first_at_least(arcs: Any, low: int, high: int, word: int) -> int:
    """Binary search in records that are sorted by `word`."""
    while low < high:
        middle = (low + high) >> 1
        if arcs[middle].word < word:
            low = middle + 1
        else:
            high = middle
    return low
