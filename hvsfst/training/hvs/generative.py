"""He and Young's generative HVS model, trained by EM from a flat start.

P(words, stacks) = Π P(pops | the stack before) · P(push | the stack under it) · P(word | the stack)

Every distribution is smoothed by Witten-Bell: from the whole stack, to the stack less its top-level
concept, to its top alone. A value is a phrase of its list or, less often, any words.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Floats, floats
from hvsfst.base.progress import Progress
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, EPSILON, FINAL, START, Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.trellis import posteriors
from hvsfst.graph.weights import Weights, make_weights
from hvsfst.training.alignment.batch import Batch, weighed_paths
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.hvs.emissions import Emissions, context_shifts, is_leaf, joined, word_emitter

_ITERATIONS = 6


class _GraphBuilder:
    """A transition's key is (its source state's backoff contexts, narrowest first; the event)."""

    def __init__(self, inventory: Inventory, one_push: bool) -> None:
        self.inventory = inventory
        self.stacks = inventory.stacks
        self.one_push = one_push
        self.builder = Builder(self.stacks)
        self.contexts: dict[int, tuple[Hashable, ...]] = {}
        self.resumed: dict[int, int] = {}  # for each parent, the state that its children pop to

    def state(self, node: int, role: str) -> int:
        state = self.builder.state(node)
        chain = self.stacks.chain(node)
        self.contexts[state] = ((role, chain), (role, "below", chain[1:]), (role, len(chain)))
        return state

    def arc(
        self, source: int, target: int, event: Hashable, emitter: int = 0, is_value_word: bool = False
    ) -> None:
        """With an emitter it reads any word, and without one nothing."""
        transition = (self.contexts[source], event)
        self.builder.arc(
            source, target, transition, ANY if emitter else EPSILON, emitter, is_value_word=is_value_word
        )

    def emitter(self, node: int, dummy: bool) -> int:
        top = "dummy" if dummy else self.stacks.labels[node]
        return word_emitter(self.builder, node, top, self.inventory.seen)

    def pops(self, state: int, node: int) -> None:
        for count in range(1, len(self.stacks.paths[node]) + 1):
            self.arc(state, self.resumed[self.stacks.pop(node, count)], ("pop", count))

    def bottom(self) -> None:
        first = self.state(BOTTOM, "first")
        self.builder.arc(START, first)
        self.resumed[BOTTOM] = later = self.state(BOTTOM, "later")
        self.arc(first, FINAL, "end")
        self.arc(later, FINAL, "end")
        if BOTTOM in self.inventory.childless:
            idle = self.state(BOTTOM, "dummy")
            self.arc(first, idle, "dummy", self.emitter(BOTTOM, True))
            self.arc(idle, idle, "stay", self.emitter(BOTTOM, True))
            self.arc(idle, FINAL, "end")
        if any(label.is_verbatim for label in self.stacks.children[BOTTOM]):  # no parent can take the filler
            for hub, role in ((first, "first dummy"), (later, "later dummy")):
                dummy = self.state(BOTTOM, role)
                self.arc(hub, dummy, "filler", self.emitter(BOTTOM, True))
                self.arc(dummy, hub, ("pop", 0))
        for child in self.stacks.children[BOTTOM].values():
            self.concept(child, [first, later] if self.inventory.several else [first])

    def concept(self, node: int, sources: list[int]) -> None:
        """The states of a concept and of all below it, pushed from each of `sources`."""
        label = self.stacks.labels[node]
        leaf = is_leaf(self.stacks, node)
        own = self.state(node, "own")
        emitter = self.emitter(node, False)
        self.arc(own, own, "stay", emitter, leaf)
        for source in sources:
            self.arc(source, own, ("push", label), emitter, leaf)
        if node in self.inventory.childless:
            self.pops(own, node)
        if label.is_verbatim:
            self.listed_value(node, sources)
        if not leaf:
            self.parent(node, own, sources)

    def listed_value(self, node: int, sources: list[int]) -> None:
        listed = self.state(node, "listed")
        self.pops(listed, node)
        is_unseen = node >= self.inventory.seen
        for source in sources:
            push = (self.contexts[source], ("push listed", self.stacks.labels[node]))
            self.builder.nonterminal(source, listed, (push, push, None, None), optional=is_unseen, scale=1.0)

    def parent(self, node: int, own: int, sources: list[int]) -> None:
        """A hub before the first child and one after any. Each can read filler, as DUMMY, or push a child."""
        children = self.stacks.children[node].values()
        hubs = [self.state(node, "first"), *([self.state(node, "later")] if children else [])]
        self.resumed[node] = hubs[-1]
        self.arc(own, hubs[0], ("pop", 0))
        for source in () if self.one_push else sources:
            self.arc(source, hubs[0], ("push more", self.stacks.labels[node]))
        for hub, role in zip(hubs, ("first dummy", "later dummy"), strict=False):
            dummy = self.state(node, role)
            self.arc(hub, dummy, "dummy", self.emitter(node, True))
            self.arc(dummy, hub, ("pop", 0))
            if hub != hubs[0] or node in self.inventory.childless:
                self.pops(dummy, node)
        for child in children:
            self.concept(child, hubs)


def generative_graph(inventory: Inventory, one_push: bool) -> Builder:
    """With `one_push`, a step pushes exactly one concept, so each needs a word of its own."""
    maker = _GraphBuilder(inventory, one_push)
    maker.bottom()
    return maker.builder


def transition_costs(transitions: list[Any], counts: Floats) -> Floats:
    """P(e | c) = (count(c, e) + T(c) · P(e | wider c)) / (count(c) + T(c)), with T(c) the distinct events."""
    seen: dict[Hashable, Counter[Hashable]] = defaultdict(Counter)
    options: dict[tuple[Hashable, ...], list[int]] = defaultdict(list)
    for transition, count in enumerate(counts.tolist()):
        if transitions[transition] is not None:
            contexts, event = transitions[transition]
            options[contexts].append(transition)
            for context in contexts if count else ():
                seen[context][event] += count
    costs = np.zeros(len(transitions))
    for contexts, choices in options.items():
        p = [1 / len(choices)] * len(choices)
        for context in reversed(contexts):
            found = [seen[context][transitions[transition][1]] for transition in choices]
            distinct = max(1.0, sum(min(1.0, count) for count in found))
            total = sum(found) + distinct
            p = [(count + distinct * wider) / total for count, wider in zip(found, p, strict=True)]
        costs[choices] = [-math.log(share) for share in p]
    return costs


def expected_counts(batch: Batch, graph: Graph, weights: Weights) -> tuple[Floats, float]:
    """The E step: each numerator edge's weighted posterior, and -ln P(the corpus)."""
    counts = []
    total = 0.0
    for i, weight in enumerate(batch.weights.tolist()):
        gamma, cost = posteriors(weighed_paths(batch, i, graph, weights))
        counts.append(weight * gamma)
        total += weight * cost
    return np.concatenate(counts), total


def train_generative(
    builder: Builder, graph: Graph, inventory: Inventory, batch: Batch, progress: Progress
) -> Weights:
    """`builder`'s transitions and emitters must be keyed as `generative_graph`'s are."""
    transitions = list(builder.transitions)
    columns = len(builder.columns)
    words: Array = batch.words.copy()
    # Gazetteer dropout: a value that occurs once is read as unlisted, to learn what new values are like.
    words["id"][batch.values[:, 1] == 1] = 0
    batch = batch._replace(words=words)
    emissions = Emissions(batch, graph, inventory, columns)
    transition_of = graph.arcs["transition"][batch.edges["arc"]]
    table = emissions.table(np.zeros(len(batch.edges)))
    weights = make_weights(np.zeros(len(transitions)), *table, columns)
    for _ in progress.over(range(_ITERATIONS), "EM"):
        counts, _ = expected_counts(batch, graph, weights)
        table = emissions.table(counts)
        transition_counts = floats(np.bincount(transition_of, counts, len(transitions)))
        weights = make_weights(transition_costs(transitions, transition_counts), *table, columns)
    shifts = context_shifts(batch, graph, expected_counts(batch, graph, weights)[0])
    return make_weights(weights.transition_costs, *joined(table, shifts), columns)
