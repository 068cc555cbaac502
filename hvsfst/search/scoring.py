"""What the graph's arcs cost over a context lattice, under the contextual weights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, Singles, ints
from hvsfst.features.contextual import sentence_features
from hvsfst.features.embeddings import Embeddings
from hvsfst.graph.graph import RootFst
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.weights import Features, Weights, push_costs, score
from hvsfst.search.context import ContextLattice


class ContextualScorer:
    def __init__(self, weights: Weights, trie: Trie, root: RootFst, embeddings: Embeddings | None) -> None:
        self._embeddings = embeddings
        self.weights, self._trie, self._push_columns = weights, trie, root.push_columns
        intents = ints(list(root.stacks.children[BOTTOM].values()))
        self._intents: Ints = intents[root.tops[intents] > 0]
        self._intent_columns = root.tops[self._intents]

    def sentence(
        self, said: Sequence[str], records: Array, context: Keys, log_cip: float
    ) -> tuple[Singles, Floats]:
        """The emission scores of each word, and the cost of each push."""
        emission_scores = score(self.weights, sentence_features(records, context, self._trie))
        if self._embeddings:
            self._embeddings.add_contextual(
                emission_scores, said, records, [np.arange(len(said))], [(0, len(said))]
            )
        return emission_scores, push_costs(emission_scores, self._push_columns, log_cip, 1.0)

    def lattice(
        self, expanded: ContextLattice, said: Sequence[str], records: Array, context: Keys, log_cip: float
    ) -> tuple[Singles, Floats]:
        """The emission scores of each link, and the costs of pushes for one stretch after another."""
        of_words, of_strings, starts, at = [], [], [], 0
        for words, start, end, _ in expanded.stretches:
            keys, first = sentence_features(records.take(words), context, self._trie)
            of_words.append(keys[first[start] : first[end]])
            of_strings.append(keys[first[-2] :])
            starts.append(first[start:end] + (at - first[start]))
            at += len(of_words[-1])
        starts.append(np.cumsum([at, *map(len, of_strings)]))
        features = Features(np.concatenate(of_words + of_strings), ints(np.concatenate(starts)))
        scores, links = score(self.weights, features), len(expanded.words)
        if self._embeddings:
            strings = [stretch.words for stretch in expanded.stretches]
            spans = [(stretch.start, stretch.end) for stretch in expanded.stretches]
            self._embeddings.add_contextual(scores, said, records, strings, spans)
        pushes = np.stack(
            [
                push_costs(scores[: row + 1], self._push_columns, log_cip, 1.0)
                for row in range(links, len(scores))
            ]
        )
        # A path paid for its intent by the string that it began on. Turning off pays the difference.
        row, intents = 0, pushes[:, self._intents]
        for number, (_, start, end, parent) in enumerate(expanded.stretches):
            if parent >= 0:
                scores[row, self._intent_columns] += intents[number] - intents[parent]
            row += end - start
        return scores, pushes.ravel()
