"""Which pairs of a feature and a column get a weight: those that occur together on agreeing paths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.arrays import Array, Ints, Keys, ints, offsets
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.hashing import find_key, index_keys
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.weights import Features, Weights
from hvsfst.jit import kernel
from hvsfst.search.trellis import posteriors
from hvsfst.training.batch import Batch
from hvsfst.training.gradient import features_of


def empty_weights(
    batch: Batch,
    views: Sequence[Array],
    graph: Graph,
    trie: Trie,
    wide: bool,
    ties: int,
    allowed: Array,
    least: int,
    floor: float,
    dense: int,
) -> Weights:
    """Zero weights for the features that occur at least `least` times in one of some views of the words.

    An edge counts if its posterior, by the costs that it now has, is over `floor`.
    """
    bounds = batch.bounds.tolist()
    spans = list(zip(bounds, bounds[1:], strict=False))
    found = [
        [features_of(words[a[0] : b[0]], batch.context[a[2] : b[2]], trie, wide) for a, b in spans]
        for words in views
    ]
    counted = [np.unique(np.concatenate([f.keys for f in view]), return_counts=True) for view in found]
    keys = np.unique(np.concatenate([distinct[counts >= least] for distinct, counts in counted]))
    slots = index_keys(keys)
    bits = np.zeros((len(keys), (len(allowed) + 7) // 8), np.uint8)
    for i, (a, b) in enumerate(spans):
        edges = batch.edges[a[1] : b[1]]
        likely = edges[posteriors(edges)[0] > floor]
        for view in found:
            _mark(bits, keys, slots, view[i], likely, graph)
    if dense:
        pushing = np.zeros(len(allowed), bool)
        pushing[graph.pushers] = True
        push_bits = np.packbits(pushing, bitorder="little")
        frequent = np.isin(keys, counted[0][0][counted[0][1] >= dense])
        is_push = (bits & push_bits & ~np.packbits(np.arange(len(allowed)) == 0, bitorder="little")).any(1)
        bits[frequent & is_push] |= push_bits
        bits[frequent & ~is_push] |= ~push_bits
    bits &= np.packbits(allowed, bitorder="little")
    feature, byte = np.nonzero(bits)
    which, bit = np.nonzero(np.unpackbits(bits[feature, byte][:, None], axis=1, bitorder="little"))
    column = ints(8 * byte[which] + bit)
    start = offsets(feature[which], len(keys))
    return Weights(
        np.zeros(ties), keys, slots, start, column, np.zeros(len(column), np.float32), len(allowed)
    )


@kernel
def _mark(bits: Array, keys: Keys, slots: Ints, features: Features, edges: Array, graph: Graph) -> None:
    rows = np.zeros((len(features.start) - 1, bits.shape[1]), np.uint8)
    for edge in edges:
        arc = graph.arcs[edge.arc]
        for k in range(FACTORS):
            emitted, pushed = graph.emitters[arc.emitter, k], graph.pushers[arc.push, k]
            rows[edge.word, emitted >> 3] |= 1 << (emitted & 7)
            rows[-1, pushed >> 3] |= 1 << (pushed & 7)
    for i in range(len(rows)):
        for k in range(features.start[i], features.start[i + 1]):
            feature = find_key(keys, slots, features.keys[k])
            for byte in range(bits.shape[1] if feature >= 0 else 0):
                bits[feature, byte] |= rows[i, byte]
