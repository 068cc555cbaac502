"""The best distinct meanings of a lattice of alignments, each summed over its paths.

This is determinisation on the output side, with a bound: each node keeps its heaviest prefixes, told apart by
a key of the meaning so far. Paths with the same key are summed, and the best of them is remembered.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.base.hashing import find_key, mix
from hvsfst.base.jit import inline, kernel, loop
from hvsfst.graph.lexicon import PhraseToValue
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.trellis import add_costs, backward

NODE = np.dtype(
    [
        ("path", "i8"),  # a key of the names on the stack
        ("said", "i8"),  # the key of the value, before any word is read
        ("flag", "i8"),  # a bit of its own, for a parent that is merged if it is opened again
        ("inner_flags", "i8"),  # the flags that a push clears, since what is under it starts afresh
        ("parent", "i4"),
        ("is_verbatim", "i2"),
        ("repeats", "i2"),
    ]
)
_PREFIX = np.dtype(
    [
        ("closed", "i8"),  # the sum of the keys of finished leaves, so their order does not count
        ("said", "i8"),  # the key of the open concept's value so far
        ("opened", "i8"),  # the flags of the parents so far
        ("cost", "f8"),
        ("charged", "f8"),  # the same, with the insertion penalty for every push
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
    log_cip: float = 0.0


class NBest(NamedTuple):
    """Meanings, each with the words and the pushes of its best path."""

    hypotheses: Array
    steps: Array
    pushes: Array


class _Search(NamedTuple):
    beta: Floats
    first: Array
    """Each node's first prefix."""
    arcs: Array
    words: Array
    limit: float
    """On the cost of a prefix and all its continuations."""
    width: int
    summed: bool


def flag_parents(nodes: Array, stacks: Stacks) -> None:
    """Fill in the flags of NODE records. Parents with one path below the top share a bit, of 63."""
    bits: dict[tuple[str, ...], int] = {}
    for node, path in enumerate(stacks.paths):
        if len(path) > 1 and stacks.children[node] and node not in stacks.repeats:
            bit = bits.setdefault(path[1:], len(bits))
            nodes["flag"][node] = 1 << bit if bit < 63 else 0
    for node in reversed(range(1, len(stacks))):
        nodes["inner_flags"][stacks.parent[node]] |= nodes["flag"][node] | nodes["inner_flags"][node]
    nodes["inner_flags"][nodes["flag"] != 0] = 0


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
def _follow(prefix: Any, edge: Any, arc: Any, words: Array, concepts: Concepts) -> None:
    """Change a prefix's key by an edge's stack operations and word."""
    nodes = concepts.nodes
    if edge.word >= 0 and concepts.is_cue[edge.word]:
        prefix.closed += mix(1, words[edge.word].key)
    if prefix.node and (arc.pops or (arc.push and nodes[arc.push].parent != prefix.node)):
        prefix.closed += mix(_item(concepts, prefix.node, prefix.said)[0], prefix.group)
        prefix.node = prefix.said = 0
    if arc.push:
        pushed = nodes[arc.push]
        prefix.node, prefix.said, prefix.group = arc.push, pushed.said, prefix.group + pushed.repeats
        if prefix.opened & pushed.flag:  # it is merged with the one before, so it is not one more concept
            prefix.cost, prefix.best = prefix.cost - concepts.log_cip, prefix.best - concepts.log_cip
        prefix.opened = (prefix.opened | pushed.flag) & ~pushed.inner_flags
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
            charged = other.charged
            other.charged = add_costs(charged, prefix.charged) if summed else min(charged, prefix.charged)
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


