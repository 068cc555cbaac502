"""Pruned determinisation of a word lattice in the log semiring: one path for each word string.

This is the subset construction. A subset is the posterior over the lattice's nodes after a word prefix, so
an arc of the result costs -ln P(word | prefix), summed over alignments and epsilons.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.trellis import EDGE, MAX_EDGES, backward, prune, put

_SUBSET = np.dtype([("mass", "f8"), ("first", "i4"), ("end", "i4"), ("next", "i4")], align=True)
"""Its posterior, its slice of the members, and the next subset that has the same lowest node."""
_MEMBER = np.dtype([("posterior", "f8"), ("node", "i4")], align=True)
_SUBSETS, _MEMBERS, _EDGES = range(3)
MAX_ACTIVE = 32
"""Of the subsets with one lowest node. It bounds the work on a lattice whose prefixes never merge."""
_MERGE_TOLERANCE, _MEMBER_FLOOR = 10.0, 0.1
"""In units of the least posterior that the beam keeps: how much a merge of two subsets may misplace, and how
much a node must hold to stay in a subset."""


class _Work(NamedTuple):
    links: Array
    """The lattice's edges by source, with P(edge | source) in place of their costs."""
    leaving: Ints
    subsets: Array
    members: Array
    edges: Array
    counts: Ints
    """Subsets, members and edges made."""
    by_lowest: Ints
    """For each node, the first of the subsets whose lowest node it is."""
    reached: Floats
    """Scratch for each node, zero between uses."""
    word_links: Ints
    word_masses: Floats


def determinize_words(lattice: Array, beam: float, max_active: int = MAX_ACTIVE) -> Array:
    """A trellis with no epsilons but one from each final state to the end, holding the strings in the beam.

    An edge's `link` is the likeliest of those that it stands for.
    """
    beta = backward(lattice)
    links = lattice.take(lattice["source"].argsort(kind="stable"))
    links["cost"] = np.exp(beta[links["source"]] - beta[links["target"]] - links["cost"])
    leaving = links["source"].searchsorted(np.arange(len(beta) + 1)).astype(np.int32)
    room = 256 + 2 * len(links)
    while True:
        work = _Work(
            links, leaving, np.empty(room, _SUBSET), np.empty(room, _MEMBER), np.empty(room, EDGE),
            np.array([2, 1, 0], np.int32), np.full(len(beta), -1, np.int32), np.zeros(len(beta)),
            np.empty(len(links), np.int32), np.empty(len(links)),
        )  # fmt: skip
        work.subsets[0] = 1.0, 0, 1, -1
        work.members[0] = 1.0, 0
        work.by_lowest[0] = 0
        if _construct(work, math.exp(-beam), max_active):
            return prune(work.edges[: work.counts[_EDGES]], int(work.counts[_SUBSETS]), 1, float(beam))
        if room < MAX_EDGES:
            room *= 8
        else:
            beam = min(beam, 16.0) / 2


@kernel
def _construct(work: _Work, floor: float, max_active: int) -> bool:
    """Subset 0 is the start and subset 1 the end. False if the arrays are too small."""
    for lowest in range(len(work.by_lowest)):
        for _ in range(max_active):
            heaviest = -1
            s = work.by_lowest[lowest]
            while s >= 0:
                if work.subsets[s].mass > (work.subsets[heaviest].mass if heaviest >= 0 else 0.0):
                    heaviest = s
                s = work.subsets[s].next
            if heaviest < 0:
                break
            made = max(work.counts[_MEMBERS], work.counts[_EDGES] + 2)  # each subset but two has an edge in
            if made + len(work.links) >= len(work.edges):
                return False
            _expand(work, heaviest, lowest, floor)
            work.subsets[heaviest].mass = 0.0
    return True


@loop
def _expand(work: _Work, s: int, node: int, floor: float) -> None:
    """Follow epsilons from a subset's lowest node on, and add an arc for each likely word and the best."""
    links, reached, masses = work.links, work.reached, work.word_masses
    subset = work.subsets[s]
    highest = count = 0
    for m in range(subset.first, subset.end):
        member = work.members[m]
        reached[member.node] = member.posterior
        highest = max(highest, member.node)
    best = 0.0
    while node <= highest:
        for k in range(work.leaving[node], work.leaving[node + (reached[node] > 0)]):
            link = links[k]
            mass = reached[node] * link.cost
            if link.word < 0:
                reached[link.target] += mass
                highest = max(highest, link.target)
            elif mass > 0:
                work.word_links[count], masses[count] = k, mass
                count += 1
                best = max(best, mass)
        if node == len(reached) - 1 and reached[node] > 0:
            put(work.edges, work.counts[_EDGES], s, 1, -1, -1, -1, -math.log(reached[node]))
            work.counts[_EDGES] += 1
        reached[node] = 0.0
        node += 1
    for first in range(count):
        if masses[first] > 0:
            _add_arc(work, s, first, count, min(floor / subset.mass, best), floor)


@loop
def _add_arc(work: _Work, s: int, first: int, count: int, least: float, floor: float) -> None:
    """For the word of `word_links[first]`, if its posterior is at least `least`. Its links are used up."""
    reached, masses, members = work.reached, work.word_masses, work.members
    likeliest = work.links[work.word_links[first]]
    most = total = 0.0
    start = end = kept = work.counts[_MEMBERS]
    for c in range(first, count):
        link = work.links[work.word_links[c]]
        if link.word == likeliest.word:
            if reached[link.target] == 0:
                members[end].node = link.target
                end += 1
            if masses[c] > most:
                likeliest = link
                most = masses[c]
            reached[link.target] += masses[c]
            total += masses[c]
            masses[c] = 0.0
    lowest = len(reached)
    for m in range(start, end):
        node = members[m].node
        if reached[node] >= min(_MEMBER_FLOOR * least, most):
            members[kept].node = node
            members[kept].posterior = reached[node] / total
            kept += 1
            lowest = min(lowest, node)
        else:
            reached[node] = 0.0
    if total >= least:
        target = _find_or_add(work, lowest, kept, total, max(work.subsets[s].mass * total, 1e-300), floor)
        put(work.edges, work.counts[_EDGES], s, target, likeliest.word, likeliest.link, -1, -math.log(total))
        work.counts[_EDGES] += 1
    for m in range(start, kept):
        reached[members[m].node] = 0.0


@loop
def _find_or_add(work: _Work, lowest: int, end: int, total: float, mass: float, floor: float) -> int:
    """A subset with the same nodes as the latest members, and with posteriors near enough to theirs."""
    s = work.by_lowest[lowest]
    while s >= 0:
        subset = work.subsets[s]
        distance = 0.0 if subset.end - subset.first == end - work.counts[_MEMBERS] else np.inf
        for m in range(subset.first, subset.end if distance == 0 else 0):
            member = work.members[m]
            posterior = work.reached[member.node] / total
            distance += abs(posterior - member.posterior) if posterior > 0 else np.inf
        if distance <= 1e-9 + min(_MERGE_TOLERANCE * floor / mass, 2.0):
            subset.mass += mass
            return int(s)
        s = subset.next
    s = work.counts[_SUBSETS]
    subset = work.subsets[s]
    subset.mass = mass
    subset.first = work.counts[_MEMBERS]
    subset.end = end
    subset.next = work.by_lowest[lowest]
    work.by_lowest[lowest] = s
    work.counts[_SUBSETS], work.counts[_MEMBERS] = s + 1, end
    return int(s)
