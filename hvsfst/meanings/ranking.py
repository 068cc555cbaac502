"""From parses, which may share a meaning, to a ranked list of distinct meanings."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter

from hvsfst.meanings.interpretation import Interpretation

_PROBABILITY = attrgetter("probability")
_LEAF = attrgetter("path", "value")


def merge_by_meaning(parses: Iterable[Interpretation], summed: bool = True) -> list[Interpretation]:
    """The likeliest first, each shown by its best parse, which is changed in place.

    A meaning's probability is the sum over its parses, or if not `summed` the greatest. A slot's is the sum
    over the meanings that hold it.
    """
    distinct: dict[str, Interpretation] = {}
    for one in sorted(parses, key=_PROBABILITY, reverse=True):
        best = distinct.setdefault(one.meaning, one)
        if best is not one and summed:
            best.probability += one.probability
    held: dict[object, float] = {}
    for one in distinct.values():
        one.probability = min(one.probability, 1.0)
        for leaf in set(map(_LEAF, one.slots)):
            held[leaf] = held.get(leaf, 0.0) + one.probability
    for one in distinct.values():
        for slot in one.slots:
            summed_over = min(held[slot.path, slot.value], 1.0)
            slot.probability = summed_over if slot.move_score is None else slot.move_score
    return sorted(distinct.values(), key=_PROBABILITY, reverse=True)


def empty_meaning(probability: float, text: str = "") -> Interpretation:
    return Interpretation("", probability, text, [], ((),) * len(text.split()))
