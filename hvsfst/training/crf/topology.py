"""The discriminative model's graph, and which weights its arcs share.

A slot has hidden lead-in and trailing states around its value, so that "from" and "playlist" can speak for
it. A parent has them too, around its children. A transition's cost is a sum over shared features, so that
a rare pairing of intent and slot borrows from the common ones.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, FINAL, START, Boundary
from hvsfst.graph.stacks import BOTTOM
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.tree_rules import repeating_parents, single_children, unbroken_parents

LISTED, LISTED_LONG = ("listed",), ("listed long",)
"""The transition features of every listed value, of one word and of several."""
LEAD_IN = ("lead in",)
"""The transition feature of every slot with a lead-in."""
NOVEL = "novel"
"""Marks the features of a slot under a concept that never had it: one is paid before it, and one after."""
NOTHING = ("nothing",)
"""The transition feature of the empty meaning."""
AGAIN = "again"
"""Marks the feature of a single child that its parent holds already."""
BY_WORD, ELLIPTICAL = ("boundary word",), ("elliptical",)
"""The transition features of a later request that opens with filler, and the columns that its first word
pays. An elliptical one keeps the intent of the one before: "... and two cokes"."""
UNMARKED, UNMARKED_ELLIPTICAL = ("another",), ("unmarked elliptical",)
"""The transition features of the same two when they open with a value."""
_MOST_MIXED = 0.15
"""The share of examples with several intents up to which they are taken for requests said in turn."""
PARTS = 4
"""The most features of one transition."""
_PLACES = ("only", "first", "inner", "last")


class _Ends(NamedTuple):
    entry: int
    """The state just after the push."""
    lead: int
    """The state after a word of filler."""
    at_once: int | None
    """The state in which a value or a child comes with no filler before it."""
    exits: list[tuple[int, str]]
    """The states that can pop, and what each is called."""


def says_requests_in_turn(inventory: Inventory) -> bool:
    """Whether a sentence is one request after another, each with one intent that its own words tell.

    The other kind of corpus has dialogue acts, of which a sentence often has several that share its words.
    """
    meanings = [{item.label for item in s.items if item.parent < 0} for s in inventory.sentences if s.items]
    alone = {label for labels in meanings if len(labels) == 1 for label in labels}
    is_mostly_single = sum(len(labels) > 1 for labels in meanings) <= _MOST_MIXED * len(meanings)
    has_repeats = bool(repeating_parents(inventory.stacks) & {*inventory.stacks.children[BOTTOM].values()})
    return has_repeats or (is_mostly_single and len(alone) == len(inventory.stacks.children[BOTTOM]))


def _set_tree_rules(builder: Builder, inventory: Inventory, in_turn: bool) -> None:
    """Say which parents repeat, and what their single children cost the second time.

    A corpus that repeats any parent is taken to repeat every one, rather than list values under it.
    """
    stacks = inventory.stacks
    shown = repeating_parents(stacks)
    unbroken = unbroken_parents(inventory.sentences, stacks)
    if shown:
        stacks.repeats |= unbroken
    elif in_turn:
        stacks.repeats |= unbroken & {*stacks.children[BOTTOM].values()}
    stacks.singles = single_children(stacks, inventory.stack_counts, shown)
    builder.again = {node: builder.transitions[((AGAIN, node),)] for node in stacks.singles}


def discriminative_graph(inventory: Inventory) -> Builder:
    """Each transition's key is the tuple of its features. It sets the rules of the inventory's stacks."""
    builder = Builder(inventory.stacks)
    in_turn = says_requests_in_turn(inventory)
    _set_tree_rules(builder, inventory, in_turn)
    if in_turn:
        # These columns are numbered first, so that those of a word's features are consecutive.
        tops = inventory.stacks.children[BOTTOM]
        builder.tops = {node: builder.columns["top", label] for label, node in tops.items()}
        transitions = (builder.transitions[(feature,)] for feature in (BY_WORD, UNMARKED))
        builder.boundary = Boundary(builder.columns[BY_WORD], *transitions)
    choose, back = builder.state(BOTTOM), builder.state(BOTTOM)
    builder.arc(START, choose)
    builder.arc(START, FINAL)
    builder.arc(back, FINAL)
    later = builder.state(BOTTOM) if in_turn else choose
    builder.arc(back, later, (UNMARKED,))
    if BOTTOM in inventory.childless:
        idle = builder.state(BOTTOM)
        emitter = builder.emitter("nothing", "outside")
        builder.arc(START, idle, (NOTHING,), ANY, emitter)
        builder.arc(idle, idle, (("more nothing",),), ANY, emitter)
        builder.arc(idle, FINAL)
    for child in inventory.stacks.children[BOTTOM].values():
        concept = _Concept(builder, inventory, child)
        ends = concept.attach(choose, back)
        if in_turn:
            emitter = builder.emitter(("top", concept.label), "before", BY_WORD, "outside")
            builder.arc(back, ends.lead, (BY_WORD,), ANY, emitter)
            if ends.at_once is not None:
                builder.arc(later, ends.at_once)
    return builder


class _Concept:
    def __init__(self, builder: Builder, inventory: Inventory, node: int) -> None:
        self.builder = builder
        self.inventory = inventory
        self.node = node
        self.chain = inventory.stacks.chain(node)
        self.label = self.chain[-1]
        self.top = len(self.chain) == 1
        self.below = self.chain[1:] or ("top", self.label)

    def transition(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        return ((event,), (event, self.below), *more)

    def opening(self, event: str, *more: Hashable) -> tuple[Hashable, ...]:
        """Only a pairing that training showed has a weight of its own."""
        own = [("open", self.chain)] if self.node < self.inventory.seen else []
        return ((event,), ("open below", self.below), *own, *more)

    def emitter(self, phase: str, *more: Hashable) -> int:
        parent = [(phase, "under", self.chain[1:2])] if len(self.chain) > 2 else []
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
        before, after = self._filler("before"), self._filler("after")
        b.arc(entry, lead, self.transition("start lead"), ANY, before)
        b.arc(lead, lead, self.transition("more lead"), ANY, before)
        exits = [(lead, "bare")] if self.node in inventory.childless else []
        if not inventory.stacks.children[self.node]:
            return _Ends(entry, lead, None, exits)
        first, choose, back, trail = (b.state(self.node) for _ in range(4))
        b.arc(back, trail, self.transition("start trail"), ANY, after)
        b.arc(trail, trail, self.transition("more trail"), ANY, after)
        b.arc(entry, first, self.transition("at once"))
        b.arc(lead, first, self.transition("after lead"))
        for state, event in ((first, "any first"), (back, "any next"), (trail, "any later")):
            b.arc(state, choose, self.transition(event))
        if self.top and b.boundary.column and self.node in inventory.stacks.repeats:
            self._reopen([back, trail], first, before)
        self._children(first, choose, back)
        return _Ends(entry, lead, first, [*exits, (back, "close"), (trail, "close later")])

    def _filler(self, phase: str) -> int:
        """Between requests in turn, only `top` columns tell intents apart, so the search can look ahead."""
        if self.top and self.builder.boundary.column:
            return self.builder.emitter(("top", self.label), phase, "outside")
        return self.emitter(phase, ("filler", self.below), "outside")

    def _children(self, first: int, choose: int, back: int) -> None:
        """Slots that training never showed here stand behind one arc, which the beam can cut.

        Children that were often said in turn also get an arc straight from one to the next.
        """
        b, inventory = self.builder, self.inventory
        children = inventory.stacks.children[self.node].values()
        novel = choose
        if self.node < inventory.seen <= max(children):
            novel = b.state(self.node)
            b.arc(choose, novel, ((NOVEL, self.node, "gate"),))
        made = {node: _Concept(b, inventory, node) for node in children}
        ends = {node: made[node].attach(choose if node < inventory.seen else novel, back) for node in made}
        for one, other in inventory.neighbours.get(self.node, ()):
            pair = ("follows", made[one].below if one else None, made[other].below)
            for state, name in ends[one].exits if one else [(first, "first")]:
                transition = made[other].opening(f"on from {name}", pair)
                b.arc(state, ends[other].entry, transition, pops=int(bool(one)))

    def _reopen(self, sources: list[int], first: int, filler: int) -> None:
        """An elliptical request. It has no words for its intent, so it must have a child."""
        b = self.builder
        lead = b.state(self.node)
        emitter = b.emitter(("top", self.label), "before", ELLIPTICAL, "outside")
        for source in sources:
            b.arc(source, lead, (ELLIPTICAL,), ANY, emitter, pops=1)
            b.arc(source, first, (UNMARKED_ELLIPTICAL,), pops=1)
        b.arc(lead, lead, self.transition("more lead"), ANY, filler)
        b.arc(lead, first, self.transition("after lead"))

    def _leaf(self) -> _Ends:
        b = self.builder
        name = self.label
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
                inner = self.transition("inner", ("listed", name, "inner"))
                transitions = only, self.transition(f"{way} first"), inner, last
                b.nonterminal(source, done, transitions, says, optional=self.node >= self.inventory.seen)
        b.arc(inside, inside, self.transition("inner"), ANY, says[2], is_value_word=True)
        b.arc(inside, done, self.transition("last"), ANY, says[3], is_value_word=True)
        b.arc(done, trail, self.transition("trail off"), ANY, after)
        b.arc(trail, trail, self.transition("trail on"), ANY, after)
        return _Ends(entry, lead, entry, [(done, "pop"), (trail, "pop later")])
