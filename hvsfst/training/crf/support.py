"""Which pairs of a feature and a column get a weight.

A rare feature has weights for the columns that it occurs with on numerator paths, as in CRFsuite. A frequent
one has them for all columns, so that it can also learn negative evidence.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Keys, ints, offsets
from hvsfst.base.hashing import find_key, index_keys
from hvsfst.base.jit import kernel
from hvsfst.features.contextual import VOTE_FEATURE
from hvsfst.features.static import feature_keys
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.trellis import posteriors
from hvsfst.graph.weights import Features, Weights
from hvsfst.training.alignment.batch import Batch

OF_WORD, OF_SENTENCE, OF_CONTEXT, OF_VOTE = range(4)


class Support(NamedTuple):
    columns: Array
    """Shape (4, columns): which of them each kind of feature may have."""
    min_count: float
    """How often a feature must occur to have any weight. At 1.3, 70% of those that occur once have some."""
    frequent: tuple[int, int, int, int]
    """How often a feature of each kind must occur to have a weight in every column."""
    min_posterior: float
    """A numerator edge counts if its posterior, under its present cost, is above this."""


def zero_weights(
    batch: Batch, views: Sequence[Sequence[Features]], graph: Graph, support: Support, transitions: int
) -> Weights:
    """A view is all the sentences' features, with or without word dropout. A count is the greatest of any."""
    counted = [np.unique(np.concatenate([f.keys for f in view]), return_counts=True) for view in views]
    votes = feature_keys(VOTE_FEATURE, np.concatenate([distinct for distinct, _ in counted]))
    counted = [_common(distinct, counts, support.min_count) for distinct, counts in counted]
    keys = np.unique(np.concatenate([distinct for distinct, _ in counted]))
    slots = index_keys(keys)
    kind = np.zeros(len(keys), np.int32)
    allowed = np.packbits(support.columns, axis=1, bitorder="little")
    bits = np.zeros((len(keys), allowed.shape[1]), np.uint8)
    for i, (start, end) in enumerate(pairwise(batch.bounds[:, 1].tolist())):
        edges = batch.edges[start:end]
        likely = edges.compress(posteriors(edges)[0] > support.min_posterior)
        for view in views:
            _mark(bits, kind, keys, slots, view[i], likely, graph)
    kind[np.isin(keys, batch.context)] = OF_CONTEXT
    kind[np.isin(keys, votes)] = OF_VOTE
    for distinct, counts in counted:
        which = np.searchsorted(keys, distinct)
        bits[which[counts >= np.array(support.frequent)[kind[which]]]] = 255
    bits &= allowed[kind]
    feature, byte = np.nonzero(bits)
    which, bit = np.nonzero(np.unpackbits(bits[feature, byte][:, None], axis=1, bitorder="little"))
    start = offsets(feature[which], len(keys))
    column = ints(8 * byte[which] + bit)
    cost = np.zeros(len(column), np.float32)
    return Weights(np.zeros(transitions), keys, slots, start, column, cost, support.columns.shape[1])


def _common(keys: Keys, counts: Array, min_count: float) -> tuple[Keys, Array]:
    """A key is a hash, so its top bits serve as a random fraction."""
    kept = counts + (keys >> 53) % 1024 / 1024 >= min_count
    return keys[kept], counts[kept]


@kernel
def _mark(
    bits: Array, kind: Ints, keys: Keys, slots: Ints, features: Features, edges: Array, graph: Graph
) -> None:
    rows = np.zeros((len(features.start) - 1, bits.shape[1]), np.uint8)
    for edge in edges:
        arc = graph.arcs[edge.arc]
        for k in range(FACTORS):
            emitted = graph.emitters[arc.emitter, k]
            pushed = graph.push_columns[arc.push, k]
            rows[edge.word, emitted >> 3] |= 1 << (emitted & 7)
            rows[-1, pushed >> 3] |= 1 << (pushed & 7)
    for i in range(len(rows)):
        for k in range(features.start[i], features.start[i + 1]):
            feature = find_key(keys, slots, features.keys[k])
            if feature >= 0:
                kind[feature] = OF_SENTENCE if i == len(rows) - 1 else OF_WORD
                for byte in range(bits.shape[1]):
                    bits[feature, byte] |= rows[i, byte]
