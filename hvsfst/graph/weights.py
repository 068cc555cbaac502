"""A graph's weights: a cost for each tie, and a sparse table from features of the input to columns."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hvsfst.arrays import Array, Floats, Ints, Keys, Singles, floats, ints, offsets, singles
from hvsfst.graph.graph import FACTORS
from hvsfst.graph.hashing import find_key, index_keys, mix, text_key
from hvsfst.jit import kernel, loop

WORD_FEATURE, SHAPE_FEATURE = 1, 2


class Weights(NamedTuple):
    ties: Floats
    keys: Keys
    """One for each feature."""
    slots: Ints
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


def make_weights(ties: Any, keys: Any, column: Any, cost: Any, columns: int) -> Weights:
    """From one (feature key, column, cost) for each entry, in any order."""
    distinct, feature = np.unique(np.asarray(keys, np.int64), return_inverse=True)
    order = np.argsort(feature * columns + ints(column), kind="stable")
    start = offsets(feature, len(distinct))
    return Weights(
        floats(ties),
        distinct,
        index_keys(distinct),
        start,
        ints(column)[order],
        singles(cost)[order],
        columns,
    )


def filled(weights: Weights) -> Weights:
    """The same weights, quicker to score: a feature with many entries gets one for every column."""
    sizes = np.diff(weights.start)
    full = sizes > weights.columns // 8
    start = ints(np.concatenate(([0], np.cumsum(np.where(full, weights.columns, sizes)))))
    place = np.where(
        np.repeat(full, sizes), weights.column, np.arange(sizes.sum()) - np.repeat(weights.start[:-1], sizes)
    )
    place += np.repeat(start[:-1], sizes)
    column, cost = np.zeros(start[-1], np.int32), np.zeros(start[-1], np.float32)
    column[place], cost[place] = weights.column, weights.cost
    return weights._replace(start=start, column=column, cost=cost)


@kernel
def word_features(words: Array, context: Keys) -> Features:
    """All that a static graph can see: each word by itself, and the dialogue context."""
    keys, start = np.empty(2 * len(words) + len(context), np.int64), np.empty(len(words) + 2, np.int32)
    for i in range(len(words)):
        start[i] = 2 * i
        keys[2 * i], keys[2 * i + 1] = mix(WORD_FEATURE, words[i].row), mix(SHAPE_FEATURE, words[i].shape)
    for i in range(len(context)):
        keys[2 * len(words) + i] = context[i]
    start[-2], start[-1] = 2 * len(words), len(keys)
    return Features(keys, start)


@kernel
def score(weights: Weights, features: Features) -> Singles:
    """rows[i, c] = the sum, over the features of row i, of their cost in column c."""
    rows = np.zeros((len(features.start) - 1, weights.columns), np.float32)
    column, cost = weights.column, weights.cost
    for i in range(len(rows)):
        row = rows[i]
        for k in range(features.start[i], features.start[i + 1]):
            feature = find_key(weights.keys, weights.slots, features.keys[k])
            if feature < 0:
                continue
            first, end = np.uint32(weights.start[feature]), np.uint32(weights.start[feature + 1])
            if end - first == len(row):  # the same sum, in a form that vectorises
                for c in range(np.uint32(len(row))):
                    row[c] += cost[first + c]
            else:
                for entry in range(first, end):
                    row[np.uint32(column[entry])] += cost[entry]
    return rows


@loop
def column_sum(rows: Singles, row: int, columns: Ints, which: int) -> Any:
    """What a row costs an emitter, or a push."""
    total = np.float32(0.0)
    for k in range(FACTORS):
        total += rows[np.uint32(row), np.uint32(columns[np.uint32(which), k])]
    return total


@kernel
def push_costs(rows: Singles, pushers: Ints, penalty: float, scale: float) -> Floats:
    """The cost of opening each concept: the insertion penalty, and the shift by the utterance's features."""
    costs = np.zeros(len(pushers))
    for node in range(1, len(pushers)):
        costs[node] = penalty + scale * column_sum(rows, len(rows) - 1, pushers, node)
    return costs


def context_keys(tags: Iterable[str]) -> Keys:
    """Dialogue context as features of the whole utterance."""
    return np.array([text_key(tag) for tag in dict.fromkeys(tags)], np.int64)


@kernel
def word_keys(words: int, shapes: int) -> tuple[Keys, Keys]:
    """The feature keys of the first so many words, and shapes."""
    by_word, by_shape = np.empty(words, np.int64), np.empty(shapes, np.int64)
    for i in range(words):
        by_word[i] = mix(WORD_FEATURE, i)
    for i in range(shapes):
        by_shape[i] = mix(SHAPE_FEATURE, i)
    return by_word, by_shape
