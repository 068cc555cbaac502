"""Making the graph remember which children each open parent holds.

The stack says that an order is open, but not that it has its size already. So each state is split by one bit
for every single child of the parents on its stack. Pushing a child whose bit is set takes a further arc, with
that child's cost of coming again, and a new parent starts with its bits clear. This is the product of the
graph with a deterministic automaton, so every path keeps its words, its operations and its other costs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.graph.graph import RootFst
from hvsfst.graph.stacks import BOTTOM, Stacks

_MOST_BITS = 12
"""On one stack."""


class _Bits(NamedTuple):
    of_push: Array
    """For each stack, the bit that its push sets, or 0. Children with one name share a bit."""
    masks: Array
    """For each stack, how many values its bits can take. A parent's bits lie above its ancestors'."""


def with_memory(root: RootFst, sizes: Array, limit: float) -> RootFst:
    """Remember as many of the stacks' `singles` as fit, the first first.

    `sizes` has the size of what lies under each stack. The product's total is held to about `limit`.
    """
    singles = root.stacks.singles
    bits = None
    for count in range(1, len(singles) + 1):
        tried = _bits(root.stacks, singles[:count])
        if tried.masks.max() > 1 << _MOST_BITS or sizes @ tried.masks > limit:
            break
        bits = tried
    plain = replace(root, again=root.again[:0])
    return plain if bits is None else _product(plain, bits, root.again)


def _bits(stacks: Stacks, singles: list[int]) -> _Bits:
    names: dict[int, dict[str, int]] = {}
    for node in singles:
        own = names.setdefault(stacks.parent[node], {})
        own.setdefault(stacks.labels[node].name, len(own))
    masks = [1] * len(stacks)
    for node in range(1, len(stacks)):
        masks[node] = masks[stacks.parent[node]] << len(names.get(node, ()))
    of_push = np.zeros(len(stacks), np.int64)
    for node in singles:
        parent = stacks.parent[node]
        of_push[node] = masks[stacks.parent[parent]] << names[parent][stacks.labels[node].name]
    return _Bits(of_push, np.array(masks))


def _product(root: RootFst, bits: _Bits, again: Array) -> RootFst:
    stack_of = np.full(root.states, BOTTOM)
    for records in (root.arcs, root.nonterminals):
        stack_of[records["target"]] = records["stack"]
    first = np.concatenate(([0], np.cumsum(bits.masks[stack_of])))
    parent = np.array(root.stacks.parent)

    def copied(records: Array) -> tuple[Array, Array]:
        """A copy for each mask of a record's source, and whether the copy pushes a child that is held."""
        counts = bits.masks[stack_of[records["source"]]]
        copies = records.repeat(counts)
        mask = np.arange(len(copies)) - (np.cumsum(counts) - counts).repeat(counts)
        kept = np.where(copies["push"] > 0, parent[copies["push"]], copies["stack"])
        held = mask % bits.masks[kept]
        bit = bits.of_push[copies["push"]]
        copies["source"] = first[copies["source"]] + mask
        copies["target"] = first[copies["target"]] + (held | bit)
        return copies, held & bit > 0

    arcs, is_again = copied(root.arcs)
    nonterminals = copied(root.nonterminals)[0]
    nonterminals = nonterminals[np.argsort(nonterminals["target"], kind="stable")]  # so that they share tries
    arcs, states = _with_tolls(arcs, is_again, again, int(first[-1]))
    return _accessible(replace(root, states=states, arcs=arcs, nonterminals=nonterminals))


def _with_tolls(arcs: Array, is_again: Array, again: Array, states: int) -> tuple[Array, int]:
    """Lead the marked arcs, which read no word, through a new state and an arc that pays for the repeat."""
    _, one_each, toll_of = np.unique(arcs["target"][is_again], return_index=True, return_inverse=True)
    tolls = arcs[is_again][one_each]
    tolls["source"] = states + np.arange(len(tolls))
    tolls["transition"] = again[tolls["push"]]
    tolls["pops"] = tolls["push"] = 0
    arcs["target"][is_again] = states + toll_of
    return np.concatenate((arcs, tolls)), states + len(tolls)


def _accessible(root: RootFst) -> RootFst:
    """Without the states that the start cannot reach. The start and the end keep their numbers."""
    source, target = (
        np.concatenate((root.arcs[end], root.nonterminals[end])) for end in ("source", "target")
    )
    is_reached = np.arange(root.states) < 2
    while len(new := target[is_reached[source] & ~is_reached[target]]):
        is_reached[new] = True
    number = np.cumsum(is_reached) - 1
    arcs, nonterminals = (
        records[is_reached[records["source"]]] for records in (root.arcs, root.nonterminals)
    )
    for records in (arcs, nonterminals):
        records["source"] = number[records["source"]]
        records["target"] = number[records["target"]]
    return replace(root, states=int(is_reached.sum()), arcs=arcs, nonterminals=nonterminals)
