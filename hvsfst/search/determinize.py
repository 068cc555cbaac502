"""The best distinct meanings of a lattice of alignments, each summed over its paths.

This is determinisation on the output side, with a bound: each node keeps its heaviest prefixes, told apart by
a key of the meaning so far. Paths with the same key are summed, and the best of them is remembered.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.base.hashing import find_key, mix, text_key
from hvsfst.base.jit import inline, kernel, loop
from hvsfst.graph.lexicon import Lexicon, PhraseToValue
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.trellis import add_costs, backward

_NODE = np.dtype(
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
    [("probability", "f8"), ("step", "i4"), ("steps", "i4"), ("push", "i4"), ("pushes", "i4")]
)
"""With where its steps and its pushes start, and how many there are."""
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
    log_cip: float


class NBest(NamedTuple):
    """Meanings, each with the words and the pushes of its best path. Those two arrays have room to spare."""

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


def node_records(stacks: Stacks, lexicon: Lexicon) -> Array:
    kinds = {name: kind for kind, name in enumerate(lexicon.names)}
    # A fixed value has the key that it would have if it were said, so that the two are one meaning.
    fixed = {label.value: text_key(label.value) for label in stacks.labels if label.value is not None}
    fixed |= {value: i for i, value in enumerate(lexicon.values if fixed else ()) if value in fixed}
    nodes = np.zeros(len(stacks), _NODE)
    nodes["path"] = [text_key(" ".join(path)) for path in stacks.paths]
    nodes["parent"] = stacks.parent
    nodes["said"] = [
        fixed[value] if value is not None else kinds.get(name, -1) if is_verbatim else -1
        for name, is_verbatim, value in stacks.labels
    ]
    nodes["is_verbatim"] = [label.is_verbatim for label in stacks.labels]
    nodes["repeats"][[node for node in stacks.repeats if stacks.children[node]]] = 1
    _flag_parents(nodes, stacks)
    return nodes


def _flag_parents(nodes: Array, stacks: Stacks) -> None:
    """Parents with one path below the top share a bit, of 63."""
    bits: dict[tuple[str, ...], int] = {}
    flags, inner = [0] * len(stacks), [0] * len(stacks)
    for node, path in enumerate(stacks.paths):
        if len(path) > 1 and stacks.children[node] and node not in stacks.repeats:
            bit = bits.setdefault(path[1:], len(bits))
            flags[node] = 1 << bit if bit < 63 else 0
    for node in reversed(range(1, len(stacks))):
        inner[stacks.parent[node]] |= flags[node] | inner[node]
    nodes["flag"] = flags
    nodes["inner_flags"] = np.where(flags, 0, inner)


@loop
def _item(concepts: Concepts, node: int, said: int) -> tuple[Any, int]:
    """The key of a finished leaf, in which synonyms are one, and its value in the lexicon."""
    phrases = concepts.phrase_to_value
    found = find_key(phrases.keys, phrases.slots, said) if concepts.nodes[node].is_verbatim else -1
    value = phrases.values[found] if found >= 0 else -1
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
        prefix.node, prefix.said = arc.push, pushed.said
        prefix.group += pushed.repeats
        if prefix.opened & pushed.flag:  # it is merged with the one before, so it is not one more concept
            prefix.cost -= concepts.log_cip
            prefix.best -= concepts.log_cip
        prefix.opened = (prefix.opened | pushed.flag) & ~pushed.inner_flags
    if arc.is_value_word and nodes[prefix.node].is_verbatim:
        prefix.said = mix(prefix.said, words[edge.word].key)


@loop
def _admit(prefixes: Array, first: int, new: int, width: int, summed: bool) -> int:
    """Merge the prefix at `new` into those from `first`, keeping `width` of them. Gives the new end."""
    prefix = prefixes[new]
    worst = first
    for p in range(first, new):
        other = prefixes[p]
        is_same_so_far = other.closed == prefix.closed and other.group == prefix.group
        if is_same_so_far and other.node == prefix.node and other.said == prefix.said:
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
def _extend(search: _Search, prefixes: Array, e: int, edges: Array, concepts: Concepts) -> int:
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
                new.back, new.edge = p, e
                new.cost += edge.cost
                new.best += edge.cost
                new.charged += edge.cost
                if edge.arc >= 0:
                    _follow(new, edge, search.arcs[edge.arc], search.words, concepts)
                end = _admit(prefixes, first[edge.target], end, search.width, search.summed)
        first[edge.target + 1] = end
        e += 1
    return e


@inline
def _best_prefixes(search: _Search, edges: Array, concepts: Concepts) -> Array:
    """All the prefixes kept, node after node."""
    prefixes = np.empty(8 * (len(search.beta) + search.width), _PREFIX)
    root = prefixes[0]
    root.closed = root.opened = root.said = root.node = root.group = search.first[0] = 0
    root.cost = root.charged = root.best = 0.0
    search.first[1] = 1
    done = 0
    while True:
        done = _extend(search, prefixes, done, edges, concepts)
        if done == len(edges):
            return prefixes
        full = prefixes
        prefixes = np.empty(4 * len(prefixes), _PREFIX)
        for p in range(len(full)):
            prefixes[p] = full[p]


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
    search: _Search, found: NBest, hypothesis: Any, backwards: Array, edges: Array, concepts: Concepts
) -> None:
    """Write out the words and pushes along a meaning's best path, whose edges are given last first."""
    steps = pushes = said = 0
    push = found.pushes[hypothesis.push]
    for k in range(len(backwards) - 1, -1, -1):
        edge = edges[backwards[k]]
        if edge.arc < 0:
            continue
        arc = search.arcs[edge.arc]
        if arc.push:
            if pushes and push.node == concepts.nodes[arc.push].parent:
                push.item = 0
            push = found.pushes[hypothesis.push + pushes]
            pushes += 1
            push.node = arc.push
            push.start = push.end = steps
            said = concepts.nodes[arc.push].said
        if edge.word >= 0:
            step = found.steps[hypothesis.step + steps]
            step.word, step.link, step.stack = edge.word, edge.link, arc.stack
            steps += 1
        is_said = arc.is_value_word != 0 and pushes > 0 and arc.stack == push.node
        if is_said:
            push.start = steps - 1 if push.start == push.end else push.start
            push.end = steps
            if concepts.nodes[push.node].is_verbatim:
                said = mix(said, search.words[edge.word].key)
        if arc.push or (is_said and concepts.nodes[push.node].is_verbatim):
            push.item, push.value = _item(concepts, push.node, said)
    hypothesis.steps, hypothesis.pushes = steps, pushes


