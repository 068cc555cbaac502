"""The best distinct meanings, or word strings, of a semantic lattice, each summed over its paths.

This is determinisation with a bound: each node keeps its few heaviest prefixes, told apart by a key of what
they have said so far. Paths with the same key are summed, and the best of them is remembered.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.base.hashing import find_key, mix
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.lexicon import PhraseToValue
from hvsfst.graph.trellis import add_costs, backward

MEANINGS, BEST_PATHS, STRINGS = 0, 1, 2

NODE = np.dtype(
    [
        ("path", "i8"),  # a key of the names on the stack
        ("said", "i8"),  # the key of the value, before any word is read
        ("parent", "i4"),
        ("is_verbatim", "i2"),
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
HYPOTHESIS = np.dtype(
    [("key", "i8"), ("probability", "f8"), ("best", "f8")]
    + [(field, "i4") for field in ("step", "steps", "push", "pushes")]  # its slices of the next two
)
STEP = np.dtype([("word", "i4"), ("link", "i4"), ("stack", "i4")])
PUSH = np.dtype(
    [
        ("item", "i8"),  # a key of the leaf and its value, or 0 if it is no leaf
        ("node", "i4"),
        ("value", "i4"),  # in the lexicon, or -1
        ("start", "i4"),  # the words that say it
        ("end", "i4"),
    ]
)


class Concepts(NamedTuple):
    nodes: Array
    phrase_to_value: PhraseToValue
    is_cue: Array
    """For each of the utterance's words: paths that differ in a cue stay apart, whatever they mean."""


class NBest(NamedTuple):
    """Meanings or strings, each with the words and the pushes of its best path."""

    hypotheses: Array
    steps: Array
    pushes: Array


@loop
def _item(concepts: Concepts, node: int, said: int) -> tuple[Any, int]:
    """The key of a finished leaf, in which synonyms are one, and its value in the lexicon."""
    phrase_to_value = concepts.phrase_to_value
    found = (
        find_key(phrase_to_value.keys, phrase_to_value.slots, said)
        if concepts.nodes[node].is_verbatim
        else -1
    )
    value = phrase_to_value.values[found] if found >= 0 else -1
    return mix(concepts.nodes[node].path, value if value >= 0 else said), value


@loop
def _follow(prefix: Any, edge: Any, arcs: Array, words: Array, concepts: Concepts, mode: int) -> None:
    """Change a prefix's key by what an edge says."""
    if mode == STRINGS:
        if edge.word >= 0:
            prefix.closed = mix(prefix.closed, words[edge.word].key)
    elif edge.arc >= 0:
        if edge.word >= 0 and concepts.is_cue[edge.word]:
            prefix.closed += mix(STRINGS, words[edge.word].key)
        arc, nodes = arcs[edge.arc], concepts.nodes
        if prefix.node and (arc.pops or (arc.push and nodes[arc.push].parent != prefix.node)):
            prefix.closed += mix(_item(concepts, prefix.node, prefix.said)[0], prefix.group)
            prefix.node = prefix.said = 0
        if arc.push:
            prefix.node, prefix.said = arc.push, nodes[arc.push].said
            prefix.group += nodes[arc.push].repeats
        if arc.is_value_word and nodes[prefix.node].is_verbatim:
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
def _best_prefixes(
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
    found: NBest, r: int, path: Array, edges: Array, arcs: Array, words: Array, concepts: Concepts
) -> None:
    """Write out the words and pushes along a reading's best path."""
    hypothesis, said = found.hypotheses[r], 0
    hypothesis.steps = hypothesis.pushes = 0
    for e in path:
        edge = edges[e]
        if edge.arc < 0:
            continue
        arc = arcs[edge.arc]
        push = found.pushes[hypothesis.push + hypothesis.pushes - (arc.push == 0)]
        if arc.push:
            if (
                hypothesis.pushes
                and found.pushes[hypothesis.push + hypothesis.pushes - 1].node
                == concepts.nodes[arc.push].parent
            ):
                found.pushes[hypothesis.push + hypothesis.pushes - 1].item = 0
            push.node, push.start, push.end, said = (
                arc.push,
                hypothesis.steps,
                hypothesis.steps,
                concepts.nodes[arc.push].said,
            )
            push.item, push.value = _item(concepts, arc.push, said)
            hypothesis.pushes += 1
        if edge.word >= 0:
            step = found.steps[hypothesis.step + hypothesis.steps]
            step.word, step.link, step.stack = edge.word, edge.link, arc.stack
            hypothesis.steps += 1
        if arc.is_value_word and hypothesis.pushes and arc.stack == push.node:
            push.start, push.end = (
                hypothesis.steps - 1 if push.start == push.end else push.start,
                hypothesis.steps,
            )
            if concepts.nodes[push.node].is_verbatim:
                said = mix(said, words[edge.word].key)
                push.item, push.value = _item(concepts, push.node, said)


@kernel
def determinize(
    edges: Array, arcs: Array, words: Array, concepts: Concepts, mode: int, width: int, beam: float
) -> NBest:
    """Up to `width` readings, in no order. A probability is a share of all the lattice's paths."""
    beta = backward(edges)
    prefixes, first = _best_prefixes(edges, beta, arcs, words, concepts, mode, width, beam)
    room = 1
    for p in range(first, len(prefixes)):
        while p:
            p, room = prefixes[p].back, room + 1
    found = NBest(np.zeros(len(prefixes) - first, HYPOTHESIS), np.empty(room, STEP), np.empty(room, PUSH))
    path, steps, pushes = np.empty(room, np.int32), 0, 0
    for r in range(len(found.hypotheses)):
        hypothesis, p, at = found.hypotheses[r], first + r, room
        hypothesis.key, hypothesis.step, hypothesis.push = prefixes[p].closed, steps, pushes
        hypothesis.probability = math.exp(beta[0] - prefixes[p].cost)
        hypothesis.best = math.exp(beta[0] - prefixes[p].best)
        while p:
            at -= 1
            path[at], p = prefixes[p].edge, prefixes[p].back
        _trace(found, r, path[at:], edges, arcs, words, concepts)
        steps, pushes = steps + hypothesis.steps, pushes + hypothesis.pushes
    return NBest(found.hypotheses, found.steps[:steps], found.pushes[:pushes])


@kernel
def rank(found: NBest, n: int, summed: bool) -> NBest:
    """Merge readings with one key, and keep the n best, in order."""
    hypotheses, count = found.hypotheses, 0
    for r in range(len(hypotheses)):
        same = 0
        while same < count and hypotheses[same].key != hypotheses[r].key:
            same += 1
        total = hypotheses[r].probability
        if same < count:
            total = (
                total + hypotheses[same].probability if summed else max(total, hypotheses[same].probability)
            )
        if same == count or hypotheses[r].best > hypotheses[same].best:
            hypotheses[same] = hypotheses[r]
        hypotheses[same].probability, count = total, max(count, same + 1)
    best = np.empty(min(n, count), HYPOTHESIS)
    for place in range(len(best)):
        top = place
        for r in range(place, count):
            if hypotheses[r].probability > hypotheses[top].probability:
                top = r
        best[place] = hypotheses[top]
        hypotheses[top] = hypotheses[place]
        hypotheses[place] = best[place]
    return NBest(best, found.steps, found.pushes)
