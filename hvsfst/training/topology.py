"""The discriminative model's graph, and which weights its arcs share.

A slot has hidden lead-in and trailing states around its value, so that "from" and "playlist" can speak for
it. A parent has them too, around its children. Each cost is a sum of shared parts, so that a rare pairing of
intent and slot borrows from the common ones.
"""

from __future__ import annotations

import os
from collections.abc import Hashable

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, FINAL, START
from hvsfst.graph.stacks import BOTTOM
from hvsfst.training.inventory import Inventory

LISTED = ("listed",)
"""The part that every path through a value list has."""
PARTS = 6
"""The most parts in one tie."""
_PLACES = ("only", "first", "inner", "last")


def discriminative_graph(inventory: Inventory) -> Builder:
    """Each tie's key is the tuple of its parts."""
    builder = Builder(inventory.stacks)
    choose, back = builder.state(BOTTOM), builder.state(BOTTOM)
    builder.arc(START, choose)
    builder.arc(START, FINAL, (("silence",),))
    builder.arc(back, FINAL)
    if inventory.several:
        builder.arc(back, choose, (("another",),))
    if BOTTOM in inventory.childless:
        idle, emitter = builder.state(BOTTOM), builder.emitter("nothing", "outside")
        builder.arc(START, idle, (("nothing",),), ANY, emitter)
        builder.arc(idle, idle, (("more nothing",),), ANY, emitter)
        builder.arc(idle, FINAL)
    for child in inventory.stacks.children[BOTTOM].values():
        _Concept(builder, inventory, child).attach(choose, back)
    return builder


class _Concept:
    def __init__(self, builder: Builder, inventory: Inventory, node: int) -> None:
        self.builder, self.inventory, self.node = builder, inventory, node
        self.chain = inventory.stacks.chain(node)
        self.below = self.chain[1:] or self.chain
        self.label = self.chain[-1]
        if not inventory.several:
            builder.tops[node] = builder.columns["top", self.chain[0]]

    def tie(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        return ((event,), (event, len(self.chain) > 1, self.below), *more)

    def opening(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        """Only a pairing that training showed has a weight of its own."""
        own = [("open", self.chain)] if self.node < self.inventory.seen else []
        return self.tie(event, ("open below", self.below), *own, *more)

    def emitter(self, phase: str, *more: Hashable) -> int:
        parent = [(phase, "under", self.below[:-1])] if len(self.below) > 1 else []
        return self.builder.emitter(
            ("top", self.chain[0]), (phase, len(self.chain) > 1, self.below), *parent, *more
        )

    def attach(self, choose: int, back: int) -> None:
        """Between the parent's state that picks a child, and the one that a child pops to."""
        valueless = not self.label.copies and self.label.value is None
        if self.inventory.stacks.children[self.node] or (valueless and len(self.chain) == 1):
            self._parent(choose, back)
        else:
            self._leaf(choose, back)

    def _parent(self, above: int, below: int) -> None:
        b = self.builder
        entry, lead, choose, back, trail = (b.state(self.node) for _ in range(5))
        before, after = (
            self.emitter(phase, ("filler", self.below), "outside") for phase in ("before", "after")
        )
        if len(self.chain) == 1 and not self.inventory.several and not os.environ.get("RF"):
            before, after = (
                b.emitter(("top", self.label), phase, "filler", "outside") for phase in ("before", "after")
            )
        b.arc(above, entry, self.opening("enter"))
        b.arc(entry, lead, self.tie("start lead"), ANY, before)
        b.arc(lead, lead, self.tie("more lead"), ANY, before)
        if self.node in self.inventory.childless:
            b.arc(lead, below, self.tie("bare"))
        children = self.inventory.stacks.children[self.node]
        if children:
            b.arc(back, trail, self.tie("start trail"), ANY, after)
            b.arc(trail, trail, self.tie("more trail"), ANY, after)
            for state, event in ((entry, "at once"), (lead, "led"), (back, "next"), (trail, "later")):
                b.arc(state, choose, self.tie(event))
            b.arc(back, below, self.tie("close"))
            b.arc(trail, below, self.tie("close later"))
        for child in children.values():
            _Concept(b, self.inventory, child).attach(choose, back)

    def _leaf(self, choose: int, back: int) -> None:
        b, name = self.builder, self.label
        lead, inside, done, trail = (b.state(self.node) for _ in range(4))
        before, after = (self.emitter(phase, (phase, name), "outside") for phase in ("lead", "trail"))
        says = [
            self.emitter("value", ("starts", name, i < 2), ("ends", name, i in (0, 3)), place)
            for i, place in enumerate(_PLACES)
        ]
        b.arc(choose, lead, self.opening("lead in"), ANY, before)
        b.arc(lead, lead, self.tie("lead on"), ANY, before)
        for source, tie, way in ((choose, self.opening, "direct"), (lead, self.tie, "led")):
            b.arc(source, done, tie(f"{way} only"), ANY, says[0], says=True)
            b.arc(source, inside, tie(f"{way} first"), ANY, says[1], says=True)
            if self.label.copies:
                ties = [tie(f"{way} {place}", LISTED, ("listed", name, place)) for place in _PLACES[:2]]
                ties += [self.tie(place, ("listed on",), ("listed", name, place)) for place in _PLACES[2:]]
                b.call(source, done, ties, says, optional=self.node >= self.inventory.seen)
        b.arc(inside, inside, self.tie("inner"), ANY, says[2], says=True)
        b.arc(inside, done, self.tie("last"), ANY, says[3], says=True)
        b.arc(done, trail, self.tie("trail off"), ANY, after)
        b.arc(trail, trail, self.tie("trail on"), ANY, after)
        b.arc(done, back, self.tie("pop"))
        b.arc(trail, back, self.tie("pop later"))
