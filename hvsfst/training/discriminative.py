"""Training the graph as a conditional random field with hidden stacks, and then its second pass."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hvsfst.arrays import Array, ints
from hvsfst.graph.builder import Builder, Numbering
from hvsfst.graph.graph import Graph
from hvsfst.graph.weights import Weights, make_weights
from hvsfst.search.pushing import potentials
from hvsfst.training.batch import Batch, weighed_paths
from hvsfst.training.gradient import Learner, Optimiser, learn, refresh_ties
from hvsfst.training.inventory import Inventory
from hvsfst.training.progress import Progress
from hvsfst.training.support import empty_weights
from hvsfst.training.topology import LISTED, PARTS

_CHUNK = 256


@dataclass(frozen=True)
class Recipe:
    wide: bool
    passes: int = 8
    rate: float = 0.1
    dropout: float = 0.0
    beam: float = 9.0
    least: int = 1
    floor: float = 0.0
    dense: int = 0
    forget: float = 1.0
    unlist: float = 0.1
    relist: float = 0.2
    initial: float = 0.1
    prune: float = 0.01
    top: bool = True
    steps: int = 6000
    prior: float = -1.0


STATIC = replace(Recipe(False), **json.loads(os.environ.get("S", "{}")))
WIDE = replace(
    Recipe(True, rate=0.05, dropout=0.2, least=2, floor=0.05, top=False),
    **json.loads(os.environ.get("W", "{}")),
)


class Trainer:
    def __init__(
        self, builder: Builder, graph: Graph, inventory: Inventory, batch: Batch, progress: Progress
    ) -> None:
        self.graph, self.inventory, self.batch, self.progress = graph, inventory, batch, progress
        self.columns, self.parts = builder.columns, Numbering()
        ties: list[Any] = [tie or () for tie in builder.ties]
        self.tie_parts = ints([[self.parts[part] for part in tie] + [0] * (PARTS - len(tie)) for tie in ties])
        self.random = np.random.default_rng(0)

    def train(self) -> tuple[Weights, Weights]:
        """The static graph's weights, and the second pass's."""
        static = self.fit(STATIC, "training the graph")
        for i in range(len(self.batch.weights)):
            weighed_paths(self.batch, i, self.graph, static)
        return static, self.fit(WIDE, "training the second pass")

    def learner(self, recipe: Recipe) -> Learner:
        trie, ties = self.inventory.lexicon.trie, len(self.tie_parts)
        allowed = np.array([key is not None and (recipe.top or key[0] != "top") for key in self.columns])
        views = [self.batch.words, self._disguise(replace(recipe, forget=3.0, relist=0.0))]
        least = recipe.least if len(self.batch.weights) > 1000 else 1
        weights = empty_weights(
            self.batch, views, self.graph, trie, recipe.wide, ties, allowed, least, recipe.floor, recipe.dense
        )
        parts = np.zeros(len(self.parts))
        if LISTED in self.parts:
            parts[self.parts[LISTED]] = recipe.prior
        ahead = potentials(self.graph, weights.ties, 0.0)
        return Learner(weights, parts, self.tie_parts, ahead, trie, recipe.wide, recipe.beam)

    def fit(self, recipe: Recipe, stage: str) -> Weights:
        learner, size = self.learner(recipe), len(self.batch.weights)
        weights, entries = learner.weights, len(learner.weights.cost)
        optimiser = Optimiser(
            np.zeros((entries + len(learner.parts), 2), np.float32), recipe.rate, recipe.dropout
        )
        optimiser.sums[:, 0] = recipe.initial
        passes = min(max(recipe.passes, recipe.steps // size), 100)
        words, order, time = self.batch.words, np.arange(size), 0
        for start in self.progress.over(list(range(0, size, _CHUNK)) * passes, stage):
            if start == 0:
                words, order = self._disguise(recipe), self.random.permutation(size)
            chunk = ints(order[start : start + _CHUNK])
            learn(self.batch, words, chunk, time, self.graph, learner, optimiser)
            time += len(chunk)
        drift = optimiser.sums[:, 1] / time
        refresh_ties(weights.ties, learner.parts - drift[entries:], self.tie_parts)
        cost = weights.cost - drift[:entries]
        kept = np.abs(cost) > recipe.prune
        keys = np.repeat(weights.keys, np.diff(weights.start))
        return make_weights(weights.ties, keys[kept], weights.column[kept], cost[kept], weights.columns)

    def _disguise(self, recipe: Recipe) -> Array:
        """The words as they would look had they not been trained on.

        A word seen n times is unknown with probability f / (f + n²), and a value that only its own example
        supports is mostly out of the lists. So the model learns how far to trust each.
        """
        words, (starts, support) = self.batch.words.copy(), self.batch.values.T
        chance = self.random.random(int(starts.sum()) + 1)[np.cumsum(starts)]
        unlisted = (support > 0) & (chance < np.where(support == 1, 1 - recipe.relist, recipe.unlist))
        counts = self.inventory.word_counts[words["row"]].astype(float)
        unknown = self.random.random(len(words)) < recipe.forget / (recipe.forget + counts)
        words["row"][unknown] = words["shape"][unknown]
        words["id"][unlisted] = 0
        return words
