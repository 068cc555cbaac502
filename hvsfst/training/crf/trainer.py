"""Training one set of the graph's weights as a conditional random field with hidden stacks."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles, floats, ints
from hvsfst.base.progress import Progress
from hvsfst.features.contextual import sentence_features
from hvsfst.features.static import word_features
from hvsfst.graph.builder import Builder, Numbering
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.trellis import prune
from hvsfst.graph.weights import Features, Weights, score
from hvsfst.search.pushing import potentials
from hvsfst.training.alignment.batch import Batch
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.crf import adagrad
from hvsfst.training.crf.gradient import Objective, gradient
from hvsfst.training.crf.recipe import CorpusSize, Recipe, boundary_priors, repeat_priors
from hvsfst.training.crf.support import OF_CONTEXT, OF_SENTENCE, OF_VOTE, OF_WORD, Support, zero_weights
from hvsfst.training.crf.topology import LEAD_IN, LISTED, LISTED_LONG, NOTHING, NOVEL, PARTS

_STEPS_PER_PUSHING, _STEPS_PER_TRANSITION_SUM = 256, 4
"""Each takes time in proportion to the graph, and changes little in a step."""
_CLOSED = 1e4
"""The cost of an arc that is not to be taken."""
_MAX_GATE_COST, _MAX_NOVELTY_COST = 7.0, 12.0
"""Of a slot that is new to its parent. At most the first is paid before its words, to stay in the beam."""
_WORDLESS_RATE = 0.1
"""For the sentence's features of a leaf with no words of its own, which have no other evidence."""
_CLOSED_DROPOUT = 0.05
"""A factor on gazetteer dropout in a closed slot, where a word that the list lacks is more often filler."""
_MIN_RATE = 1e-3
"""A column with a lower rate would learn nothing, so it gets no weights."""
_FREQUENT_IN_SENTENCES, _FREQUENT_CONTEXT = 10, 3

AddClassifiers = Callable[[Singles, int, Features], None]
"""Adds the classifiers' costs to the emission scores of a sentence, given its number and features."""


