"""The best distinct meanings, or word strings, of a semantic lattice, each summed over its paths.

This is determinisation with a bound: each node keeps its few heaviest prefixes, told apart by a key of what
they have said so far. Paths with the same key are summed, and the best of them is remembered.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hvsfst.arrays import Array, Floats
from hvsfst.graph.hashing import find_key, mix
from hvsfst.graph.lexicon import Readback
from hvsfst.jit import kernel, loop
from hvsfst.search.trellis import add_costs, backward

MEANINGS, BEST_PATHS, STRINGS = 0, 1, 2

NODE = np.dtype(
    [
        ("path", "i8"),  # a key of the names on the stack
        ("said", "i8"),  # the key of the value, before any word is read
        ("parent", "i4"),
        ("copies", "i2"),
        ("repeats", "i2"),
    ]
)
_PREFIX = np.dtype(
    [
        ("closed", "i8"),  # the sum of the keys of finished leaves, so their order does not count
        ("said", "i8"),  # the key of the open concept's value so far
        ("cost", "f8"),
        ("best", "f8"),
        ("node", "i4"),  # the concept pushed last
        ("group", "i4"),  # how many parents that can repeat have been opened
        ("back", "i4"),
        ("edge", "i4"),
    ]
)
READING = np.dtype(
    [("key", "i8"), ("probability", "f8"), ("best", "f8")]
    + [(field, "i4") for field in ("step", "steps", "push", "pushes")]  # its slices of the next two
)
STEP = np.dtype([("word", "i4"), ("link", "i4"), ("stack", "i4")])
PUSH = np.dtype(
    [
        ("item", "i8"),  # a key of the leaf and its value, or 0 if it is no leaf
        ("probability", "f8"),  # of all readings with that item
        ("node", "i4"),
        ("value", "i4"),  # in the lexicon, or -1
        ("start", "i4"),  # the words that say it
        ("end", "i4"),
    ]
)


class Concepts(NamedTuple):
    nodes: Array
    readback: Readback


class Readings(NamedTuple):
    """Meanings or strings, each with the words and the pushes of its best path."""

    readings: Array
    steps: Array
    pushes: Array


@loop
def _item(concepts: Concepts, node: int, said: int) -> tuple[Any, int]:
    """The key of a finished leaf, in which synonyms are one, and its value in the lexicon."""
    readback = concepts.readback
    found = find_key(readback.keys, readback.slots, said) if concepts.nodes[node].copies else -1
    value = readback.values[found] if found >= 0 else -1
    return mix(concepts.nodes[node].path, value if value >= 0 else said), value


@loop
def _follow(prefix: Any, edge: Any, arcs: Array, words: Array, concepts: Concepts, mode: int) -> None:
    """Change a prefix's key by what an edge says."""
    if mode == STRINGS:
        if edge.word >= 0:
            prefix.closed = mix(prefix.closed, words[edge.word].key)
    elif edge.arc >= 0:
        arc, nodes = arcs[edge.arc], concepts.nodes
        if prefix.node and (arc.pops or (arc.push and nodes[arc.push].parent != prefix.node)):
            prefix.closed += mix(_item(concepts, prefix.node, prefix.said)[0], prefix.group)
            prefix.node = prefix.said = 0
        if arc.push:
            prefix.node, prefix.said = arc.push, nodes[arc.push].said
            prefix.group += nodes[arc.push].repeats
        if arc.says and nodes[prefix.node].copies:
            prefix.said = mix(prefix.said, words[edge.word].key)


@loop
def _admit(prefixes: Array, first: int, new: int, width: int, summed: bool) -> int:
    """Merge the prefix at `new` into those from `first`, keeping `width` of them. Gives the new end."""
    prefix, worst = prefixes[new], first
    for p in range(first, new):
        other = prefixes[p]
        if (other.closed, other.said, other.node, other.group) == (
            prefix.closed,
            prefix.said,
            prefix.node,
            prefix.group,
        ):
            other.cost = add_costs(other.cost, prefix.cost) if summed else min(other.cost, prefix.cost)
            if prefix.best < other.best:
                other.best, other.back, other.edge = prefix.best, prefix.back, prefix.edge
            return new
        if other.cost > prefixes[worst].cost:
            worst = p
    if new - first < width:
        return new + 1
    if prefix.cost < prefixes[worst].cost:
        prefixes[worst] = prefix
    return new


