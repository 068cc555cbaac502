"""The two tests, against brute force and SciPy."""

import itertools
import random

import pytest

from hvsfst.evaluation.metrics.significance import matched_pairs, mcnemar


def test_mcnemar_counts_the_tosses_that_are_as_lopsided():
    for a, b in itertools.product(range(6), repeat=2):
        tosses = list(itertools.product((1, -1), repeat=a + b))
        p = sum(abs(sum(toss)) >= abs(a - b) for toss in tosses) / len(tosses)
        first, second = [True] * a + [False] * b + [True, False], [False] * a + [True] * b + [True, False]
        assert mcnemar(first, second) == (a, b, pytest.approx(p))


@pytest.mark.parametrize("size", [60, 5000])
def test_both_agree_with_scipy(size):
    stats, chance = pytest.importorskip("scipy.stats"), random.Random(size)
    first, second = (chance.choices(range(4), weights, k=size) for weights in ([9, 4, 2, 1], [8, 4, 2, 1]))
    z = stats.ttest_rel(first, second).statistic
    assert matched_pairs(first, second) == pytest.approx(
        (sum(first), sum(second), z, 2 * stats.norm.sf(abs(z)))
    )
    a, b, p = mcnemar([not n for n in first], [not n for n in second])
    assert p == pytest.approx(stats.binomtest(a, a + b).pvalue)


def test_matched_pairs_with_no_spread():
    assert matched_pairs([1, 2], [1, 2]) == (3, 3, None, 1)
    assert matched_pairs([3], [1]) == (3, 1, None, 1)
    assert matched_pairs([1] * 5, [0] * 5) == (5, 0, None, 2 / 32)
