"""Matching the leaves of a meaning with its slots, which puts its concepts in the order said.

The written meaning has the grouping but no order, and the slots have their words but no grouping.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from hvsfst.meanings.tree import Concept, Meaning, leaves

if TYPE_CHECKING:
    from hvsfst.meanings.interpretation import Request, Slot

_MOST_STEPS = 500
"""Of the search for runs of slots, which siblings that are nearly alike could make exponential."""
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
    free = [r for r in requests if not any(r.start <= slot.span[0] < r.end for slot in slots if slot.text)]
    for i, one in enumerate(found):
        own = [r for r in free if r.name == one.concept.name] if one.position == math.inf else []
        if own:
            found[i] = one._replace(position=own[0].start)
            free.remove(own[0])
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
    requests = [sum(start <= slot.span[0] for start in starts) for slot in slots]
    order = _runs(wanted, said, requests, list(range(len(group))), iter(range(_MOST_STEPS)))
    left = list(zip(said, slots, strict=True))
    shares = []
    for i in order or range(len(group)):
        own, rest = [], []
        for leaf, slot in left:
            if wanted[i][leaf] > 0:
                wanted[i][leaf] -= 1
                own.append(slot)
            else:
                rest.append((leaf, slot))
        left = rest
        shares.append((group[i], own))
    return shares


def _slot_leaves(concept: Concept, depth: int) -> Counter[_Leaf]:
    """A top-level concept with no value and no children has no slot."""
    has_slot = depth or concept.children or concept.value is not None
    return Counter((path, leaf.value) for path, leaf in leaves((concept,)) if has_slot)


def _runs(
    wanted: list[Counter[_Leaf]],
    said: list[_Leaf],
    requests: list[int],
    left: list[int],
    steps: Iterator[int],
) -> list[int] | None:
    """An order of the concepts `left` in which each has the next slots, all of one request."""
    if not left:
        return []
    for i in left:
        size = wanted[i].total()
        fits = Counter(said[:size]) == wanted[i] and len(set(requests[:size])) <= 1
        if fits and next(steps, None) is not None:
            rest = _runs(wanted, said[size:], requests[size:], [j for j in left if j != i], steps)
            if rest is not None:
                return [i, *rest]
    return None