@kernel
def _determinise(
    edges: Array,
    beta: Floats,
    arcs: Array,
    words: Array,
    concepts: Concepts,
    mode: int,
    width: int,
    beam: float,
) -> tuple[Array, int]:
    """All prefixes kept, and where those of the last node start."""
    viterbi = np.full(len(beta), np.inf)
    viterbi[0] = 0.0
    for edge in edges:
        viterbi[edge.target] = min(viterbi[edge.target], viterbi[edge.source] + edge.cost)
    limit = viterbi[-1] + beam + 1e-9 * (1.0 + abs(viterbi[-1]))
    prefixes, first = np.empty(len(beta) * width + 1, _PREFIX), np.zeros(len(beta) + 1, np.int32)
    root, end = prefixes[0], 1
    root.closed = root.said = root.node = root.group = 0
    root.cost = root.best = 0.0
    first[1] = 1
    for e in range(len(edges)):
        edge = edges[e]
        for p in range(first[edge.source], first[edge.source + 1]):
            if prefixes[p].cost + edge.cost + beta[edge.target] <= limit:
                prefixes[end] = prefixes[p]
                new = prefixes[end]
                new.cost, new.best, new.back, new.edge = new.cost + edge.cost, new.best + edge.cost, p, e
                _follow(new, edge, arcs, words, concepts, mode)
                end = _admit(prefixes, first[edge.target], end, width, mode != BEST_PATHS)
        first[edge.target + 1] = end
    return prefixes[:end], first[-2]


@loop
def _trace(
    found: Readings, r: int, path: Array, edges: Array, arcs: Array, words: Array, concepts: Concepts
) -> None:
    """Write out the words and pushes along a reading's best path."""
    reading, said = found.readings[r], 0
    reading.steps = reading.pushes = 0
    for e in path:
        edge = edges[e]
        if edge.arc < 0:
            continue
        arc = arcs[edge.arc]
        push = found.pushes[reading.push + reading.pushes - (arc.push == 0)]
        if arc.push:
            if (
                reading.pushes
                and found.pushes[reading.push + reading.pushes - 1].node == concepts.nodes[arc.push].parent
            ):
                found.pushes[reading.push + reading.pushes - 1].item = 0
            push.node, push.start, push.end, said = (
                arc.push,
                reading.steps,
                reading.steps,
                concepts.nodes[arc.push].said,
            )
            push.item, push.value = _item(concepts, arc.push, said)
            reading.pushes += 1
        if edge.word >= 0:
            step = found.steps[reading.step + reading.steps]
            step.word, step.link, step.stack = edge.word, edge.link, arc.stack
            reading.steps += 1
        if arc.says and reading.pushes and arc.stack == push.node:
            push.start, push.end = reading.steps - 1 if push.start == push.end else push.start, reading.steps
            if concepts.nodes[push.node].copies:
                said = mix(said, words[edge.word].key)
                push.item, push.value = _item(concepts, push.node, said)


@kernel
def best_readings(
    edges: Array, arcs: Array, words: Array, concepts: Concepts, mode: int, width: int, beam: float
) -> Readings:
    """Up to `width` readings, in no order. A probability is a share of all the lattice's paths."""
    beta = backward(edges)
    prefixes, first = _determinise(edges, beta, arcs, words, concepts, mode, width, beam)
    room = 1
    for p in range(first, len(prefixes)):
        while p:
            p, room = prefixes[p].back, room + 1
    found = Readings(np.zeros(len(prefixes) - first, READING), np.empty(room, STEP), np.empty(room, PUSH))
    path, steps, pushes = np.empty(room, np.int32), 0, 0
    for r in range(len(found.readings)):
        reading, p, at = found.readings[r], first + r, room
        reading.key, reading.step, reading.push = prefixes[p].closed, steps, pushes
        reading.probability = math.exp(beta[0] - prefixes[p].cost)
        reading.best = math.exp(beta[0] - prefixes[p].best)
        while p:
            at -= 1
            path[at], p = prefixes[p].edge, prefixes[p].back
        _trace(found, r, path[at:], edges, arcs, words, concepts)
        steps, pushes = steps + reading.steps, pushes + reading.pushes
    return Readings(found.readings, found.steps[:steps], found.pushes[:pushes])


@kernel
def rank(found: Readings, n: int, summed: bool) -> Readings:
    """Merge readings with one key, give each leaf its probability, and keep the n best, in order."""
    readings, count = found.readings, 0
    for r in range(len(readings)):
        same = 0
        while same < count and readings[same].key != readings[r].key:
            same += 1
        total = readings[r].probability
        if same < count:
            total = total + readings[same].probability if summed else max(total, readings[same].probability)
        if same == count or readings[r].best > readings[same].best:
            readings[same] = readings[r]
        readings[same].probability, count = total, max(count, same + 1)
    best = np.empty(min(n, count), READING)
    for place in range(len(best)):
        top = place
        for r in range(place, count):
            if readings[r].probability > readings[top].probability:
                top = r
        best[place] = readings[top]
        readings[top] = readings[place]
        readings[place] = best[place]
        for push in found.pushes[best[place].push : best[place].push + best[place].pushes]:
            push.probability = _share(readings[:count], found.pushes, push.item) if push.item else 0.0
    return Readings(best, found.steps, found.pushes)


@loop
def _share(readings: Array, pushes: Array, item: int) -> float:
    total = 0.0
    for reading in readings:
        for p in range(reading.push, reading.push + reading.pushes):
            if pushes[p].item == item:
                total += reading.probability
                break
    return total
