"""A graph's weights: transition costs, and a sparse table of costs by input feature and emission column."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, Singles, floats, ints, offsets, singles
from hvsfst.base.hashing import find_key, index_keys
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.graph import FACTORS


class Weights(NamedTuple):
    transition_costs: Floats
    keys: Keys
    """One for each feature."""
    slots: Ints
    """A hash table of positions in `keys`."""
    start: Ints
    """Where each feature's entries start."""
    column: Ints
    """Ascending within a feature."""
    cost: Singles
    columns: int


class Features(NamedTuple):
    """Feature keys for each word, and in a last row for the whole utterance."""

    keys: Keys
    start: Ints


def make_weights(transition_costs: Any, keys: Any, column: Any, cost: Any, columns: int) -> Weights:
    """From one (feature key, column, cost) for each entry, in any order."""
    distinct, feature = np.unique(np.asarray(keys, np.int64), return_inverse=True)
    order = np.argsort(feature * columns + ints(column), kind="stable")
    start = offsets(feature, len(distinct))
    column, cost = ints(column)[order], singles(cost)[order]
    return Weights(floats(transition_costs), distinct, index_keys(distinct), start, column, cost, columns)


def plus_entries(
    weights: Weights, *more: tuple[Array, Array, Array], negligible: float | None = None
) -> Weights:
    """The weights plus more (feature keys, columns, costs), less any sums of at most `negligible` in size."""
    own = np.repeat(weights.keys, np.diff(weights.start)), weights.column, weights.cost
    keys, column, cost = map(np.concatenate, zip(own, *more, strict=True))
    distinct, feature = np.unique(keys, return_inverse=True)
    cells, cell_of = np.unique(feature * weights.columns + column, return_inverse=True)
    cost = np.bincount(cell_of, cost)
    kept = slice(None) if negligible is None else np.abs(cost) > negligible
    feature, column = np.divmod(cells[kept], weights.columns)
    return make_weights(weights.transition_costs, distinct[feature], column, cost[kept], weights.columns)


def densify(weights: Weights) -> Weights:
    """The same weights, quicker to score: a feature with many entries gets one for every column."""
    sizes = np.diff(weights.start)
    is_full = sizes > weights.columns // 8
    new_sizes = np.where(is_full, weights.columns, sizes)
    start = ints(np.concatenate(([0], np.cumsum(new_sizes))))
    rank = np.arange(sizes.sum()) - weights.start[:-1].repeat(sizes)
    place = start[:-1].repeat(sizes) + np.where(is_full.repeat(sizes), weights.column, rank)
    column = np.arange(start[-1], dtype=np.int32) - start[:-1].repeat(new_sizes)
    column[place] = weights.column
    cost = np.zeros(start[-1], np.float32)
    cost[place] = weights.cost
    return weights._replace(start=start, column=column, cost=cost)


@loop
def is_run(weights: Weights, first: Any, end: Any) -> bool:
    """Whether the entries from `first` to `end` are for consecutive columns, and so need no lookup."""
    return bool(first < end and weights.column[end - 1] - weights.column[first] == end - 1 - first)


@kernel
def score(weights: Weights, features: Features) -> Singles:
    """emission_scores[i, c] = the sum, over the features of row i, of their cost in column c."""
    emission_scores = np.zeros((len(features.start) - 1, weights.columns), np.float32)
    column, cost = weights.column, weights.cost
    # Looked up in a loop of their own, the features' cache misses overlap.
    spans = np.zeros((len(features.keys), 2), np.int32)
    for k in range(len(spans)):
        feature = find_key(weights.keys, weights.slots, features.keys[k])
        if feature >= 0:
            spans[k, 0], spans[k, 1] = weights.start[feature], weights.start[feature + 1]
    for i in range(len(emission_scores)):
        row = emission_scores[i]
        for k in range(features.start[i], features.start[i + 1]):
            first, end = spans[k, 0], spans[k, 1]
            if is_run(weights, first, end):  # the same sum, in a form that vectorises
                low = np.uint32(column[first])
                for c in range(np.uint32(end - first)):
                    row[low + c] += cost[np.uint32(first) + c]
            else:
                for entry in range(np.uint32(first), np.uint32(end)):
                    row[np.uint32(column[entry])] += cost[entry]
    return emission_scores


@loop
def column_sum(emission_scores: Singles, row: int, columns: Ints, which: int) -> Any:
    """The sum of a row over the columns of one emitter, or of one push."""
    total = np.float32(0.0)
    for k in range(FACTORS):
        total += emission_scores[np.uint32(row), np.uint32(columns[np.uint32(which), k])]
    return total


@kernel
def push_costs(emission_scores: Singles, push_columns: Ints, penalty: float, scale: float) -> Floats:
    """The cost of opening each concept: the insertion penalty, and the shift by the utterance's features."""
    costs = np.zeros(len(push_columns))
    for node in range(1, len(push_columns)):
        costs[node] = penalty + scale * column_sum(
            emission_scores, len(emission_scores) - 1, push_columns, node
        )
    return costs
