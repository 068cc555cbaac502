"""Memory-based learning: keep every case, and let the nearest ones vote.

The distance between two cases is the sum of the weights of the features on which they differ, and a
feature's weight is its gain ratio: its information about the answer, over its own entropy.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, floats, ints
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect

SMOOTHING = 0.05
"""Added to a bag feature's own entropy in its gain ratio, or the rarest words would weigh the most."""
_LEAST_COUNT = 1e-300


def entropy_given(values: Array, answers: Array, counts: Floats) -> float:
    """H(answer | value), in nats."""
    _, value = np.unique(values, return_inverse=True)
    _, cell = np.unique(value * (int(answers.max()) + 1) + answers, return_inverse=True)
    total = _xlogx(np.bincount(value, counts)).sum() - _xlogx(np.bincount(cell, counts)).sum()
    return float(total / counts.sum())


def _xlogx(counts: Array) -> Floats:
    return floats(counts * np.log(counts.clip(_LEAST_COUNT)))


def votes(distances: Floats, answers: Array, counts: Floats, size: int, decay: float) -> Floats:
    """Each answer's posterior, when a case's vote falls by e^-decay for each unit beyond the nearest."""
    found = np.bincount(answers, counts * np.exp(decay * (distances.min() - distances)), size)
    return floats(found / found.sum())


@dataclass(frozen=True, eq=False)
class Table:
    """Cases with a fixed number of symbolic features. Only those that match on the first are compared."""

    cases: Keys
    """Distinct and sorted, with the answer in the last column."""
    counts: Floats

    @classmethod
    def of(cls, rows: Sequence[Sequence[int]], counts: Sequence[float]) -> Table:
        cases, which = np.unique(np.array(rows, np.int64), axis=0, return_inverse=True)
        return cls(cases, floats(np.bincount(which.ravel(), counts)))

    def save(self, store: ArrayStore) -> None:
        store.put(cases=self.cases, counts=self.counts)

    @classmethod
    def load(cls, store: ArrayStore, features: int, answers: int) -> Table:
        cases = store.take("cases", "i8", None, features + 1)
        expect(len(cases) and (cases[1:, 0] >= cases[:-1, 0]).all(), "its cases are out of order")
        expect(((cases[:, -1] >= 0) & (cases[:, -1] < answers)).all(), "an answer is out of range")
        return cls(cases, store.numbers("counts", len(cases), low=_LEAST_COUNT))

    @cached_property
    def _groups(self) -> dict[int, slice]:
        keys, starts, sizes = np.unique(self.cases[:, 0], return_index=True, return_counts=True)
        return dict(zip(keys.tolist(), map(slice, starts.tolist(), (starts + sizes).tolist()), strict=True))

    @cached_property
    def _weights(self) -> dict[int, Floats]:
        return {}

    def __contains__(self, key: int) -> bool:
        return key in self._groups

    def weights(self, key: int) -> Floats:
        """Gain ratios among the cases with one key, scaled to sum to one."""
        if key not in self._weights:
            cases, counts = self.cases[self._groups[key]], self.counts[self._groups[key]]
            answers = cases[:, -1]
            nothing = np.zeros(len(cases), np.int64)
            whole = entropy_given(nothing, answers, counts)
            ratios = []
            for values in cases[:, 1:-1].T:
                split_info = entropy_given(nothing, np.unique(values, return_inverse=True)[1], counts)
                ratios.append((whole - entropy_given(values, answers, counts)) / max(split_info, 0.1) + 1e-6)
            self._weights[key] = floats(ratios) / sum(ratios)
        return self._weights[key]

    def classify(self, case: Sequence[int], size: int, decay: float) -> Floats:
        """The case's first feature must be in the table."""
        cases, counts = self.cases[self._groups[case[0]]], self.counts[self._groups[case[0]]]
        distances = (cases[:, 1:-1] != np.array(case[1:])) @ self.weights(case[0])
        return votes(distances, cases[:, -1], counts, size, decay)


@dataclass(frozen=True, eq=False)
class Bags:
    """Cases that are sets of features, such as a sentence's words."""

    keys: Keys
    """With `case`, which cases have which features. Sorted."""
    case: Ints
    answers: Ints
    counts: Floats

    @classmethod
    def of(cls, bags: Sequence[Sequence[int]], answers: Sequence[int], counts: Sequence[float]) -> Bags:
        pairs = sorted((key, i) for i, bag in enumerate(bags) for key in set(bag))
        keys, case = np.array(pairs, np.int64).reshape(-1, 2).T
        return cls(np.ascontiguousarray(keys), ints(case), ints(answers), floats(counts))

    def save(self, store: ArrayStore) -> None:
        store.put(keys=self.keys, case=self.case, answers=self.answers, counts=self.counts)

    @classmethod
    def load(cls, store: ArrayStore, size: int) -> Bags:
        keys = store.take("keys", "i8", None)
        answers = store.indices("answers", size, None)
        expect(len(answers) and (keys[1:] >= keys[:-1]).all(), "its cases are out of order")
        counts = store.numbers("counts", len(answers), low=_LEAST_COUNT)
        return cls(keys, store.indices("case", len(answers), len(keys)), answers, counts)

    @cached_property
    def weights(self) -> Floats:
        """For each entry of `keys`, that feature's gain ratio."""
        _, feature = np.unique(self.keys, return_inverse=True)
        size = int(self.answers.max()) + 1
        total = self.counts.sum()
        by_answer = np.bincount(self.answers, self.counts)
        counts = self.counts[self.case]
        cells, cell = np.unique(feature * size + self.answers[self.case], return_inverse=True)
        both = np.bincount(cell, counts)
        having = np.bincount(feature, counts)
        all_of = by_answer[cells % size]
        split_info = _xlogx(total) - _xlogx(having) - _xlogx(total - having)
        gain = split_info + np.bincount(cells // size, _xlogx(both) + _xlogx(all_of - both) - _xlogx(all_of))
        return floats((gain.clip(0) / (split_info + SMOOTHING * total))[feature])

    @cached_property
    def _sizes(self) -> Floats:
        return floats(np.bincount(self.case, self.weights, len(self.answers)))

    def distances(self, bag: Sequence[int]) -> Floats:
        """To every case. A feature that no case has weighs nothing."""
        found = self._sizes.copy()
        keys = np.unique(np.array(bag, np.int64))
        starts = np.searchsorted(self.keys, keys, "left")
        for start, end in zip(starts, np.searchsorted(self.keys, keys, "right"), strict=True):
            if start < end:
                found += self.weights[start]
                found[self.case[start:end]] -= 2 * self.weights[start]
        return found

    def classify(self, bag: Sequence[int], size: int, decay: float) -> Floats:
        return votes(self.distances(bag), self.answers, self.counts, size, decay)
