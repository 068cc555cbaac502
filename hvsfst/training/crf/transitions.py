"""The features of a CRF's transitions, and the costs that they start from."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from hvsfst.base.arrays import Floats, ints
from hvsfst.graph.builder import Builder, Numbering
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.crf import topology
from hvsfst.training.crf.recipe import CorpusSize, Recipe

CLOSED = 1e4
"""The cost of an arc that is not to be taken."""
_MAX_GATE_COST, _MAX_NOVELTY_COST = 7.0, 12.0
"""Of a slot that is new to its parent. At most the first is paid before its words, to stay in the beam."""


class TransitionFeatures:
    def __init__(self, builder: Builder, inventory: Inventory, size: CorpusSize) -> None:
        self._inventory = inventory
        self._size = size
        self._numbers = Numbering()
        keys: list[Any] = [key or () for key in builder.transitions]
        rows = [[self._numbers[feature] for feature in key] for key in keys]
        self.of_transitions = ints([row + [0] * (topology.PARTS - len(row)) for row in rows])
        """Feature 0 always costs nothing, and pads."""
        self._novelty = self._as_array(self._novelty_costs())

    def first_costs(self, recipe: Recipe) -> Floats:
        """The contextual weights see the words before a value directly, so they need no lead-in states."""
        costs = self._boundary_costs() | self._repeat_costs()
        costs[topology.LISTED], costs[topology.LISTED_LONG] = recipe.listed_prior
        if recipe.contextual:
            costs[topology.LEAD_IN] = CLOSED
            if all(sentence.items or sentence.voided for sentence in self._inventory.sentences):
                costs[topology.NOTHING] = CLOSED
        return np.where(self._novelty > 0, CLOSED, self._as_array(costs))

    def opened(self, learnt: Floats) -> Floats:
        """The final costs: training keeps novel slots closed, which makes it several times faster."""
        return np.where(self._novelty > 0, self._novelty, learnt)

    def _as_array(self, costs: dict[Hashable, float]) -> Floats:
        return np.array([costs.get(feature, 0.0) for feature in self._numbers])

    def _boundary_costs(self) -> dict[Hashable, float]:
        """Of a later request, beside the boundary classifier's. Training changes them little.

        They trade sentences that are cut in two for requests that are run together. The more examples people
        wrote for each that has several requests, the dearer it is.
        """
        if not topology.says_requests_in_turn(self._inventory):
            return {}
        several = sum(sentence.requests > 1 for sentence in self._inventory.sentences)
        rarity = math.log(max(self._size.written / (several + 1) / 100, 1.0))
        return {
            topology.BY_WORD: 3.5 + rarity,
            topology.ELLIPTICAL: 3.5 + rarity,
            topology.UNMARKED: (8.0 if several else 12.0) + rarity,
            topology.UNMARKED_ELLIPTICAL: (5.0 if self._inventory.repeats_parents else 8.0) + rarity,
        }

    def _repeat_costs(self) -> dict[Hashable, float]:
        """Of each single child's coming again: the surprise by Laplace's rule of succession.

        It counts for more if the examples repeat a parent, and so show what is done instead.
        """
        inventory = self._inventory
        scale = 2.5 if inventory.repeats_parents else 1.0
        return {
            (topology.AGAIN, node): scale * math.log(inventory.stack_counts[node] + 2)
            for node in inventory.stacks.singles
        }

    def _novelty_costs(self) -> dict[Hashable, float]:
        """Of a slot under a concept that never had it: the Good-Turing surprise at a new child.

        It is up to doubled in a large corpus, whose weights are larger.
        """
        counts = self._inventory.stack_counts
        scale = min(max(math.log10(self._size.sentences) - 0.6, 0.3), 2.0)
        costs: dict[Hashable, float] = {}
        for parent, children in enumerate(self._inventory.stacks.children):
            rare = sum(counts[child] == 1 for child in children.values())
            cost = min(scale * math.log((counts[parent] + 2) / (rare + 1)), _MAX_NOVELTY_COST)
            gate = min(cost, _MAX_GATE_COST)
            costs[topology.NOVEL, parent, "gate"] = max(gate, 1e-3)
            costs[topology.NOVEL, parent, "rest"] = max(cost - gate, 1e-3)
        return costs
