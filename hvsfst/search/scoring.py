"""What the graph's arcs cost over a context lattice, under the contextual weights."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, Singles, ints
from hvsfst.base.jit import kernel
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
        self.weights = weights
        self._trie = trie
        self._push_columns = root.push_columns
        intents = ints(list(root.stacks.children[BOTTOM].values()))
        self._intents: Ints = intents[root.tops[intents] > 0]
        self._intent_columns = root.tops[self._intents]
        self._intent_pushes = root.push_columns[self._intents, 0]
        self._words_vote = bool(root.boundary.column)

    def sentence(
        self, said: Sequence[str], records: Array, context: Keys, log_cip: float
    ) -> tuple[Singles, Floats]:
        """The emission scores of each word, and the cost of each push."""
        emission_scores = score(self.weights, sentence_features(records, context, self._trie))
        if self._embeddings:
            self._embeddings.add_contextual(
                emission_scores, said, records, [np.arange(len(said))], [(0, len(said))]
            )
        if self._words_vote:
            words = np.arange(len(said), dtype=np.int32)
            self._share_out(emission_scores, words, words, [(len(said), len(said), -1)], len(said))
        return emission_scores, push_costs(emission_scores, self._push_columns, log_cip, 1.0)

    def lattice(
        self, expanded: ContextLattice, said: Sequence[str], records: Array, context: Keys, log_cip: float
    ) -> tuple[Singles, Floats]:
        """The emission scores of each link, and the costs of pushes for one stretch after another."""
        scores = score(self.weights, self._features(expanded, records, context))
        if self._embeddings:
            strings = [stretch.words for stretch in expanded.stretches]
            spans = [(stretch.start, stretch.end) for stretch in expanded.stretches]
            self._embeddings.add_contextual(scores, said, records, strings, spans)
        if self._words_vote:
            sizes = [(len(words), end - start, parent) for words, start, end, parent in expanded.stretches]
            every = np.concatenate([stretch.words for stretch in expanded.stretches])
            self._share_out(scores, expanded.words, every, sizes, len(said))
        ends = range(len(expanded.words) + 1, len(scores) + 1)
        pushes = np.array([push_costs(scores[:end], self._push_columns, log_cip, 1.0) for end in ends])
        if not self._words_vote:
            self._charge_turns(scores, pushes[:, self._intents], expanded)
        return scores, pushes.ravel()

    def _features(self, expanded: ContextLattice, records: Array, context: Keys) -> Features:
        """A row for each link, and then one for each stretch's whole string."""
        of_links, of_strings, starts = [], [], []
        at = 0
        for words, start, end, _ in expanded.stretches:
            keys, firsts = sentence_features(records.take(words), context, self._trie)
            first = firsts.tolist()
            of_links.append(keys[first[start] : first[end]])
            of_strings.append(keys[first[-2] :])
            starts += [row + at - first[start] for row in first[start:end]]
            at += first[end] - first[start]
        starts += accumulate(map(len, of_strings), initial=at)
        return Features(np.concatenate(of_links + of_strings), ints(starts))

    def _share_out(self, scores: Singles, links: Ints, strings: Ints, sizes: Any, words: int) -> None:
        columns = self._intent_pushes, self._intent_columns
        _move_to_words(scores, links, strings, ints(sizes), *columns, np.zeros(words + len(sizes)))

    def _charge_turns(self, scores: Singles, intents: Floats, expanded: ContextLattice) -> None:
        """In a model of format 1 or 2, a path pays for its intent by the string that it began on. Turning
        off onto another string pays the difference."""
        row = 0
        for number, (_, start, end, parent) in enumerate(expanded.stretches):
            if parent >= 0:
                scores[row, self._intent_columns] += intents[number] - intents[parent]
            row += end - start


@kernel
def _move_to_words(
    scores: Singles, links: Ints, strings: Ints, stretches: Ints, pushes: Ints, tops: Ints, shares: Floats
) -> None:
    """Move each string's costs of the intents onto its words, so that a request pays for its own words.

    A link's row may hold its word's share of such a cost, as that of its spelling or its vector. The rest,
    such as the bias, is spread evenly. `links` and `strings` hold words; a row of `stretches` is a string's
    length, its number of links, and its parent. `shares` is room for a number for each word and each stretch.
    """
    even = shares[len(shares) - len(stretches) :]
    for c in range(len(pushes)):
        for row in range(len(links)):
            shares[links[row]] = scores[row, pushes[c]]
        row = at = 0
        for s in range(len(stretches)):
            length, own, parent = stretches[s, 0], stretches[s, 1], stretches[s, 2]
            rest = scores[len(links) + s, pushes[c]]
            for i in range(at, at + length):
                rest -= shares[strings[i]]
            even[s] = rest / max(length, 1)
            scores[len(links) + s, pushes[c]] = 0.0
            if parent >= 0 and own:  # its other words are on the parent's links, and pay the parent's share
                scores[row, tops[c]] += (length - own) * (even[s] - even[parent])
            for link in range(row, row + own):
                scores[link, tops[c]] += scores[link, pushes[c]] + even[s]
            row += own
            at += length
