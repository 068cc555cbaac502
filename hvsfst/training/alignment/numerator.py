"""The numerator lattice: the graph's paths that read a sentence and agree with its unaligned annotation.

A token is a graph state, with the annotation's item that is on top of the stack, the set of items opened so
far, and where the value being read must end. A path agrees when it has opened every item and no other.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.base.hashing import first_at_least
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.graph import ANY, FINAL, START, Graph
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.trellis import EDGE, prune, put
from hvsfst.training.alignment.sentences import Sentence, Span

_ITEM = np.dtype(
    [(field, "i4") for field in ("node", "parent", "after", "reopens", "start", "span", "spans")]
)
_TOKEN = np.dtype([("opened", "i8"), ("state", "i4"), ("item", "i4"), ("end", "i4"), ("next", "i4")])
_UNSAID = -1
_MOST_EDGES = 300_000


class _Annotation(NamedTuple):
    items: Array
    """Item 0 is the bottom of the stack. `after` is an item that must be opened first."""
    spans: Ints
    due: Array
    """For each position, the items that it is too late to open."""


class _Search(NamedTuple):
    tokens: Array
    edges: Array
    latest: Ints
    """The latest token of each state; `next` links it to the earlier ones."""
    counts: Ints
    """Tokens made, edges made, and the first token at the current position."""


def numerator_lattice(sentence: Sentence, words: Array, stacks: Stacks, graph: Graph) -> Array:
    """No edges when no path agrees. If the concepts have too many orders, only the written one is tried."""
    room = _MOST_EDGES + 100 * len(words)
    edges = np.empty(0, EDGE)
    for ordered in (False, True):
        edges, complete = _constrained_search(_annotation(sentence, stacks, ordered), words, graph, room)
        if complete:
            break
    return edges


def _annotation(sentence: Sentence, stacks: Stacks, ordered: bool) -> _Annotation:
    rows = [(BOTTOM, 0, 0, 0, _UNSAID, 0, 0)]
    due = np.zeros(len(sentence.words) + 2, np.int64)
    free = 0
    spans: list[Span] = []
    latest: dict[object, int] = {}
    shapes = _shapes(sentence)
    parents = {item.parent for item in sentence.items}
    for i, item in enumerate(sentence.items):
        node = stacks.children[rows[item.parent + 1][0]][item.label]
        # Equal siblings are opened in order, so that no path is counted twice.
        after = latest.get((item.parent, shapes[i]), 0)
        latest[item.parent, shapes[i]] = i + 1
        if ordered and i not in parents and len(item.spans) != 1:
            after = free
            free = i + 1
        reopens = i in parents and node not in stacks.repeats
        start = _UNSAID if item.start is None else item.start
        rows.append((node, item.parent + 1, after, reopens, start, len(spans), len(item.spans)))
        spans += item.spans
        due[max(item.spans)[0] + 1 if item.spans else -1 :] |= 2 << i
        if item.start is not None:
            due[item.start + 1 :] |= 2 << i
    return _Annotation(np.array(rows, _ITEM), ints(spans).reshape(-1, 2), due)


def _shapes(sentence: Sentence) -> list[object]:
    """A key for each item, which is the same for subtrees that the same words could say in the same way."""
    shapes: list[object] = []
    below: dict[int, Counter[object]] = defaultdict(Counter)
    for i, item in reversed(list(enumerate(sentence.items))):
        shapes.append((item.label, item.start, *item.spans, frozenset(below[i].items())))
        below[item.parent][shapes[-1]] += 1
    return shapes[::-1]


@loop
def _reach(
    search: _Search, origin: int, a: int, word: int, state: int, item: int, opened: int, end: int
) -> None:
    tokens, counts = search.tokens, search.counts
    if counts[1] == len(search.edges):
        return
    head = token = search.latest[state]
    if not (counts[2] <= head < counts[0] and tokens[head].state == state):
        head = token = -1
    while token >= 0 and (
        tokens[token].item != item or tokens[token].opened != opened or tokens[token].end != end
    ):
        token = tokens[token].next
    if token < 0:
        token = search.latest[state] = counts[0]
        new = tokens[token]
        new.state, new.item, new.opened, new.end, new.next = state, item, opened, end, head
        counts[0] += 1
    put(search.edges, counts[1], origin, token, word, word, a, 0.0)
    counts[1] += 1


@loop
def _may_open(items: Array, i: int, top: int, opened: int, t: int) -> bool:
    """Whether item i can be pushed onto the item `top` at position t."""
    item = items[i]
    if item.parent != top or not opened >> item.after & 1:
        return False
    return bool(item.reopens if opened >> i & 1 else item.start == _UNSAID or item.start == t)


@loop
def _take(search: _Search, annotation: _Annotation, origin: int, a: int, arc: Any, t: int) -> None:
    """Follow one arc from a token at position t, in every way that the annotation allows."""
    items = annotation.items
    token = search.tokens[origin]
    item = token.item
    end = token.end
    reads = arc.word >= ANY
    if (arc.pops or arc.push) and (end > t or (end == _UNSAID and items[item].spans and arc.pops)):
        return
    for _ in range(arc.pops):
        item = items[item].parent
        end = _UNSAID
    for i in range(1 if arc.push else item, len(items) if arc.push else item + 1):
        if arc.push and not (items[i].node == arc.push and _may_open(items, i, item, token.opened, t)):
            continue
        opened = token.opened | 1 << i
        until = _UNSAID if arc.push else end
        if annotation.due[t + reads] & ~opened:
            continue
        if reads and arc.is_value_word and items[i].spans and until == _UNSAID:
            for s in range(items[i].span, items[i].span + items[i].spans):
                if annotation.spans[s, 0] == t:
                    _reach(search, origin, a, t, arc.target, i, opened, annotation.spans[s, 1])
        elif not (reads and items[i].spans) or (until > t) == bool(arc.is_value_word):
            _reach(search, origin, a, t if reads else -1, arc.target, i, opened, until)


@loop
def _follow_epsilons(search: _Search, annotation: _Annotation, graph: Graph, t: int, is_last: bool) -> None:
    """From the tokens at position t, level by level. Only the last position may reach the end."""
    level = top = 0
    while level <= top:
        token = search.counts[2]
        while token < search.counts[0]:
            state = graph.states[search.tokens[token].state]
            for a in range(state.first, state.any if state.level == level else state.first):
                if is_last or graph.arcs[a].target != FINAL:
                    _take(search, annotation, token, a, graph.arcs[a], t)
            top = max(top, state.level)
            token += 1
        level += 1


@loop
def _read_word(search: _Search, annotation: _Annotation, graph: Graph, t: int, word: int) -> None:
    """Take each token at position t over its arcs for any word, and then over those for this word."""
    first, end = search.counts[2], search.counts[0]
    search.counts[2] = end
    for token in range(first, end):
        state = graph.states[search.tokens[token].state]
        low = first_at_least(graph.arcs, state.words, state.end, word)
        high = first_at_least(graph.arcs, low, state.end, word + 1)
        for k in range(state.any, state.words + high - low):
            a = k if k < state.words else low + k - state.words
            _take(search, annotation, token, a, graph.arcs[a], t)


@kernel
def _constrained_search(annotation: _Annotation, words: Array, graph: Graph, room: int) -> tuple[Array, bool]:
    """The numerator lattice, and whether there was room to find them all."""
    tokens = np.empty(room + 1, _TOKEN)
    counts = np.zeros(3, np.int32)
    search = _Search(tokens, np.empty(room, EDGE), np.empty(len(graph.states), np.int32), counts)
    root = tokens[0]
    root.state = START
    root.item = 0
    root.opened = 1
    root.end = _UNSAID
    counts[0] = 1
    for t in range(len(words) + 1):
        _follow_epsilons(search, annotation, graph, t, t == len(words))
        if t < len(words):
            _read_word(search, annotation, graph, t, words[t].id)
    every_item = (1 << len(annotation.items)) - 1
    for token in range(counts[0] - 1, -1, -1):
        if tokens[token].state == FINAL and tokens[token].opened == every_item and counts[1] < room:
            return prune(search.edges[: counts[1]], np.int64(counts[0]), np.int64(token), np.inf), True
    return np.empty(0, EDGE), bool(counts[1] < room)
