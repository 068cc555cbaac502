"""The graph as flat arrays.

An arc pops, then pushes, then reads a word; it may leave out any of the three. An arc that reads ANY word
stands for one arc per word, whose cost its emitter takes from the weights' table. Each nonterminal is
replaced by its value list's trie. docs/model.md has the picture.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.graph.stacks import Stacks

EPSILON, ANY = -2, -1
START, FINAL = 0, 1
FACTORS = 6
"""How many of the table's columns an emitter sums. Column 0 is always zero, and pads."""

ARC = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),  # EPSILON, ANY or a word's number
        ("pops", "i2"),
        ("is_value_word", "i2"),  # 1 when the word says the concept on top, 0 when it is filler
        ("push", "i4"),
        ("stack", "i4"),  # after the arc
        ("emitter", "i4"),
        ("transition", "i4"),  # which of the weights' stack-operation costs it has
        ("word_cost", "f4"),
    ]
)
NONTERMINAL = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("push", "i4"),
        ("stack", "i4"),
        ("optional", "i4"),  # 1 when it may be left out to keep the graph small
        ("emitters", "i4", 4),  # for a phrase's only, first, inner and last word
        ("transitions", "i4", 4),
        ("scale", "f4"),  # of the trie's own costs
    ]
)
STATE = np.dtype([(name, "i4") for name in ("first", "any", "words", "end", "level", "top")])
"""A state's epsilon arcs start at `first`, its ANY arcs at `any`, and the rest at `words`, sorted by word.

Epsilon arcs lead to higher levels. Word arcs lead to level 0, which no epsilon arc does. `top` is
the state's top-level concept, as an index into the graph's `tops`; between two requests, one past the last.
"""


class Boundary(NamedTuple):
    """Where one request ends and the next opens, in a graph whose words each pay for their intent."""

    column: int = 0
    """What a word pays for opening a later request. It is 0 in any other graph."""
    by_word: int = 0
    """The transition of the arcs that push an intent and read such a word."""
    unmarked: int = 0
    """The transition of the arc that opens one with no such word."""


@dataclass(frozen=True, eq=False)
class RootFst:
    """A graph before its nonterminals are replaced, as in OpenFst's `Replace`."""

    stacks: Stacks
    states: int
    arcs: Array
    nonterminals: Array
    """Arcs that stand for any phrase of a value list."""
    emitters: Ints
    """Shape (emitters, FACTORS). Emitter 0 costs nothing."""
    push_columns: Ints
    """Shape (stacks, FACTORS): the columns by which context shifts the cost of each push."""
    tops: Ints
    """For each stack, a column that every later word pays under its top-level concept, or 0."""
    again: Ints = field(default_factory=lambda: ints([]))
    """For each stack, the transition that it pays as a repeated single child. Empty if none is to pay."""
    boundary: Boundary = field(default_factory=Boundary)


class Graph(NamedTuple):
    states: Array
    arcs: Array
    emitters: Ints
    push_columns: Ints
    tops: Ints
    """The distinct columns of the root FST's `tops`, the first of them 0."""
    boundary: Boundary
