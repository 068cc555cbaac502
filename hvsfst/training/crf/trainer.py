"""Training one set of the graph's weights as a conditional random field with hidden stacks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count, pairwise

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles
from hvsfst.base.progress import Progress
from hvsfst.features.contextual import sentence_features
from hvsfst.features.static import word_features
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.trellis import prune
from hvsfst.graph.weights import Features, Weights, score
from hvsfst.search.pushing import potentials
from hvsfst.training.alignment.batch import Batch
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.crf import adagrad
from hvsfst.training.crf.gradient import Objective, gradient
from hvsfst.training.crf.recipe import Recipe
from hvsfst.training.crf.support import OF_CONTEXT, OF_SENTENCE, OF_VOTE, OF_WORD, Support, zero_weights
from hvsfst.training.crf.transitions import CLOSED, TransitionFeatures

_STEPS_PER_PUSHING, _STEPS_PER_TRANSITION_SUM = 256, 4
"""Each takes time in proportion to the graph, and changes little in a step."""
_HIGH_LOSS, _LEAST_CHANCE = 0.1, 0.3
"""Importance sampling: a sentence whose last loss was under the first is drawn less often, in proportion,
and weighs more when it is. The second bounds that weight."""
_WORDLESS_RATE = 0.1
"""For the sentence's features of a leaf with no words of its own, which have no other evidence."""
_CLOSED_DROPOUT = 0.05
"""A factor on gazetteer dropout in a closed slot, where a word that the list lacks is more often filler."""
_MIN_RATE = 1e-3
"""A column with a lower rate would learn nothing, so it gets no weights."""
_FREQUENT_IN_SENTENCES, _FREQUENT_CONTEXT = 10, 3
"""How often a feature of the sentence, or of the dialogue, must occur to have a weight in every column."""

AddClassifiers = Callable[[Singles, int, Features], None]
"""Adds the classifiers' costs to the emission scores of a sentence, given its number and features."""


