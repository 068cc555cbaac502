"""A generative model's word probabilities and context shifts, as entries of the weights' table."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.features.static import word_keys
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.training.alignment.batch import Batch
from hvsfst.training.alignment.inventory import Inventory

Entries = tuple[Array, Array, Array]
"""Feature keys, columns and costs."""

UNKNOWN_WORDS = 200
"""How many words each shape class is taken to stand for, equally likely."""
_CONTEXT_PRIOR, _CONTEXT_WEIGHT = 5.0, 0.5  # pseudo-counts of smoothing, and the power of each ratio


class Emissions:
    """Witten-Bell down an emitter's columns, which go from the widest context to the narrowest.

    P(w | c) = λ(c) · P(w | wider) · (1 + count(c, w) / (T(c) · P(w | wider))),  λ = T / (count + T)

    So -ln P is a sum over columns, of -ln λ for any word and a second term for the words seen there. That
    makes the backoff exact, with no failure arcs, and leaves the table sparse.
    """

    def __init__(self, batch: Batch, graph: Graph, inventory: Inventory, columns: int) -> None:
        self.emitters, self.columns, self.words = graph.emitters, columns, inventory.vocabulary.trained
        emitter = graph.arcs["emitter"][batch.edges["arc"]]
        edges = np.flatnonzero(emitter)
        position = (
            np.repeat(batch.bounds[:-1, 0], np.diff(batch.bounds[:, 1]))[edges] + batch.edges["word"][edges]
        )
        row, shape = batch.words["row"][position], batch.words["shape"][position]
        rare = (inventory.word_counts[row] == 1) & (row != shape)  # it counts for its shape too
        self.edges = np.concatenate((edges, edges[rare]))
        pairs = emitter[self.edges].astype(np.int64) * self.words + np.concatenate((row, shape[rare]))
        pairs, self.pair_of = np.unique(pairs, return_inverse=True)
        self.emitter, self.word = np.divmod(pairs, self.words)

    def table(self, edge_counts: Floats) -> Entries:
        counts = np.bincount(self.pair_of, edge_counts[self.edges], len(self.word))
        by_word, by_shape = word_keys(self.words, len(SHAPES))
        wider, backoff_mass = np.full(len(counts), 1 / self.words), np.ones(self.columns)
        entries: list[Entries] = []
        for level in range(FACTORS):
            here = np.flatnonzero(self.emitters[self.emitter, level])
            cells = self.emitters[self.emitter[here], level].astype(np.int64) * self.words + self.word[here]
            cells, first, cell_of = np.unique(cells, True, True)
            column, word = np.divmod(cells, self.words)
            count = np.bincount(cell_of, counts[here], len(cells))
            distinct = np.bincount(column, count.clip(max=1.0), self.columns).clip(min=1.0)
            backoff = distinct / (np.bincount(column, count, self.columns) + distinct)
            gain = 1 + count / (distinct[column] * wider[here][first])
            wider[here] *= (backoff[column] * gain)[cell_of]
            backoff_mass *= backoff
            kept = gain > 1 + 1e-6
            entries.append((by_word[word[kept]], column[kept], -np.log(gain[kept])))
        for base in np.setdiff1d(self.emitters[:, 0], [0]):
            backoff_mass[base] /= self.words
            entries.append(
                (
                    by_word[: len(SHAPES)],
                    np.full(len(SHAPES), base),
                    np.full(len(SHAPES), np.log(UNKNOWN_WORDS)),
                )
            )
        used = np.flatnonzero(backoff_mass < 1)
        entries += [(np.full(len(used), key), used, -np.log(backoff_mass[used])) for key in by_shape]
        keys, columns, costs = map(np.concatenate, zip(*entries, strict=True))
        return keys, columns, costs


def context_shifts(batch: Batch, graph: Graph, edge_counts: Floats) -> Entries:
    """-ln P(push | tag) / P(push), smoothed, and halved since tags overlap in what they tell."""
    columns = graph.push_columns[graph.arcs["push"][batch.edges["arc"]], 0]
    size = int(graph.push_columns[:, 0].max()) + 1
    counts: dict[int, Floats] = defaultdict(lambda: np.zeros(size))
    turns: dict[int, float] = defaultdict(float)
    for i in np.flatnonzero(np.diff(batch.bounds[:, 2])):
        (_, edge, tag), (_, edge_end, tag_end) = batch.bounds[i : i + 2]
        pushed = np.bincount(columns[edge:edge_end], edge_counts[edge:edge_end], size)
        for key in batch.context[tag:tag_end].tolist():
            counts[key] += pushed
            turns[key] += batch.weights[i]
    rate = np.bincount(columns, edge_counts, size) / batch.weights.sum()
    used = np.flatnonzero(rate[1:]) + 1
    ratios = [
        (counts[key][used] / rate[used] + _CONTEXT_PRIOR) / (turns[key] + _CONTEXT_PRIOR) for key in counts
    ]
    keys = np.repeat(np.array(list(counts), np.int64), len(used))
    return keys, np.tile(used, len(counts)), -_CONTEXT_WEIGHT * np.log(np.ravel(ratios))
