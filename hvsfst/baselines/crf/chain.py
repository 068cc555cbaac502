"""A linear-chain CRF, decoded from plain arrays.

P(y | x) = exp(Σ_t states[t, y_t] + transitions[y_t-1, y_t]) / Z(x), where states[t] sums the weights of the
features at t. With sequences of one item it is a maximum-entropy classifier.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hvsfst.base.arrays import Floats, Ints, floats, offsets
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect

Items = Sequence[Sequence[str]]
"""The names of the features at each position."""


@dataclass(frozen=True, eq=False)
class LinearChain:
    features: list[str]
    feature: Ints
    """With `label` and `weight`, the entries of a sparse table, sorted by feature."""
    label: Ints
    weight: Floats
    transitions: Floats

    def save(self, store: ArrayStore) -> None:
        store.put_lines("features", self.features)
        store.put(feature=self.feature, label=self.label, weight=self.weight, transitions=self.transitions)

    @classmethod
    def load(cls, store: ArrayStore, labels: int) -> LinearChain:
        features = store.lines("features")
        feature = store.indices("feature", len(features), None)
        expect((np.diff(feature) >= 0).all(), "its features are out of order")
        label = store.indices("label", labels, len(feature))
        weight = store.numbers("weight", len(feature))
        transitions = store.numbers("transitions", labels, labels)
        expect((abs(transitions) < 300).all(), "a transition is out of range")
        return cls(features, feature, label, weight, transitions)

    @cached_property
    def _index(self) -> tuple[dict[str, int], Ints]:
        return {name: i for i, name in enumerate(self.features)}, offsets(self.feature, len(self.features))

    @cached_property
    def _transition_factors(self) -> Floats:
        return floats(np.exp(self.transitions))

    def states(self, items: Items) -> Floats:
        """Shape (positions, labels)."""
        numbers, start = self._index
        labels = len(self.transitions)
        found = [(t, numbers[name]) for t, names in enumerate(items) for name in names if name in numbers]
        at, feature = np.array(found, np.int64).reshape(-1, 2).T
        size = start[feature + 1] - start[feature]
        entry = np.arange(size.sum()) + np.repeat(start[feature] - np.cumsum(size) + size, size)
        cell = np.repeat(at, size) * labels + self.label[entry]
        return floats(np.bincount(cell, self.weight[entry], len(items) * labels)).reshape(-1, labels)

    def classify(self, items: Items) -> Floats:
        """P(label | features) for each item by itself."""
        states = self.states(items)
        posteriors = np.exp(states - states.max(1, keepdims=True))
        return floats(posteriors / posteriors.sum(1, keepdims=True))

    def log_partition(self, states: Floats) -> float:
        """ln Z, by α_t = (α_t-1 · e^transitions) e^states[t], scaled to sum to one at each step."""
        peak = states.max(1)
        total = float(peak.sum())
        alpha = np.ones(len(self.transitions))
        for t, row in enumerate(np.exp(states - peak[:, None])):
            alpha = row * (alpha @ self._transition_factors if t else alpha)
            total += float(np.log(alpha.sum()))
            alpha /= alpha.sum()
        return total

    def best(self, items: Items, k: int) -> list[tuple[list[int], float]]:
        """The k likeliest label sequences and their probabilities.

        Prefixes are ranked by their score plus the best that can follow, so keeping k of them is exact.
        """
        states = self.states(items)
        viterbi_backward = np.zeros_like(states)
        for t in range(len(states) - 1, 0, -1):
            viterbi_backward[t - 1] = (self.transitions + (states[t] + viterbi_backward[t])).max(1)
        scores, paths = np.zeros(1), np.zeros((1, 0), np.int64)
        for t, row in enumerate(states):
            longer = scores[:, None] + row + (self.transitions[paths[:, -1]] if t else 0.0)
            bound = -(longer + viterbi_backward[t]).ravel()
            kept = np.argpartition(bound, k)[:k] if len(bound) > k else np.arange(len(bound))
            prefix, label = np.divmod(kept[np.argsort(bound[kept], kind="stable")], len(row))
            scores = longer[prefix, label]
            paths = np.column_stack((paths[prefix], label))
        return list(zip(paths.tolist(), np.exp(scores - self.log_partition(states)).tolist(), strict=True))