class Trainer:
    def __init__(
        self, graph: Graph, transitions: TransitionFeatures, inventory: Inventory, batch: Batch, columns: int
    ) -> None:
        self._graph = graph
        self._transitions = transitions
        self._inventory = inventory
        self._batch = batch
        self._columns = columns
        self._random = np.random.default_rng(0)
        self._bounds = list(pairwise(batch.bounds.tolist()))
        self.intent_columns = graph.push_columns[list(inventory.stacks.children[BOTTOM].values()), 0]

    def features(self, words: Array, i: int, contextual: bool) -> Features:
        """Of one sentence. `words` is the batch's, or a copy with some dropped."""
        start, end = self._bounds[i]
        return self.features_of(words[start[0] : end[0]], self._batch.context[start[2] : end[2]], contextual)

    def features_of(self, words: Array, context: Array, contextual: bool) -> Features:
        if contextual:
            return sentence_features(words, context, self._inventory.lexicon.trie)
        return word_features(words, context)

    def dropped(self, word_dropout: float, gazetteer_dropout: tuple[float, float]) -> Array:
        """The batch's words after word dropout and gazetteer dropout, as `Recipe` describes them."""
        words = self._batch.words.copy()
        starts, support, is_closed = self._batch.values.T
        chance = self._random.random(int(starts.sum()) + 1)[np.cumsum(starts)]
        counts = self._inventory.word_counts[words["row"]]
        unknown = self._random.random(len(words)) * (word_dropout + counts) < word_dropout
        words["row"][unknown] = words["shape"][unknown]
        odds = np.where(support == 1, *gazetteer_dropout) * np.where(is_closed, _CLOSED_DROPOUT, 1.0)
        words["id"][(support > 0) & (chance < odds)] = 0
        return words

    def fit(
        self,
        recipe: Recipe,
        used: Array,
        add_classifiers: AddClassifiers,
        vectors: Singles | None,
        progress: Progress,
    ) -> tuple[Weights, Singles | None]:
        """The sparse weights, and the table from a word's vector to its emission scores.

        `used` numbers the sentences to learn from, and `vectors` has a row for each word of the vocabulary.
        """
        rates = self._rates(recipe)
        feature_costs = self._transitions.first_costs(recipe)
        numerators = self._open_numerators(feature_costs)
        weights = self._zero_weights(recipe, rates)
        optimiser = adagrad.Optimiser(weights, feature_costs, rates, recipe.transition_rate)
        dense = None if vectors is None else adagrad.DenseTable(vectors, self._vector_rates(recipe))
        chances = np.ones(len(self._bounds))
        draws = self._draws(recipe, used, chances, progress)
        objectives = self._objectives(weights, feature_costs, recipe.beam)
        for (step, words, i), objective in zip(draws, objectives, strict=False):
            span = slice(self._bounds[i][0][0], self._bounds[i][1][0])
            features = self.features(words, i, recipe.contextual)
            kept, scores = self._scored(weights, features, recipe.feature_dropout)
            add_classifiers(scores, i, features)
            if dense is not None:
                scores[:-1] += dense.scores(self._batch.words["id"][span])
            if found := gradient(objective, words[span], scores, numerators[i], len(feature_costs)):
                weight = self._batch.weights[i] / chances[i]
                chances[i] = min(max(abs(found.loss) / _HIGH_LOSS, _LEAST_CHANCE), 1.0)
                optimiser.step(kept, found.by_score, found.by_transition, weight, step)
                if dense is not None:
                    dense.update(self._batch.words["id"][span], np.float32(weight) * found.by_score[:-1])
        scale = recipe.inverse_temperature
        optimiser.average(recipe.steps, scale)
        feature_costs = self._transitions.opened(feature_costs)
        adagrad.sum_transitions(weights.transition_costs, feature_costs, self._transitions.of_transitions)
        return weights, None if dense is None else np.float32(scale) * dense.averaged()

    def _draws(
        self, recipe: Recipe, used: Array, chances: Floats, progress: Progress
    ) -> Iterator[tuple[int, Array, int]]:
        """Each step that is taken, with its epoch's words and its sentence."""
        stage = f"training the {'contextual' if recipe.contextual else 'static'} weights"
        for step in progress.over(range(recipe.steps), stage):
            if step % len(used) == 0:
                words = self.dropped(recipe.word_dropout, recipe.gazetteer_dropout)
                order = self._random.permutation(used).tolist()
            i = order[step % len(used)]
            if self._random.random() < chances[i]:
                yield step, words, i

    def _objectives(self, weights: Weights, feature_costs: Floats, beam: float) -> Iterator[Objective]:
        """One for each step, with the transitions' costs and the potentials kept nearly up to date."""
        features = self._transitions.of_transitions
        for step in count():
            if step % _STEPS_PER_TRANSITION_SUM == 0:
                adagrad.sum_transitions(weights.transition_costs, feature_costs, features)
            if step % _STEPS_PER_PUSHING == 0:
                ahead = potentials(self._graph, weights.transition_costs, 0.0)
                objective = Objective(self._graph, weights.transition_costs, features, ahead, beam)
            yield objective

    def _scored(self, weights: Weights, features: Features, dropout: float) -> tuple[Features, Singles]:
        """The features that dropout keeps, and their scores, scaled up to make up for the others."""
        if not dropout:
            return features, score(weights, features)
        kept = Features(features.keys * (self._random.random(len(features.keys)) >= dropout), features.start)
        scores = score(weights, kept)
        scores *= np.float32(1 / (1 - dropout))
        return kept, scores

    def _open_numerators(self, feature_costs: Floats) -> list[Array]:
        """Each sentence's numerator, less its paths through closed arcs. The batch's edges pay for those."""
        edges = self._batch.edges
        closed = (feature_costs == CLOSED)[self._transitions.of_transitions].sum(1)
        edges["cost"] += CLOSED * closed[self._graph.arcs["transition"][edges["arc"]]]
        paths = [edges[start[1] : end[1]] for start, end in self._bounds]
        if not (edges["cost"] > CLOSED / 2).any():
            return paths
        return [prune(one, (end := int(one["target"][-1])) + 1, end, CLOSED / 2) for one in paths]

    def _rates(self, recipe: Recipe) -> Floats:
        """For each column."""
        stacks = self._inventory.stacks
        pushes = self._graph.push_columns[:, 0]
        rates = np.full(self._columns, recipe.rate)
        has_words = [bool(label.is_verbatim or stacks.children[n]) for n, label in enumerate(stacks.labels)]
        rates[pushes] = np.where(has_words, recipe.slot_presence_rate, _WORDLESS_RATE)
        rates[self.intent_columns] = recipe.intent_rate
        if recipe.contextual:
            rates[self._graph.tops] = recipe.intent_rate
        rates[0] = 0.0
        return rates

    def _vector_rates(self, recipe: Recipe) -> Floats:
        """The intent classifier has already weighed the vectors for the `tops`."""
        rates = np.zeros(self._columns)
        rates[self._graph.emitters] = recipe.vector_rate
        rates[self._graph.tops] = 0.0
        return rates

    def _zero_weights(self, recipe: Recipe, rates: Floats) -> Weights:
        """Features get weights where the numerators' present costs put their posteriors."""
        graph = self._graph
        allowed = np.zeros((4, self._columns), bool)
        allowed[OF_WORD, graph.emitters] = allowed[OF_CONTEXT, graph.push_columns] = True
        allowed[OF_SENTENCE, graph.push_columns[:, 0]] = True
        if recipe.contextual and graph.boundary.column:  # the words' votes alone speak for an intent
            allowed[OF_WORD, graph.tops] = allowed[OF_SENTENCE, self.intent_columns] = False
            allowed[OF_VOTE, graph.tops] = True
        # Dialogue context is evidence that nothing else gives, so its columns must learn at any size.
        if len(self._batch.context):
            rates[graph.push_columns[1:, 0]] = rates[graph.push_columns[1:, 0]].clip(recipe.rate)
        frequent = (recipe.frequent, _FREQUENT_IN_SENTENCES, _FREQUENT_CONTEXT, _FREQUENT_IN_SENTENCES)
        support = Support(allowed & (rates > _MIN_RATE), recipe.min_count, frequent, 0.05 * recipe.contextual)
        views = [
            [self.features(words, i, recipe.contextual) for i in range(len(self._bounds))]
            for words in (self._batch.words, self.dropped(3.0, (1.0, 0.1)))
        ]
        return zero_weights(self._batch, views, graph, support, len(self._transitions.of_transitions))
