"""Trimming a graph and sorting it topologically, in time linear in its size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel, loop

_CYCLE, _NO_PATH = -1, -2


class _Graph(NamedTuple):
    """Arcs, with linked lists of those that enter and leave each node. A list ends at -1."""

    source: Ints
    target: Ints
    label: Ints
    first_in: Ints
    next_in: Ints
    first_out: Ints
    next_out: Ints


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
    graph = _Graph(source, target, label, first_in, next_in, first_out, next_out)
    _link_coaccessible(graph, end, queue, length)
    if length[start] < 0:
        return _NO_PATH, 0, 0
    useful = _count_entering(graph, start, queue, waiting)
    numbered, arcs = _kahn(graph, int(waiting[start] == 0), queue, waiting, length, number, kept)
    return (numbered if numbered == useful else _CYCLE), arcs, length[end] + 0


@loop
def _link_coaccessible(graph: _Graph, end: int, queue: Ints, length: Ints) -> None:
    """Search backwards from the end. Only arcs that lead there are listed as leaving their nodes, and those
    nodes get a length of 0."""
    for arc in range(len(graph.source) - 1, -1, -1):
        graph.next_in[arc] = graph.first_in[graph.target[arc]]
        graph.first_in[graph.target[arc]] = arc
    queue[0] = end
    length[end] = 0
    done, size = 0, 1
    while done < size:
        arc = graph.first_in[queue[done]]
        done += 1
        while arc >= 0:
            node = graph.source[arc]
            graph.next_out[arc], graph.first_out[node] = graph.first_out[node], arc
            if length[node] < 0:
                length[node] = 0
                queue[size] = node
                size += 1
            arc = graph.next_in[arc]


@loop
def _count_entering(graph: _Graph, start: int, queue: Ints, waiting: Ints) -> int:
    """Search forwards from the start, counting the arcs that enter each node. Gives the number of nodes."""
    queue[0] = start
    waiting[start] = 0
    done, size = 0, 1
    while done < size:
        arc = graph.first_out[queue[done]]
        done += 1
        while arc >= 0:
            node = graph.target[arc]
            if waiting[node] < 0:
                waiting[node] = 0
                queue[size] = node
                size += 1
            waiting[node] += 1
            arc = graph.next_out[arc]
    return size


@loop
def _kahn(
    graph: _Graph, size: int, queue: Ints, waiting: Ints, length: Ints, number: Ints, kept: Ints
) -> tuple[int, int]:
    """Kahn's algorithm, from the first `size` nodes in the queue: a node is numbered once the sources of all
    its arcs are. `length` becomes the most words on a path to each. Gives the counts of nodes and arcs."""
    done = arcs = 0
    while done < size:
        node = queue[done]
        number[node] = done
        done += 1
        arc = graph.first_in[node]
        while arc >= 0:
            if number[graph.source[arc]] >= 0:
                kept[arcs] = arc
                arcs += 1
                length[node] = max(length[node], length[graph.source[arc]] + (graph.label[arc] > 0))
            arc = graph.next_in[arc]
        arc = graph.first_out[node]
        while arc >= 0:
            waiting[graph.target[arc]] -= 1
            if waiting[graph.target[arc]] == 0:
                queue[size] = graph.target[arc]
                size += 1
            arc = graph.next_out[arc]
    return done, arcs
