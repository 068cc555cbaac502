"""Interpolated Kneser-Ney n-grams over integer tokens, as an automaton with failure arcs."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.hashing import first_at_least
from hvsfst.base.jit import loop

END = -1
_BEGIN = -(1 << 30)

HISTORY = np.dtype([("first", "i4"), ("end", "i4"), ("backoff", "i4"), ("cost", "f4")])
GRAM = np.dtype([("word", "i4"), ("target", "i4"), ("cost", "f4")])


class Ngrams(NamedTuple):
    """A token that a history has no gram for costs the history's `cost`, and is sought at its `backoff`.

    History 0 is the empty one, and its `cost` is the whole cost of a token never seen.
    """

    histories: Array
    grams: Array
    """Sorted by token within each history."""
    start: int


def estimate(sentences: Iterable[Sequence[int]], order: int, tokens: int) -> Ngrams:
    """P(w | h) = (c(h w) - D) / c(h) + D · N1+(h •) / c(h) · P(w | h less its first token)

    Below the top order, c counts distinct left neighbours. The base is uniform over `tokens` tokens.
    """
    counts: list[Counter[tuple[int, ...]]] = [Counter() for _ in range(order + 1)]
    for sentence in sentences:
        padded = (_BEGIN, *sentence, END)
        for end in range(2, len(padded) + 1):
            counts[min(end, order)][padded[max(0, end - order) : end]] += 1
    for n in range(order, 1, -1):
        counts[n - 1].update(gram[1:] for gram in counts[n])
    followers: dict[tuple[int, ...], list[tuple[int, int]]] = defaultdict(list, {(): []})
    for level in counts:
        for gram, count in level.items():
            followers[gram[:-1]].append((gram[-1], count))
    number = {history: i for i, history in enumerate(followers)}
    discounts = [discount_of(level.values()) for level in counts]
    probability: dict[tuple[int, ...], float] = {(): 1 / tokens}
    histories: list[tuple[int, int, int, float]] = []
    grams: list[tuple[int, int, float]] = []
    for history, seen in followers.items():
        total = sum(count for _, count in seen)
        discount = discounts[len(history) + 1]
        left = discount * len(seen) / total if seen else 1.0
        cost = -math.log(left if history else left / tokens)
        histories.append((len(grams), len(grams) + len(seen), number[history[1:]], cost))
        for token, count in sorted(seen):
            gram = (*history, token)
            p = probability[gram] = (count - discount) / total + left * probability[gram[1:]]
            while gram not in number:
                gram = gram[1:]
            grams.append((token, number[gram], -math.log(p)))
    return Ngrams(np.array(histories, HISTORY), np.array(grams, GRAM), number.get((_BEGIN,), 0))


def discount_of(counts: Iterable[int]) -> float:
    """Ney's estimate, D = n1 / (n1 + 2 n2). It is clamped, since tiny or sampled corpora give extremes."""
    of = Counter(counts)
    return min(0.9, max(0.5, of[1] / max(1, of[1] + 2 * of[2])))


@loop
def advance(model: Ngrams, history: int, token: int) -> tuple[float, int]:
    """-ln P(token | history), and the next history."""
    cost = 0.0
    while True:
        state = model.histories[history]
        at = first_at_least(model.grams, state.first, state.end, token)
        if at < state.end and model.grams[at].word == token:
            return cost + model.grams[at].cost, model.grams[at].target
        cost += state.cost
        if history == 0:
            return cost, 0
        history = state.backoff
