"""Matching the leaves of a meaning with its slots, which puts its concepts in the order said.

The written meaning has the grouping but no order, and the slots have their words but no grouping.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from hvsfst.meanings.tree import Concept, Meaning, leaves

if TYPE_CHECKING:
    from hvsfst.meanings.interpretation import Request, Slot

_MOST_STEPS = 1000
"""Steps of backtracking. Siblings that are nearly alike could make the search for runs exponential."""
_BY_POSITION = attrgetter("position")

_Leaf = tuple[tuple[str, ...], str | None]


class Placed(NamedTuple):
    concept: Concept
    position: float
    """Its first word, or infinity if no word is known to say it."""
    slot: Slot | None
    children: list[Placed]


def placed(meaning: Meaning, slots: Sequence[Slot], requests: Sequence[Request]) -> list[Placed]:
    """`requests` place the top-level concepts that have no slots, and part those that are alike."""
    in_order = sorted(slots, key=_position)
    starts = [request.start for request in requests]
    found = _siblings(meaning, in_order, 0, starts)
    if not requests:
        return found
    said = {slot.span[0] for slot in slots if slot.text}
    free = defaultdict(list)
    for name, start, end in reversed(requests):
        if said.isdisjoint(range(start, end)):
            free[name].append(start)
    for i, one in enumerate(found):
        if one.position == math.inf and free[one.concept.name]:
            found[i] = one._replace(position=free[one.concept.name].pop())
    return sorted(found, key=_BY_POSITION)


def _position(slot: Slot) -> float:
    return slot.span[0] if slot.span[0] < slot.span[1] else math.inf


def _siblings(concepts: Meaning, slots: list[Slot], depth: int, starts: Sequence[int]) -> list[Placed]:
    """`slots` are those under the concepts' parent, in the order said."""
    namesakes: dict[str, tuple[list[Concept], list[Slot]]] = {}
    for concept in concepts:
        namesakes.setdefault(concept.name, ([], []))[0].append(concept)
    for slot in slots:
        if depth < len(slot.path) and slot.path[depth] in namesakes:
            namesakes[slot.path[depth]][1].append(slot)
    found = []
    for group, own in namesakes.values():
        for concept, share in _shared_out(group, own, depth, starts):
            if concept.children:
                children = _siblings(concept.children, share, depth + 1, ())
                found.append(Placed(concept, children[0].position, None, children))
            elif share:
                found.append(Placed(concept, _position(share[0]), share[0], []))
            else:
                found.append(Placed(concept, math.inf, None, []))
    return sorted(found, key=_BY_POSITION)


def _shared_out(
    group: list[Concept], slots: list[Slot], depth: int, starts: Sequence[int]
) -> list[tuple[Concept, list[Slot]]]:
    """Each concept of one name with its slots: a run of them if that can be, and else the first that fit."""
    if len(group) == 1:
        return [(group[0], slots)]
    said = [(slot.path[depth:], slot.value) for slot in slots]
    wanted = [_slot_leaves(concept, depth) for concept in group]
    requests = [bisect_right(starts, slot.span[0]) for slot in slots]
    places = defaultdict(list)
    for at in reversed(range(len(said))):
        places[said[at]].append(at)
    shares = []
    for i in _runs(wanted, said, requests) or range(len(group)):
        own = [places[leaf].pop() for leaf in wanted[i].elements() if places[leaf]]
        shares.append((group[i], [slots[at] for at in sorted(own)]))
    return shares


def _slot_leaves(concept: Concept, depth: int) -> Counter[_Leaf]:
    """A top-level concept with no value and no children has no slot."""
    has_slot = depth or concept.children or concept.value is not None
    return Counter((path, leaf.value) for path, leaf in leaves((concept,)) if has_slot)


def _runs(wanted: list[Counter[_Leaf]], said: list[_Leaf], requests: list[int]) -> list[int] | None:
    """An order of the concepts in which each has the next slots, all of one request. Depth-first search."""
    bags = [frozenset(bag.items()) for bag in wanted]
    unplaced = defaultdict(list)
    for i in reversed(range(len(bags))):
        unplaced[bags[i]].append(i)
    sizes = {bag.total() for bag in wanted}

    def fitting(at: int) -> list[int]:
        """The concepts that could have the slots from `at` on, the first of them last."""
        ends = (at + size for size in sizes if len(set(requests[at : at + size])) <= 1)
        alike = (unplaced.get(frozenset(Counter(said[at:end]).items())) for end in ends if end <= len(said))
        return sorted((concepts[-1] for concepts in alike if concepts), reverse=True)

    order: list[int] = []
    untried = [fitting(0)]
    at = 0
    for _ in range(len(wanted) + _MOST_STEPS):
        if untried[-1]:
            order.append(i := untried[-1].pop())
            unplaced[bags[i]].pop()
            at += wanted[i].total()
            untried.append(fitting(at))
        elif order and len(order) < len(wanted):
            untried.pop()
            i = order.pop()
            unplaced[bags[i]].append(i)
            at -= wanted[i].total()
        else:
            break
    return order if len(order) == len(wanted) else None
