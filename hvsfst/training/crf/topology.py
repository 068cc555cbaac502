"""The discriminative model's graph, and which weights its arcs share.

A slot has hidden lead-in and trailing states around its value, so that "from" and "playlist" can speak for
it. A parent has them too, around its children. A transition's cost is a sum over shared features, so that
a rare pairing of intent and slot borrows from the common ones.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, FINAL, START
from hvsfst.graph.stacks import BOTTOM
from hvsfst.training.alignment.inventory import Inventory

LISTED, LISTED_LONG = ("listed",), ("listed long",)
"""The transition features of every listed value, of one word and of several."""
LEAD_IN = ("lead in",)
"""The transition feature of every slot with a lead-in."""
NOVEL = "novel"
"""Marks the features of a slot under a concept that never had it: one is paid before it, and one after."""
PARTS = 4
"""The most features of one transition."""
_PLACES = ("only", "first", "inner", "last")


class _Ends(NamedTuple):
    entry: int
    """The state just after the push."""
    exits: list[tuple[int, str]]
    """The states that can pop, and what each is called."""


def discriminative_graph(inventory: Inventory) -> Builder:
    """Each transition's key is the tuple of its features."""
    builder = Builder(inventory.stacks)
    choose, back = builder.state(BOTTOM), builder.state(BOTTOM)
    builder.arc(START, choose)
    builder.arc(START, FINAL)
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
        self.label, self.top = self.chain[-1], len(self.chain) == 1
        self.below = self.chain[1:] or ("top", self.label)
        if not inventory.several:
            builder.tops[node] = builder.columns["top", self.chain[0]]

    def transition(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        return ((event,), (event, self.below), *more)

    def opening(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        """Only a pairing that training showed has a weight of its own."""
        own = [("open", self.chain)] if self.node < self.inventory.seen else []
        return ((event,), ("open below", self.below), *own, *more)

    def emitter(self, phase: str, *more: Hashable) -> int:
        parent = [(phase, "under", self.chain[1:-1])] if len(self.chain) > 2 else []
        return self.builder.emitter(("top", self.chain[0]), (phase, self.below), *parent, *more)

    def attach(self, choose: int, back: int) -> _Ends:
        """Between the parent's state that picks a child, and the one that a child pops to."""
        valueless = not self.label.is_verbatim and self.label.value is None
        is_parent = self.inventory.stacks.children[self.node] or (valueless and self.top)
        ends = self._parent() if is_parent else self._leaf()
        self.builder.arc(choose, ends.entry, self.opening("open"))
        parent = self.inventory.stacks.parent[self.node]
        novel = [(NOVEL, parent, "rest")] if parent < self.inventory.seen <= self.node else []
        for state, name in ends.exits:
            self.builder.arc(state, back, self.transition(name, *novel))
        return ends

    def _parent(self) -> _Ends:
        b, inventory = self.builder, self.inventory
        entry, lead = b.state(self.node), b.state(self.node)
        before, after = (
            self.emitter(phase, ("filler", self.below), "outside") for phase in ("before", "after")
        )
        if self.top and not inventory.several:  # all that words say of an intent is then known in advance
            before, after = (
                b.emitter(("top", self.label), phase, "outside") for phase in ("before", "after")
            )
        b.arc(entry, lead, self.transition("start lead"), ANY, before)
        b.arc(lead, lead, self.transition("more lead"), ANY, before)
        exits = [(lead, "bare")] if self.node in inventory.childless else []
        children = inventory.stacks.children[self.node].values()
        if not children:
            return _Ends(entry, exits)
        first, choose, back, trail = (b.state(self.node) for _ in range(4))
        b.arc(back, trail, self.transition("start trail"), ANY, after)
        b.arc(trail, trail, self.transition("more trail"), ANY, after)
        b.arc(entry, first, self.transition("at once"))
        b.arc(lead, first, self.transition("after lead"))
        for state, event in ((first, "any first"), (back, "any next"), (trail, "any later")):
            b.arc(state, choose, self.transition(event))
        # Slots that training never showed here stand behind one arc, which the beam can cut.
        novel = b.state(self.node) if self.node < inventory.seen <= max(children) else choose
        if novel != choose:
            b.arc(choose, novel, ((NOVEL, self.node, "gate"),))
        made = {child: _Concept(b, inventory, child) for child in children}
        ends = {
            child: made[child].attach(choose if child < inventory.seen else novel, back) for child in children
        }
        for one, other in inventory.neighbours.get(
            self.node, ()
        ):  # short cuts, for the orders that were seen
            pair = ("follows", made[one].below if one else None, made[other].below)
            for state, name in ends[one].exits if one else [(first, "first")]:
                b.arc(
                    state,
                    ends[other].entry,
                    made[other].opening(f"on from {name}", pair),
                    pops=int(bool(one)),
                )
        return _Ends(entry, [*exits, (back, "close"), (trail, "close later")])

    def _leaf(self) -> _Ends:
        b, name = self.builder, self.label
        entry, lead, inside, done, trail = (b.state(self.node) for _ in range(5))
        before, after = (self.emitter(phase, (phase, "name", name), "outside") for phase in ("lead", "trail"))
        says = [
            self.emitter("value", ("starts", name, i < 2), ("ends", name, i in (0, 3)), place)
            for i, place in enumerate(_PLACES)
        ]
        # At the top there is no parent to take the filler, so the contextual weights keep this lead-in.
        b.arc(entry, lead, self.transition("lead in at the top" if self.top else "lead in"), ANY, before)
        b.arc(lead, lead, self.transition("lead on"), ANY, before)
        for source, way in ((entry, "direct"), (lead, "led")):
            b.arc(source, done, self.transition(f"{way} only"), ANY, says[0], is_value_word=True)
            b.arc(source, inside, self.transition(f"{way} first"), ANY, says[1], is_value_word=True)
            if self.label.is_verbatim:
                # A list's bonus comes with a phrase's last word, or phrases that fail would crowd the beam.
                only = self.transition(f"{way} only", LISTED, ("listed", name, "only"))
                last = self.transition("last", LISTED_LONG, ("listed", name, "last"))
                transitions = (
                    only,
                    self.transition(f"{way} first"),
                    self.transition("inner", ("listed", name, "inner")),
                    last,
                )
                b.nonterminal(source, done, transitions, says, optional=self.node >= self.inventory.seen)
        b.arc(inside, inside, self.transition("inner"), ANY, says[2], is_value_word=True)
        b.arc(inside, done, self.transition("last"), ANY, says[3], is_value_word=True)
        b.arc(done, trail, self.transition("trail off"), ANY, after)
        b.arc(trail, trail, self.transition("trail on"), ANY, after)
        return _Ends(entry, [(done, "pop"), (trail, "pop later")])