@loop
def _extend(search: _Search, prefixes: Array, e: Any, edges: Array, concepts: Concepts) -> Any:
    """Take prefixes over the edges from `e` on, while there is room. Gives the first edge not taken."""
    first, beta = search.first, search.beta
    while e < len(edges):
        edge = edges[e]
        end = first[edge.target + (e > 0 and edges[e - 1].target == edge.target)]
        if end + search.width >= len(prefixes):
            break
        limit = search.limit - edge.cost - beta[edge.target]
        for p in range(first[edge.source], first[edge.source + 1]):
            if prefixes[p].charged <= limit:
                prefixes[end] = prefixes[p]
                new = prefixes[end]
                new.cost, new.best, new.back, new.edge = new.cost + edge.cost, new.best + edge.cost, p, e
                new.charged += edge.cost
                if edge.arc >= 0:
                    _follow(new, edge, search.arcs[edge.arc], search.words, concepts)
                end = _admit(prefixes, first[edge.target], end, search.width, search.summed)
        first[edge.target + 1], e = end, e + 1
    return e


@inline
def _best_prefixes(search: _Search, edges: Array, concepts: Concepts) -> Array:
    """All the prefixes kept, node after node."""
    prefixes = np.empty(8 * (len(search.beta) + search.width), _PREFIX)
    root = prefixes[0]
    root.closed = root.opened = root.said = root.node = root.group = search.first[0] = 0
    root.cost = root.charged = root.best = 0.0
    search.first[1] = 1
    done = _extend(search, prefixes, np.int64(0), edges, concepts)
    while done < len(edges):
        full, prefixes = prefixes, np.empty(4 * len(prefixes), _PREFIX)
        for p in range(len(full)):
            prefixes[p] = full[p]
        done = _extend(search, prefixes, done, edges, concepts)
    return prefixes[: search.first[-1]]


@loop
def _least_cost(edges: Array, viterbi: Floats) -> float:
    for n in range(len(viterbi)):
        viterbi[n] = np.inf if n else 0.0
    for e in range(len(edges)):
        edge = edges[e]
        viterbi[edge.target] = min(viterbi[edge.target], viterbi[edge.source] + edge.cost)
    return float(viterbi[-1])


@loop
def _trace(
    found: NBest, r: int, path: Array, edges: Array, arcs: Array, words: Array, concepts: Concepts
) -> None:
    """Write out the words and pushes along a meaning's best path."""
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
    edges: Array, arcs: Array, words: Array, concepts: Concepts, summed: bool, width: int, beam: float
) -> NBest:
    """Up to `width` meanings within `beam`, in no order, with their posteriors among all the paths."""
    beta = backward(edges)
    least = _least_cost(edges, np.empty(len(beta)))
    limit = least + beam + 1e-9 * (1.0 + abs(least))
    search = _Search(beta, np.empty(len(beta) + 1, np.int32), arcs, words, limit, width, summed)
    prefixes, first = _best_prefixes(search, edges, concepts), search.first[-2]
    room, total = 1, 1.0
    for p in range(first, len(prefixes)):
        if summed:
            total += math.exp(beta[0] - prefixes[p].cost) - math.exp(beta[0] - prefixes[p].charged)
        while p:
            p, room = prefixes[p].back, room + 1
    found = NBest(np.zeros(len(prefixes) - first, HYPOTHESIS), np.empty(room, STEP), np.empty(room, PUSH))
    path, steps, pushes = np.empty(room, np.int32), 0, 0
    for r in range(len(found.hypotheses)):
        hypothesis, p, at = found.hypotheses[r], first + r, room
        hypothesis.key, hypothesis.step, hypothesis.push = prefixes[p].closed, steps, pushes
        hypothesis.probability = math.exp(beta[0] - prefixes[p].cost) / total
        hypothesis.best = math.exp(beta[0] - prefixes[p].best)
        while p:
            at -= 1
            path[at], p = prefixes[p].edge, prefixes[p].back
        _trace(found, r, path[at:], edges, arcs, words, concepts)
        steps, pushes = steps + hypothesis.steps, pushes + hypothesis.pushes
    return NBest(found.hypotheses, found.steps[:steps], found.pushes[:pushes])
