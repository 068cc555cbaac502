"""Training the graph as a conditional random field with hidden stacks, and then its second pass."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Floats, ints
from hvsfst.base.progress import Progress
from hvsfst.graph.builder import Builder, Numbering
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.weights import Weights, make_weights
from hvsfst.search.pushing import potentials
from hvsfst.training.alignment.batch import Batch, weighed_paths
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.crf.gradient import Learner, Optimiser, features_of, learn, refresh_transitions
from hvsfst.training.crf.support import OF_CONTEXT, OF_SENTENCE, OF_WORD, Support, zero_weights
from hvsfst.training.crf.topology import LEAD_IN, LISTED, LISTED_LONG, NOVEL, PARTS

_CHUNK = 256
_DAMPING = 0.1
"""What AdaGrad's sums start at, so that a tiny first gradient does not take a full step."""
_SMALL_CORPUS = 1000
_LISTED_PRIOR = (-2.0, -4.0)
"""A list is trusted from the start, since a few examples may never show that it matters."""
_CLOSED, _GATE, _DEAREST_NOVELTY = 1e4, 7.0, 12.0


@dataclass(frozen=True)
class Recipe:
    contextual: bool
    """Train the second pass, not the static graph."""
    passes: int
    rate: float
    """AdaGrad's, for words' features."""
    part_rate: float
    dropout: float
    frequent: int
    """How often a word's feature must occur to have a weight in every column."""
    intent_rate: float = 0.25
    margin: float = 0.0
    """How far ahead the words alone must put the right intent."""
    inverse_temperature: float = 1.0
    """What the weights are multiplied by at the end, since training leaves them too sure."""
    steps: int = 6000
    """A small corpus gets more passes, up to about this many steps."""
    beam: float = 13.0
    word_dropout: float = 1.0
    """A word seen n times is made unknown with probability forget / (forget + n)."""
    gazetteer_dropout: tuple[float, float] = (0.8, 0.1)
    """The chance that a value is out of its list: if only its own example supports it, and if more do."""
    negligible: float = 0.01
    """A smaller weight is not kept."""
    closed: tuple[tuple[str], ...] = ()
    """Parts whose arcs are not to be taken."""


STATIC = Recipe(contextual=False, passes=5, rate=0.1, part_rate=0.1, dropout=0.0, frequent=10, beam=16.0)
CONTEXTUAL = Recipe(
    contextual=True,
    passes=8,
    rate=0.03,
    part_rate=0.03,
    dropout=0.2,
    frequent=200,
    closed=(LEAD_IN,),
    margin=2.0,
    inverse_temperature=0.9,
)
"""The second pass sees the words before a value directly. Without lead-in states, it need not guess."""


