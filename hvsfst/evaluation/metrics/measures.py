"""The headline measures: each utterance gives a few counts, and every figure is a function of their sums.

Names and values are compared in lower case.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Meaning, leaves

BINS = 10

Item = tuple[tuple[str, ...], str | None]
"""A leaf: its path, and its value if it has one."""


class Counts(NamedTuple):
    """How one utterance's first interpretation compares with its reference."""

    slots_right: int
    slots_found: int
    slots_wanted: int
    items_right: int
    items_found: int
    items_wanted: int
    intent: bool
    exact: bool
    """Whether the trees are the same. The same leaves under other parents are not enough."""
    oracle: bool
    """Whether any of the interpretations is exact."""
    probability: float


def items(meaning: Meaning) -> tuple[Item, ...]:
    return tuple(
        (tuple(name.lower() for name in path), None if leaf.value is None else leaf.value.lower())
        for path, leaf in leaves(meaning)
    )


@lru_cache(maxsize=1 << 14)
def written_items(meaning: str) -> tuple[Item, ...]:
    return items(parse_meaning(meaning, papers=False))


def tree(meaning: Meaning) -> str:
    """A form that is equal for equal trees, whatever their case and the order of their siblings."""
    parts = (f"{c.name}={c.value!r}({tree(c.children)})".lower() for c in meaning)
    return ",".join(sorted(parts))


@lru_cache(maxsize=1 << 14)
def written_tree(meaning: str) -> str:
    return tree(parse_meaning(meaning, papers=False))


def slots(found: Iterable[Item]) -> Counter[Item]:
    """The leaves with values, less their top-level concept, so that a wrong intent is not counted twice."""
    return Counter((path[1:], value) for path, value in found if value is not None)


def intents(found: Iterable[Item]) -> frozenset[str]:
    return frozenset(path[0] for path, _ in found)


def count(reference: Meaning, ranked: Sequence[Interpretation]) -> Counts:
    """No interpretations at all count as the empty meaning, with probability 0."""
    wanted = items(reference)
    found = written_items(ranked[0].meaning) if ranked else ()
    wanted_slots, found_slots = slots(wanted), slots(found)
    wanted_items, found_items = set(wanted), set(found)
    wanted_tree = tree(reference)
    exact = wanted_tree == (written_tree(ranked[0].meaning) if ranked else "")
    return Counts(
        (wanted_slots & found_slots).total(),
        found_slots.total(),
        wanted_slots.total(),
        len(wanted_items & found_items),
        len(found_items),
        len(wanted_items),
        intents(wanted) == intents(found),
        exact,
        exact or any(written_tree(one.meaning) == wanted_tree for one in ranked[1:]),
        ranked[0].probability if ranked else 0.0,
    )


def total(counts: Sequence[Counts]) -> dict[str, float]:
    """`slot_f1`, `intent`, `item_f1`, `exact`, `oracle` and `ece`, in percent, to two decimal places."""
    return {name: round(float(figure), 2) for name, figure in figures(table(counts).sum(0)).items()}


def table(counts: Sequence[Counts]) -> Floats:
    """Each utterance's sufficient statistics: its `Counts`, a 1, and probability − exact in its ECE bin."""
    plain = np.array(counts, float).reshape(-1, len(Counts._fields))
    probability, exact = plain[:, -1], plain[:, Counts._fields.index("exact")]
    gaps = np.eye(BINS)[bin_of(probability)] * (probability - exact)[:, None]
    return np.column_stack((plain, np.ones(len(plain)), gaps))


def figures(sums: Floats) -> dict[str, Floats]:
    """The figures, unrounded, from a sum of `table`'s rows, or from several sums with one in each column."""
    of = dict(zip(Counts._fields, sums, strict=False))
    utterances = sums[len(Counts._fields)]
    return {
        "slot_f1": percent(2 * of["slots_right"], of["slots_found"] + of["slots_wanted"]),
        "intent": percent(of["intent"], utterances),
        "item_f1": percent(2 * of["items_right"], of["items_found"] + of["items_wanted"]),
        "exact": percent(of["exact"], utterances),
        "oracle": percent(of["oracle"], utterances),
        "ece": percent(np.abs(sums[-BINS:]).sum(0), utterances),
    }


def bin_of(probability: Floats) -> Array:
    return (probability * BINS).astype(int).clip(0, BINS - 1)


def percent(part: Floats | float, whole: Floats | float) -> Floats:
    return np.asarray(100 * part / np.maximum(whole, 1))
