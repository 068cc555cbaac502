"""A word's character n-grams. Saved models hold weights by these, so they must never change."""

from __future__ import annotations

from functools import lru_cache

_LENGTHS = (2, 3, 4)
_USUAL_COUNT = 10
_LENGTH_DAMPING = 0.25
"""Each n-gram counts (usual / the word's number of them) ^ damping, or long words would drown short ones.
The lengths and the damping were set on the CLINC, SNIPS and ATIS dev sets."""


@lru_cache(maxsize=1 << 12)
def subwords(word: str) -> tuple[list[str], float]:
    """The n-grams of the word with a space at each end, then the whole of that; and how much each counts."""
    padded = f" {word} "
    ngrams = [padded[i : i + n] for n in _LENGTHS for i in range(len(padded) - n + 1)]
    return [*ngrams, padded], (_USUAL_COUNT / len(ngrams)) ** _LENGTH_DAMPING