class Trainer:
    def __init__(
        self, builder: Builder, graph: Graph, inventory: Inventory, batch: Batch, progress: Progress
    ) -> None:
        self.graph, self.inventory, self.batch, self.progress = graph, inventory, batch, progress
        self.columns, self.parts = builder.columns, Numbering()
        transitions: list[Any] = [transition or () for transition in builder.transitions]
        self.transition_features = ints(
            [
                [self.parts[part] for part in transition] + [0] * (PARTS - len(transition))
                for transition in transitions
            ]
        )
        self.novelty = self._novelty()
        self.random = np.random.default_rng(0)

    def train(self) -> tuple[Weights, Weights]:
        """The static graph's weights, and the second pass's."""
        static = self.fit(STATIC, "training the graph")
        for i in range(len(self.batch.weights)):  # the second pass gets weights where these alignments lie
            weighed_paths(self.batch, i, self.graph, static)
        return static, self.fit(CONTEXTUAL, "training the second pass")

    def learner(self, recipe: Recipe) -> Learner:
        batch, trie = self.batch, self.inventory.lexicon.trie
        spans = list(pairwise(batch.bounds.tolist()))
        views = [
            [
                features_of(words[a[0] : b[0]], batch.context[a[2] : b[2]], trie, recipe.contextual)
                for a, b in spans
            ]
            for words in (
                batch.words,
                self._drop_words(replace(recipe, word_dropout=3.0, gazetteer_dropout=(1.0, 0.1))),
            )
        ]
        least = 2 if recipe.contextual and len(spans) > _SMALL_CORPUS else 1
        support = Support(self._columns(), least, (recipe.frequent, 10, 3), 0.05 * recipe.contextual)
        parts = np.where(self.novelty > 0, _CLOSED, 0.0)
        parts[[self.parts[part] for part in recipe.closed if part in self.parts]] = _CLOSED
        batch.edges["cost"] += parts[self.transition_features].sum(1)[
            self.graph.arcs["transition"][batch.edges["arc"]]
        ]
        weights = zero_weights(batch, views, self.graph, support, len(self.transition_features))
        if LISTED in self.parts:
            parts[[self.parts[LISTED], self.parts[LISTED_LONG]]] = _LISTED_PRIOR
        refresh_transitions(weights.transition_costs, parts, self.transition_features)
        ahead = potentials(self.graph, weights.transition_costs, 0.0)
        tops = self.graph.tops.tolist()
        pushed = {
            self.columns.get(("top", label)): node
            for label, node in self.inventory.stacks.children[BOTTOM].items()
        }
        intents = ints([(top, self.graph.push_columns[pushed.get(top, BOTTOM), 0]) for top in tops])
        return Learner(
            weights,
            parts,
            self.transition_features,
            ahead,
            intents,
            trie,
            recipe.contextual,
            recipe.beam,
            recipe.margin,
        )

    def fit(self, recipe: Recipe, stage: str) -> Weights:
        learner, size = self.learner(recipe), len(self.batch.weights)
        weights, entries = learner.weights, len(learner.weights.cost)
        sums = np.zeros((entries + len(learner.parts), 2), np.float32)
        sums[:, 0] = _DAMPING
        rates = np.full(weights.columns, recipe.rate)
        stacks = self.inventory.stacks
        wordless = [
            n for n, label in enumerate(stacks.labels) if not (label.is_verbatim or stacks.children[n])
        ]
        rates[self.graph.push_columns[wordless, 0]] = 0.1  # only the sentence can speak for these
        rates[self.graph.push_columns[list(self.inventory.stacks.children[BOTTOM].values()), 0]] = (
            recipe.intent_rate
        )
        optimiser = Optimiser(sums, rates, recipe.part_rate, recipe.dropout)
        passes = min(max(recipe.passes, recipe.steps // size), 100)
        words, order, time = self.batch.words, np.arange(size), 0
        for start in self.progress.over(list(range(0, size, _CHUNK)) * passes, stage):
            if start == 0:
                words, order = self._drop_words(recipe), self.random.permutation(size)
            learner = learner._replace(potentials=potentials(self.graph, weights.transition_costs, 0.0))
            chunk = ints(order[start : start + _CHUNK])
            learn(self.batch, words, chunk, time, self.graph, learner, optimiser)
            time += len(chunk)
        drift, novelty = sums[:, 1] / time, self.novelty
        parts = np.where(novelty > 0, novelty, recipe.inverse_temperature * (learner.parts - drift[entries:]))
        refresh_transitions(weights.transition_costs, parts, self.transition_features)
        cost = recipe.inverse_temperature * (weights.cost - drift[:entries])
        kept, keys = np.abs(cost) > recipe.negligible, np.repeat(weights.keys, np.diff(weights.start))
        return make_weights(
            weights.transition_costs, keys[kept], weights.column[kept], cost[kept], weights.columns
        )

    def _columns(self) -> Array:
        allowed = np.zeros((3, len(self.columns)), bool)
        allowed[OF_WORD, self.graph.emitters] = allowed[OF_CONTEXT, self.graph.push_columns] = True
        stacks, large = self.inventory.stacks, len(self.batch.weights) > _SMALL_CORPUS
        # In a small corpus, only a slot's own words speak for it.
        for node, label in enumerate(stacks.labels):
            own_words = stacks.parent[node] != BOTTOM and (label.is_verbatim or stacks.children[node])
            allowed[OF_SENTENCE, self.graph.push_columns[node, 0]] |= large or not own_words
        allowed[:, 0] = False
        return allowed

    def _novelty(self) -> Floats:
        """The parts that price a slot under a concept that never had it, and 0 for the others.

        Training keeps those paths closed, which makes it several times faster. Their price is the
        Good-Turing surprise at a new child, and up to twice that in a large corpus, whose weights are bolder.
        """
        counts, costs = self.inventory.stack_counts, np.zeros(len(self.parts))
        trust = min(max(math.log10(len(self.batch.weights)) - 1.3, 0.3), 2.0)
        for part, number in self.parts.items():
            if isinstance(part, tuple) and part[0] == NOVEL:
                rare = sum(counts[child] == 1 for child in self.inventory.stacks.children[part[1]].values())
                cost = min(trust * math.log((counts[part[1]] + 2) / (rare + 1)), _DEAREST_NOVELTY)
                costs[number] = max(min(cost, _GATE) if part[2] == "gate" else cost - _GATE, 1e-3)
        return costs

    def _drop_words(self, recipe: Recipe) -> Array:
        """The words as they would look had they not been trained on, so the model learns what to trust."""
        words, (starts, support) = self.batch.words.copy(), self.batch.values.T
        chance = self.random.random(int(starts.sum()) + 1)[np.cumsum(starts)]
        counts = self.inventory.word_counts[words["row"]]
        unknown = self.random.random(len(words)) < recipe.word_dropout / (recipe.word_dropout + counts)
        words["row"][unknown] = words["shape"][unknown]
        words["id"][(support > 0) & (chance < np.where(support == 1, *recipe.gazetteer_dropout))] = 0
        return words
