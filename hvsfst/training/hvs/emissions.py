"""A generative model's word probabilities and context shifts, as entries of the weights' table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.features.static import word_keys
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.training.alignment.batch import Batch
from hvsfst.training.alignment.inventory import Inventory

Entries = tuple[Array, Array, Array]
"""Feature keys, columns and costs."""

UNKNOWN_WORDS = 200
"""How many words each shape class is taken to stand for, equally likely."""
_CONTEXT_PRIOR = 5.0  # pseudo-counts that smooth each ratio
_CONTEXT_WEIGHT = 0.5  # the power of each ratio


def is_leaf(stacks: Stacks, node: int) -> bool:
    """Whether words under a stack are value words. Under a parent or a bare intent they are filler."""
    label = stacks.labels[node]
    has_value = label.is_verbatim or label.value is not None
    return has_value or (len(stacks.paths[node]) > 1 and not stacks.children[node])


def word_emitter(builder: Builder, node: int, top: Hashable, seen: int) -> int:
    """The emitter of P(word | stack), which backs off to the stack less its intent, and then to `top` alone.

    Stacks numbered from `seen` have no training words of their own.
    """
    chain = builder.stacks.chain(node)
    own = [(top, "stack", chain)] if node < seen else []
    return builder.emitter("word", (top,), (top, "below", chain[1:]), *own)


class Emissions:
    """Witten-Bell down an emitter's columns, which go from the widest context to the narrowest.

    P(w | c) = λ(c) · P(w | wider) · (1 + count(c, w) / (T(c) · P(w | wider))),  λ = T / (count + T)

    So -ln P is a sum over columns, of -ln λ for any word and a second term for the words seen there. That
    makes the backoff exact, with no failure arcs, and leaves the table sparse.
    """

    def __init__(self, batch: Batch, graph: Graph, inventory: Inventory, columns: int) -> None:
        self.emitters = graph.emitters
        self.columns = columns
        self.words = inventory.vocabulary.trained
        emitter = graph.arcs["emitter"][batch.edges["arc"]]
        edges = np.flatnonzero(emitter)
        first_word = np.repeat(batch.bounds[:-1, 0], np.diff(batch.bounds[:, 1]))
        position = first_word[edges] + batch.edges["word"][edges]
        row, shape = batch.words["row"][position], batch.words["shape"][position]
        rare = (inventory.word_counts[row] == 1) & (row != shape)  # a singleton also trains its shape class
        self.edges = np.concatenate((edges, edges[rare]))
        pairs = emitter[self.edges].astype(np.int64) * self.words + np.concatenate((row, shape[rare]))
        pairs, self.pair_of = np.unique(pairs, return_inverse=True)
        self.emitter, self.word = np.divmod(pairs, self.words)

    def table(self, edge_counts: Floats) -> Entries:
        counts = np.bincount(self.pair_of, edge_counts[self.edges], len(self.word))
        by_word, by_shape = word_keys(self.words, len(SHAPES))
        wider = np.full(len(counts), 1 / self.words)
        backoff_mass = np.ones(self.columns)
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
        unknown_costs = np.full(len(SHAPES), np.log(UNKNOWN_WORDS))
        for base in np.setdiff1d(self.emitters[:, 0], [0]):
            backoff_mass[base] /= self.words
            entries.append((by_word[: len(SHAPES)], np.full(len(SHAPES), base), unknown_costs))
        used = np.flatnonzero(backoff_mass < 1)
        entries += [(np.full(len(used), key), used, -np.log(backoff_mass[used])) for key in by_shape]
        return joined(*entries)


def joined(*entries: Entries) -> Entries:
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
