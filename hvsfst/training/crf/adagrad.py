"""Averaged AdaGrad, for the sparse table, the transition features, and the word vectors' dense table.

step = -rate · g / √(damping + Σ g²)
mean of the weights over T steps = the last weights - Σ t · step_t / T
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Singles, singles
from hvsfst.base.hashing import find_key
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.weights import Features, Weights

_DAMPING = 0.1
"""So that a tiny first gradient does not take a full step."""
_MIN_SLOPE = 2e-3
"""A smaller gradient takes no step. Most are, so this is what makes a step cheap."""
_DENSE_BATCH = 8
"""Sentences to a step of the dense table, where each step touches every weight."""


class Sums(NamedTuple):
    """Shape (weights, 2): Σ g², and Σ t · step."""

    table: Singles
    transitions: Singles


def new_sums(weights: Weights, feature_costs: Floats) -> Sums:
    return Sums(
        *(np.tile(singles([_DAMPING, 0]), (len(costs), 1)) for costs in (weights.cost, feature_costs))
    )


def averaged(weights: Array, sums: Singles, steps: int) -> Array:
    mean: Array = weights - sums[:, 1] / max(steps, 1)
    return mean


@loop
def _step(sums: Singles, which: int, slope: float, time: float, rate: float) -> float:
    sums[which, 0] += slope * slope
    step = -rate * slope / math.sqrt(sums[which, 0])
    sums[which, 1] += time * step
    return step


@kernel
def update_table(
    weights: Weights,
    sums: Singles,
    rates: Floats,
    features: Features,
    by_score: Singles,
    weight: float,
    time: float,
) -> None:
    """One step for the entries of a sentence's features. `rates` has one for each column."""
    for i in range(len(by_score)):
        row, steep = by_score[i], 0
        for column in range(1, len(row)):
            steep += abs(row[column]) > _MIN_SLOPE
        for k in range(features.start[i], features.start[i + (steep > 0)]):
            feature = find_key(weights.keys, weights.slots, features.keys[k])
            if feature >= 0:
                for entry in range(np.uint32(weights.start[feature]), np.uint32(weights.start[feature + 1])):
                    column = weights.column[entry]
                    slope, rate = row[np.uint32(column)], rates[np.uint32(column)]
                    if abs(slope) > _MIN_SLOPE:
                        weights.cost[entry] += _step(sums, entry, weight * slope, time, rate)


@kernel
def update_transitions(
    feature_costs: Floats, sums: Singles, rate: float, slopes: Floats, weight: float, time: float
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
        self._vectors, self._rates, self._squares = vectors, rates, np.full(len(rates), _DAMPING)
        self._table = np.zeros((len(rates), vectors.shape[1]), np.float32)  # a column is contiguous
        self._drift, self._steps = np.zeros_like(self._table), 0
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
            self._pending, self._steps = [], self._steps + 1

    def averaged(self) -> Singles:
        """Shape (a vector's size, columns)."""
        return singles((self._table - self._drift / max(self._steps, 1)).T)