@kernel
def determinize(
    edges: Array, arcs: Array, words: Array, concepts: Concepts, summed: bool, width: int, beam: float
) -> NBest:
    """Up to `width` meanings within `beam`, in no order, with their posteriors among all the paths."""
    beta = backward(edges)
    least = _least_cost(edges, np.empty(len(beta)))
    limit = least + beam + 1e-9 * (1.0 + abs(least))
    search = _Search(beta, np.empty(len(beta) + 1, np.int32), arcs, words, limit, width, summed)
    prefixes = _best_prefixes(search, edges, concepts)
    first, end = search.first[-2], search.first[-1]
    room = 1
    total = 1.0
    for p in range(first, end):
        if summed:
            total += math.exp(beta[0] - prefixes[p].cost) - math.exp(beta[0] - prefixes[p].charged)
        while p:
            p = prefixes[p].back
            room += 1
    found = NBest(np.empty(end - first, HYPOTHESIS), np.empty(room, STEP), np.empty(room, PUSH))
    backwards = np.empty(room, np.int32)
    steps = pushes = 0
    for p in range(first, end):
        hypothesis = found.hypotheses[p - first]
        hypothesis.probability = math.exp(beta[0] - prefixes[p].cost) / total
        hypothesis.step, hypothesis.push = steps, pushes
        length = 0
        while p:
            backwards[length] = prefixes[p].edge
            length += 1
            p = prefixes[p].back
        _trace(search, found, hypothesis, backwards[:length], edges, concepts)
        steps += hypothesis.steps
        pushes += hypothesis.pushes
    return found
