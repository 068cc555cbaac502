"""Whether two systems differ, from their errors on the same utterances. Both tests are two-sided."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple


class McNemar(NamedTuple):
    only_first: int
    """How many utterances the first system has right and the second wrong."""
    only_second: int
    p: float


class MatchedPairs(NamedTuple):
    first_errors: int
    second_errors: int
    z: float | None
    """None when every utterance differs by the same amount, so that there is no spread to divide by."""
    p: float


def mcnemar(first: Sequence[bool], second: Sequence[bool]) -> McNemar:
    """The exact form: if neither is better, each disagreement is the toss of a fair coin."""
    only_first = sum(a and not b for a, b in zip(first, second, strict=True))
    only_second = sum(b and not a for a, b in zip(first, second, strict=True))
    return McNemar(only_first, only_second, _sign_test(only_first, only_second))


def matched_pairs(first: Sequence[int], second: Sequence[int]) -> MatchedPairs:
    """Each utterance is a segment. With d the differences in errors, z = mean(d) / (sd(d) / √n) is normal."""
    d = [a - b for a, b in zip(first, second, strict=True)]
    if len(set(d)) < 2:
        return MatchedPairs(sum(first), sum(second), None, _sign_test(0, len(d) if any(d) else 0))
    z = statistics.fmean(d) / (statistics.stdev(d) / math.sqrt(len(d)))
    return MatchedPairs(sum(first), sum(second), z, math.erfc(abs(z) / math.sqrt(2)))


def _sign_test(heads: int, tails: int) -> float:
    """2 Σ C(n, k) / 2ⁿ for k up to the smaller count, in whole numbers."""
    n = heads + tails
    ways = 1
    tail = 0
    for k in range(min(heads, tails) + 1):
        tail, ways = tail + ways, ways * (n - k) // (k + 1)
    return min(1.0, 2 * tail / (1 << n))
