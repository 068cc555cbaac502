"""Averaged AdaGrad, for the sparse table, the transition features, and the word vectors' dense table.

step = -rate · g / √(damping + Σ g²)
mean of the weights over T steps = the last weights - Σ t · step_t / T
"""

from __future__ import annotations

import math

import numpy as np

from hvsfst.base.arrays import Floats, Ints, Singles, singles
from hvsfst.base.hashing import find_key
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.weights import Features, Weights, is_run

_DAMPING = 0.1
"""So that a tiny first gradient does not take a full step."""
_MIN_SLOPE = 2e-3
"""A smaller gradient takes no step. Most are, so this is what makes a step cheap."""
_DENSE_BATCH = 8
"""Sentences to a step of the dense table, where each step touches every weight."""


class Optimiser:
    """It changes both kinds of cost in place. `rates` has one for each column of the table."""

    def __init__(
        self, weights: Weights, feature_costs: Floats, rates: Floats, transition_rate: float
    ) -> None:
        self._weights = weights
        self._feature_costs = feature_costs
        self._rates = rates
        self._transition_rate = transition_rate
        first = singles([_DAMPING, 0])  # each weight's Σ g², and its Σ t · step
        self._table_sums = np.tile(first, (len(weights.cost), 1))
        self._feature_sums = np.tile(first, (len(feature_costs), 1))

    def step(self, features: Features, by_score: Singles, by_feature: Floats, weight: float, t: int) -> None:
        _update_table(self._weights, self._table_sums, self._rates, features, by_score, weight, t)
        _update_transitions(
            self._feature_costs, self._feature_sums, self._transition_rate, by_feature, weight, t
        )

    def average(self, steps: int, scale: float) -> None:
        """Set each cost to its mean over all steps, times `scale`."""
        for costs, sums in (
            (self._weights.cost, self._table_sums),
            (self._feature_costs, self._feature_sums),
        ):
            costs[:] = scale * (costs - sums[:, 1] / steps)


@loop
def _step(sums: Singles, which: int, slope: float, time: int, rate: float) -> float:
    sums[which, 0] += slope * slope
    step = -rate * slope / math.sqrt(sums[which, 0])
    sums[which, 1] += time * step
    return step


@kernel
def _update_table(
    weights: Weights,
    sums: Singles,
    rates: Floats,
    features: Features,
    by_score: Singles,
    weight: float,
    time: int,
) -> None:
    """One step for the entries of a sentence's features."""
    steep = np.empty(weights.columns, np.int32)
    for i in range(len(by_score)):
        row = by_score[i]
        count = 0
        for column in range(1, len(row)):
            if abs(row[column]) > _MIN_SLOPE:
                steep[count] = column
                count += 1
        for k in range(features.start[i], features.start[i + (count > 0)]):
            feature = find_key(weights.keys, weights.slots, features.keys[k])
            if feature < 0:
                continue
            first, end = weights.start[feature], weights.start[feature + 1]
            by_column = count < end - first and is_run(weights, first, end)
            for n in range(count if by_column else end - first):
                entry = first + (steep[n] - weights.column[first] if by_column else n)
                if first <= entry < end:
                    column = weights.column[entry]
                    if abs(row[column]) > _MIN_SLOPE:
                        weights.cost[entry] += _step(sums, entry, weight * row[column], time, rates[column])


@kernel
def _update_transitions(
    feature_costs: Floats, sums: Singles, rate: float, slopes: Floats, weight: float, time: int
) -> None:
    for feature in range(len(slopes)):
        if abs(slopes[feature]) > _MIN_SLOPE:
            feature_costs[feature] += _step(sums, feature, weight * slopes[feature], time, rate)


@kernel
def sum_transitions(transition_costs: Floats, feature_costs: Floats, transition_features: Ints) -> None:
    """Set each transition's cost to the sum of its features' costs."""
    for transition in range(len(transition_costs)):
        transition_costs[transition] = 0.0
        for k in range(transition_features.shape[1]):
            transition_costs[transition] += feature_costs[np.uint32(transition_features[transition, k])]


class DenseTable:
    """From words' vectors to emission scores. A column has one Σ g², as no axis of a vector is special."""

    def __init__(self, vectors: Singles, rates: Floats) -> None:
        self._vectors = vectors
        self._rates = rates
        self._squares = np.full(len(rates), _DAMPING)
        self._table = np.zeros((len(rates), vectors.shape[1]), np.float32)  # a column is contiguous
        self._drift = np.zeros_like(self._table)
        self._steps = 0
        self._pending: list[tuple[Ints, Singles]] = []

    def scores(self, words: Ints) -> Singles:
        scores: Singles = (self._table @ self._vectors[words].T).T
        return scores

    def update(self, words: Ints, by_score: Singles) -> None:
        self._pending.append((words, by_score))
        if len(self._pending) == _DENSE_BATCH:
            words, by_score = map(np.concatenate, zip(*self._pending, strict=True))
            steep = np.flatnonzero(np.abs(by_score).max(0, initial=0.0) * (self._rates > 0) > _MIN_SLOPE)
            step = by_score.T[steep] @ self._vectors[words]
            self._squares[steep] += np.einsum("ij,ij->i", step, step)
            step *= singles(-self._rates[steep] / np.sqrt(self._squares[steep]))[:, None]
            self._table[steep] += step
            self._drift[steep] += self._steps * step
            self._steps += 1
            self._pending = []

    def averaged(self) -> Singles:
        """Shape (a vector's size, columns)."""
        return singles((self._table - self._drift / max(self._steps, 1)).T)