class Trainer:
    def __init__(
        self, builder: Builder, graph: Graph, inventory: Inventory, batch: Batch, size: CorpusSize,
        is_voided: Array,
    ) -> None:  # fmt: skip
        """`is_voided` marks the sentences in voiding frames, which only the static weights learn."""
        self._is_voided = is_voided
        self.graph, self.inventory, self.batch, self.columns = graph, inventory, batch, builder.columns
        self.numbers = Numbering()
        """Of the transition features."""
        transitions: list[Any] = [transition or () for transition in builder.transitions]
        self.transition_features = ints(
            [[self.numbers[feature] for feature in one] + [0] * (PARTS - len(one)) for one in transitions]
        )
        self.intent_columns = graph.push_columns[list(inventory.stacks.children[BOTTOM].values()), 0]
        self.random = np.random.default_rng(0)
        self._size = size
        self._novelty = self._novelty_costs(size)
        self._bounds = list(pairwise(batch.bounds.tolist()))

    def features(self, words: Array, i: int, contextual: bool) -> Features:
        """Of one sentence. `words` is the batch's, or a copy with some dropped."""
        start, end = self._bounds[i]
        return self.features_of(words[start[0] : end[0]], self.batch.context[start[2] : end[2]], contextual)

    def features_of(self, words: Array, context: Array, contextual: bool) -> Features:
        if contextual:
            return sentence_features(words, context, self.inventory.lexicon.trie)
        return word_features(words, context)

    def dropped(self, word_dropout: float, gazetteer_dropout: tuple[float, float]) -> Array:
        """The batch's words after word dropout and gazetteer dropout, as `Recipe` describes them."""
        words = self.batch.words.copy()
        starts, support, is_closed = self.batch.values.T
        chance = self.random.random(int(starts.sum()) + 1)[np.cumsum(starts)]
        counts = self.inventory.word_counts[words["row"]]
        unknown = self.random.random(len(words)) * (word_dropout + counts) < word_dropout
        words["row"][unknown] = words["shape"][unknown]
        odds = np.where(support == 1, *gazetteer_dropout) * np.where(is_closed, _CLOSED_DROPOUT, 1.0)
        words["id"][(support > 0) & (chance < odds)] = 0
        return words

    def fit(
        self,
        recipe: Recipe,
        add_classifiers: AddClassifiers | None,
        vectors: Singles | None,
        progress: Progress,
    ) -> tuple[Weights, Singles | None]:
        """The sparse weights, and the table from a word's vector to its emission scores.

        `vectors` has a row for each word of the vocabulary. Features get weights where the numerators'
        present costs put their posteriors.
        """
        batch, graph, transition_features = self.batch, self.graph, self.transition_features
        rates, feature_costs = self._rates(recipe), self._first_feature_costs(recipe)
        numerators = self._open_numerators(feature_costs)
        weights = self._zero_weights(recipe, rates)
        transition_costs, sums = weights.transition_costs, adagrad.new_sums(weights, feature_costs)
        dense = None if vectors is None else adagrad.DenseTable(vectors, self._vector_rates(recipe))
        boost = np.float32(1 / (1 - recipe.feature_dropout))
        stage = f"training the {'contextual' if recipe.contextual else 'static'} weights"
        used = np.flatnonzero(~(self._is_voided & recipe.contextual))
        for step in progress.over(range(recipe.steps), stage):
            if step % len(used) == 0:
                words = self.dropped(recipe.word_dropout, recipe.gazetteer_dropout)
                order = self.random.permutation(used).tolist()
            if step % _STEPS_PER_TRANSITION_SUM == 0:
                adagrad.sum_transitions(transition_costs, feature_costs, transition_features)
            if step % _STEPS_PER_PUSHING == 0:
                ahead = potentials(graph, transition_costs, 0.0)
                objective = Objective(graph, transition_costs, transition_features, ahead, recipe.beam)
            i = order[step % len(order)]
            span = slice(self._bounds[i][0][0], self._bounds[i][1][0])
            features = whole = self.features(words, i, recipe.contextual)
            if recipe.feature_dropout:
                is_kept = self.random.random(len(whole.keys)) >= recipe.feature_dropout
                features = Features(whole.keys * is_kept, whole.start)
            scores = score(weights, features)
            scores *= boost
            if add_classifiers:
                add_classifiers(scores, i, whole)
            if dense is not None:
                scores[:-1] += dense.scores(batch.words["id"][span])
            found = gradient(objective, words[span], scores, numerators[i], len(feature_costs))
            if found is None:
                continue
            weight, time = batch.weights[i], float(step)
            adagrad.update_table(weights, sums.table, rates, features, found.by_score, weight, time)
            adagrad.update_transitions(
                feature_costs, sums.transitions, recipe.transition_rate, found.by_transition, weight, time
            )
            if dense is not None:
                dense.update(batch.words["id"][span], np.float32(weight) * found.by_score[:-1])
        scale = recipe.inverse_temperature
        learnt = scale * adagrad.averaged(feature_costs, sums.transitions, recipe.steps)
        feature_costs = np.where(self._novelty > 0, self._novelty, learnt)
        adagrad.sum_transitions(transition_costs, feature_costs, transition_features)
        weights.cost[:] = scale * adagrad.averaged(weights.cost, sums.table, recipe.steps)
        return weights, None if dense is None else np.float32(scale) * dense.averaged()

    def _first_feature_costs(self, recipe: Recipe) -> Floats:
        """The contextual weights see the words before a value directly, so they need no lead-in states."""
        costs = np.where(self._novelty > 0, _CLOSED, 0.0)
        if recipe.contextual and LEAD_IN in self.numbers:
            costs[self.numbers[LEAD_IN]] = _CLOSED
        first: dict[Hashable, float] = dict(zip((LISTED, LISTED_LONG), recipe.listed_prior, strict=True))
        if recipe.contextual and all(s.items or s.voided for s in self.inventory.sentences):
            first[NOTHING] = _CLOSED
        if self.graph.boundary.column:
            first |= boundary_priors(self.inventory, self._size)
        for feature, cost in (first | repeat_priors(self.inventory)).items():
            if feature in self.numbers:
                costs[self.numbers[feature]] = cost
        return costs

    def _open_numerators(self, feature_costs: Floats) -> list[Array]:
        """Each sentence's numerator, less its paths through closed arcs. The batch's edges pay for those."""
        edges, closed = self.batch.edges, (feature_costs == _CLOSED)[self.transition_features].sum(1)
        edges["cost"] += _CLOSED * closed[self.graph.arcs["transition"][edges["arc"]]]
        paths = [edges[start[1] : end[1]] for start, end in self._bounds]
        if not (edges["cost"] > _CLOSED / 2).any():
            return paths
        return [prune(one, (end := int(one["target"][-1])) + 1, end, _CLOSED / 2) for one in paths]

    def _rates(self, recipe: Recipe) -> Floats:
        """For each column."""
        stacks, pushes = self.inventory.stacks, self.graph.push_columns[:, 0]
        rates = np.full(len(self.columns), recipe.rate)
        has_words = [bool(label.is_verbatim or stacks.children[n]) for n, label in enumerate(stacks.labels)]
        rates[pushes] = np.where(has_words, recipe.slot_presence_rate, _WORDLESS_RATE)
        rates[self.intent_columns] = recipe.intent_rate
        if recipe.contextual:
            rates[self.graph.tops] = recipe.intent_rate
        rates[0] = 0.0
        return rates

    def _vector_rates(self, recipe: Recipe) -> Floats:
        """The intent classifier has already weighed the vectors for the `tops`."""
        rates = np.zeros(len(self.columns))
        rates[self.graph.emitters] = recipe.vector_rate
        rates[self.graph.tops] = 0.0
        return rates

    def _zero_weights(self, recipe: Recipe, rates: Floats) -> Weights:
        allowed, graph = np.zeros((4, len(self.columns)), bool), self.graph
        allowed[OF_WORD, graph.emitters] = allowed[OF_CONTEXT, graph.push_columns] = True
        allowed[OF_SENTENCE, graph.push_columns[:, 0]] = True
        if recipe.contextual and graph.boundary.column:  # the words' votes alone speak for an intent
            allowed[OF_WORD, graph.tops] = allowed[OF_SENTENCE, self.intent_columns] = False
            allowed[OF_VOTE, graph.tops] = True
        # Dialogue context is evidence that nothing else gives, so its columns must learn at any size.
        if len(self.batch.context):
            rates[graph.push_columns[1:, 0]] = rates[graph.push_columns[1:, 0]].clip(recipe.rate)
        frequent = (recipe.frequent, _FREQUENT_IN_SENTENCES, _FREQUENT_CONTEXT, _FREQUENT_IN_SENTENCES)
        support = Support(allowed & (rates > _MIN_RATE), recipe.min_count, frequent, 0.05 * recipe.contextual)
        views = [
            [self.features(words, i, recipe.contextual) for i in range(len(self._bounds))]
            for words in (self.batch.words, self.dropped(3.0, (1.0, 0.1)))
        ]
        return zero_weights(self.batch, views, graph, support, len(self.transition_features))

    def _novelty_costs(self, size: CorpusSize) -> Floats:
        """For the transition features of a slot under a concept that never had it, and 0 for the others.

        Training keeps those paths closed, which makes it several times faster. Their cost is the Good-Turing
        surprise at a new child, times up to 2 in a large corpus, whose weights are larger.
        """
        counts, costs = self.inventory.stack_counts, np.zeros(len(self.numbers))
        scale = min(max(math.log10(size.sentences) - 0.6, 0.3), 2.0)
        for feature, number in self.numbers.items():
            if isinstance(feature, tuple) and feature[0] == NOVEL:
                _, parent, place = feature
                rare = sum(counts[child] == 1 for child in self.inventory.stacks.children[parent].values())
                cost = min(scale * math.log((counts[parent] + 2) / (rare + 1)), _MAX_NOVELTY_COST)
                gate = min(cost, _MAX_GATE_COST)
                costs[number] = max(gate if place == "gate" else cost - gate, 1e-3)
        return floats(costs)
