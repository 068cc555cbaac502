"""Trimming a graph and sorting it topologically, in time linear in its size."""

from __future__ import annotations

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel

_CYCLE, _NO_PATH = -1, -2


def topsort(
    nodes: int, source: Ints, target: Ints, label: Ints, start: int, end: int
) -> tuple[int, Ints, Ints]:
    """The number of nodes on paths from start to end, each node's new number, and those paths' arcs in order.

    Every node named must be in `range(nodes)`.
    """
    per_node = np.full((6, nodes), -1, np.int32)
    per_arc = np.empty((3, len(source)), np.int32)
    count, arcs, longest = _connect_and_topsort(source, target, label, start, end, per_node, per_arc)
    if count == _CYCLE:
        raise InputError("found a cycle, where a lattice has none; check that it is not a grammar")
    if count == _NO_PATH:
        raise InputError("no path leads from the start to a final node; check that the lattice is whole")
    if longest > limits.MAX_WORDS:
        raise InputError(f"a path of {longest} words is over the limit of {limits.MAX_WORDS}; split it")
    return count, per_node[0], per_arc[0, :arcs]


@kernel
def _connect_and_topsort(
    source: Ints, target: Ints, label: Ints, start: int, end: int, per_node: Ints, per_arc: Ints
) -> tuple[int, int, int]:
    number, first_in, first_out = per_node[0], per_node[1], per_node[2]
    queue, waiting, length = per_node[3], per_node[4], per_node[5]
    kept, next_in, next_out = per_arc[0], per_arc[1], per_arc[2]
    for arc in range(len(source) - 1, -1, -1):
        next_in[arc], first_in[target[arc]] = first_in[target[arc]], arc

    # Backwards from the end, linking only the arcs that lead there. A length of 0 marks a node as seen.
    queue[0], length[end], done, size = end, 0, 0, 1
    while done < size:
        arc = first_in[queue[done]]
        done += 1
        while arc >= 0:
            node = source[arc]
            next_out[arc], first_out[node] = first_out[node], arc
            if length[node] < 0:
                queue[size], length[node] = node, 0
                size += 1
            arc = next_in[arc]
    if length[start] < 0:
        return _NO_PATH, 0, 0

    # Forwards from the start, counting the arcs that enter each node.
    queue[0], waiting[start], done, useful = start, 0, 0, 1
    while done < useful:
        arc = first_out[queue[done]]
        done += 1
        while arc >= 0:
            node = target[arc]
            if waiting[node] < 0:
                queue[useful], waiting[node] = node, 0
                useful += 1
            waiting[node] += 1
            arc = next_out[arc]

    # Kahn's algorithm: a node is numbered once all the arcs that enter it have been.
    done, size, arcs = 0, 1 if waiting[start] == 0 else 0, 0
    while done < size:
        node = queue[done]
        number[node] = done
        done += 1
        arc = first_in[node]
        while arc >= 0:
            if number[source[arc]] >= 0:
                kept[arcs] = arc
                arcs += 1
                if length[source[arc]] + (label[arc] > 0) > length[node]:
                    length[node] = length[source[arc]] + (label[arc] > 0)
            arc = next_in[arc]
        arc = first_out[node]
        while arc >= 0:
            waiting[target[arc]] -= 1
            if waiting[target[arc]] == 0:
                queue[size] = target[arc]
                size += 1
            arc = next_out[arc]
    return (done if done == useful else _CYCLE), arcs, length[end] + 0
