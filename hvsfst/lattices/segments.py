"""Building a lattice from consecutive segments, each an n-best list or a confusion network's bin."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import floats, ints
from hvsfst.base.errors import InputError
from hvsfst.lattices.labels import hypothesis_words, label_words
from hvsfst.lattices.lattice import Lattice

Token = tuple[str, float, float]
"""A normalised word, with its start and end in seconds."""

MAX_HYPOTHESES = 100_000
"""In one n-best list, or one bin of a confusion network."""

SCORE_NAMES = (
    "score", "confidence", "conf", "probability", "prob", "posterior", "logprob", "loglikelihood", "p",
)  # fmt: skip
"""What a hypothesis's score may be called, in order of preference."""

UNKNOWN = math.nan
LARGEST_COST = 1e30
"""A larger cost counts as infinite. Sums of smaller ones stay finite, even in single precision."""


_RAW_COST = 8.0
"""A word's mean log probability is smaller than this in size; its frames' log likelihood is far larger."""


class Hypothesis(NamedTuple):
    tokens: Sequence[Token]
    cost: float = 0.0
    acoustic: float = 0.0


def check_count(hypotheses: int) -> None:
    if hypotheses > MAX_HYPOTHESES:
        raise InputError(f"over the limit of {MAX_HYPOTHESES} alternatives in one list; keep fewer")


def untimed(text: str) -> list[Token]:
    return [(word, UNKNOWN, UNKNOWN) for word in hypothesis_words(text)]


def timed(found: Sequence[str], start: float = UNKNOWN, end: float = UNKNOWN) -> list[Token]:
    """The words of one label, which share its time equally."""
    if abs(start) > LARGEST_COST or abs(end) > LARGEST_COST:
        raise InputError("found an infinite time, expected seconds; correct it")
    if len(found) == 1:
        return [(found[0], start, end)]
    edges = [start, *(start + (end - start) * i / len(found) for i in range(1, len(found))), end]
    return [(word, edges[i], edges[i + 1]) for i, word in enumerate(found)]


def probability_cost(probability: float) -> float:
    if not 0 <= probability < math.inf:
        raise InputError(f"found {probability} where a probability was expected; correct it")
    return -math.log(probability) if probability else math.inf


def rank_costs(count: int) -> list[float]:
    """The prior of an unscored list: probability in proportion to 1 / rank."""
    total = sum(1 / rank for rank in range(1, count + 1))
    return [math.log(rank * total) for rank in range(1, count + 1)]


def score_costs(scores: Sequence[float | None], are_logs: bool = False) -> list[float]:
    """Costs from natural-log scores, or from probabilities when all lie in [0, 1] and one is above 0.

    With no scores, the order ranks the hypotheses. One that lacks a score comes after all that have one.
    """
    given = [score for score in scores if score is not None]
    if not all(score < math.inf for score in given):
        raise InputError("found a score that is NaN or infinite, expected a number; correct it")
    if not given:
        return rank_costs(len(scores))
    linear = not are_logs and min(given) >= 0 and 0 < max(given) <= 1
    costs = [probability_cost(score) if linear else -score for score in given]
    worst = max(filter(math.isfinite, costs), default=0.0)
    scored = iter(costs)
    unscored = (worst + math.log(rank) for rank in itertools.count(2))
    return [next(unscored if score is None else scored) for score in scores]


def guess_scale(total_cost: float, words: int) -> float:
    """The acoustic scale of a file that declares none: 0.1 for frame likelihoods, 1 for log probabilities."""
    return 0.1 if total_cost > _RAW_COST * words else 1.0


def from_hypotheses(
    hypotheses: Sequence[Hypothesis],
    id: str,
    format: str,
    acoustic_scale: float | None = None,
    has_lm: bool = True,
) -> Lattice:
    """One n-best list. Its acoustic scale is guessed, unless it is given."""
    builder = LatticeBuilder()
    if hypotheses:
        builder.add_segment(hypotheses)
    if acoustic_scale is None:
        possible = [one for one in hypotheses if math.isfinite(one.acoustic)]
        words = sum(len(one.tokens) for one in possible)
        acoustic_scale = guess_scale(sum(abs(one.acoustic) for one in possible), words)
    return builder.build(id, format, acoustic_scale, has_lm)


class LatticeBuilder:
    """Concatenates segments. Nodes come out in topological order, so no kernel is needed to sort them."""

    def __init__(self) -> None:
        self._index = {"": 0}
        self._arcs: list[tuple[int, int, int, float, float, float, float]] = []
        self._end = 0
        self._length = 0

    def add_segment(self, hypotheses: Iterable[Hypothesis]) -> None:
        """Append an n-best list, as a prefix tree with its costs pushed toward the start."""
        possible = []
        for hypothesis in hypotheses:
            if abs(hypothesis.cost) + abs(hypothesis.acoustic) < LARGEST_COST:
                possible.append(hypothesis)
            elif hypothesis.cost + hypothesis.acoustic != math.inf:
                raise InputError("found a score that is NaN or too large, expected a number; correct it")
        if not possible:
            raise InputError("every alternative has probability 0, expected one above it; check the scores")
        check_count(len(possible))
        possible.sort(key=lambda hypothesis: hypothesis.cost)
        arcs = self._arcs
        index = self._index
        root = self._end
        children: dict[tuple[int, Token], int] = {}
        prefix_costs = [(0.0, 0.0)]
        last = []
        for tokens, cost, acoustic in possible:
            node = root
            for token in tokens[:-1]:
                child = children.get((node, token))
                if child is None:
                    child = children[node, token] = root + len(prefix_costs)
                    before = prefix_costs[node - root]
                    label = index.setdefault(token[0], len(index))
                    arcs.append((node, child, label, acoustic - before[0], cost - before[1], *token[1:]))
                    prefix_costs.append((acoustic, cost))
                node = child
            word, start, end = tokens[-1] if tokens else ("", UNKNOWN, UNKNOWN)
            before = prefix_costs[node - root]
            label = index.setdefault(word, len(index))
            last.append((node, label, acoustic - before[0], cost - before[1], start, end))
            if len(arcs) > limits.MAX_ARCS:
                break
        self._advance(root + len(prefix_costs), max(len(hypothesis.tokens) for hypothesis in possible))
        arcs.extend([(arc[0], self._end, *arc[1:]) for arc in last])

    def add_bin(
        self, entries: Sequence[tuple[str, float]], spans: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        """Append a confusion network's bin of (label, posterior) pairs. One of epsilons alone is skipped."""
        check_count(len(entries))
        total = sum([posterior for _, posterior in entries])
        choices = [
            (label, label_words(label), probability_cost(p / total if 0 < p <= total < math.inf else p))
            for label, p in entries
            if p
        ]
        longest = max([len(found) for _, found, _ in choices], default=0)
        if longest == 1 and not spans:  # as nearly always, and then no tree is needed
            index = self._index
            source = self._end
            for _, found, cost in choices:
                label = index.setdefault(found[0], len(index)) if found else 0
                if cost < math.inf:
                    self._arcs.append((source, source + 1, label, 0.0, cost, UNKNOWN, UNKNOWN))
            self._advance(source + 1, 1)
        elif longest:
            times = spans or {}
            self.add_segment(
                Hypothesis(timed(found, *times.get(name, ())), cost) for name, found, cost in choices
            )

    def _advance(self, end: int, words: int) -> None:
        self._end = end
        self._length += words
        if self._length > limits.MAX_WORDS:
            raise InputError(f"over the limit of {limits.MAX_WORDS} words in an utterance; split it")
        if len(self._arcs) > limits.MAX_ARCS:
            raise InputError(f"over the limit of {limits.MAX_ARCS} arcs; keep fewer alternatives")

    def build(
        self,
        id: str,
        format: str,
        acoustic_scale: float = 1.0,
        has_lm: bool = True,
        context: tuple[str, ...] = (),
    ) -> Lattice:
        table = np.fromiter(itertools.chain.from_iterable(self._arcs), float).reshape(-1, 7).T
        source, target, label = ints(table[:3])
        acoustic, language = floats(table[3:5])
        times = None if np.isnan(table[5:]).all() else floats(table[5:].T)
        if not 0 <= acoustic_scale < 1e6:
            raise InputError(f"found an acoustic scale of {acoustic_scale}; correct the language weight")
        arcs = source, target, label, acoustic, language
        words = tuple(self._index)
        return Lattice(id, words, self._end + 1, *arcs, acoustic_scale, has_lm, times, format, context)
