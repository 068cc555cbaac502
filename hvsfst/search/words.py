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
_MAX_ACTIVE = 32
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


def determinize_words(lattice: Array, beam: float) -> Array:
    """A trellis with no epsilons but one from each final state to the end, holding the strings in the beam.

    An edge's `link` is the likeliest of those that it stands for.
    """
    beta, links = backward(lattice), lattice.take(np.argsort(lattice["source"], kind="stable"))
    links["cost"] = np.exp(beta[links["source"]] - beta[links["target"]] - links["cost"])
    leaving = np.searchsorted(links["source"], np.arange(len(beta) + 1)).astype(np.int32)
    room = 256 + 2 * len(links)
    while True:
        work = _Work(
            links, leaving, np.empty(room, _SUBSET), np.empty(room, _MEMBER), np.empty(room, EDGE),
            np.zeros(3, np.int32), np.full(len(beta), -1, np.int32), np.zeros(len(beta)),
            np.empty(len(links), np.int32), np.empty(len(links)),
        )  # fmt: skip
        if _construct(work, math.exp(-beam)):
            return prune(work.edges[: work.counts[2]], int(work.counts[0]), 1, float(beam))
        room, beam = (8 * room, beam) if room < MAX_EDGES else (room, min(beam, 16.0) / 2)


@kernel
def _construct(work: _Work, floor: float) -> bool:
    """Subset 0 is the start and subset 1 the end. False if the arrays are too small."""
    start = work.subsets[0]
    start.mass, start.first, start.end, start.next, work.by_lowest[0] = 1.0, 0, 1, -1, 0
    work.members[0].node, work.members[0].posterior, work.counts[0], work.counts[1] = 0, 1.0, 2, 1
    for lowest in range(len(work.by_lowest)):
        for _ in range(_MAX_ACTIVE):
            heaviest, mass, s = -1, 0.0, work.by_lowest[lowest]
            while s >= 0:
                if work.subsets[s].mass > mass:
                    heaviest, mass = s, work.subsets[s].mass
                s = work.subsets[s].next
            if heaviest < 0:
                break
            if max(work.counts[0], work.counts[1], work.counts[2]) + len(work.links) >= len(work.edges):
                return False
            _expand(work, heaviest, lowest, floor)
            work.subsets[heaviest].mass = 0.0
    return True


@loop
def _expand(work: _Work, s: int, lowest: int, floor: float) -> None:
    """Follow epsilons from a subset, and add an arc for each word that is likely enough or is the best."""
    links, reached, masses, highest, count = work.links, work.reached, work.word_masses, lowest, 0
    for m in range(work.subsets[s].first, work.subsets[s].end):
        reached[work.members[m].node], highest = work.members[m].posterior, max(highest, work.members[m].node)
    node, final, best = lowest, 0.0, 0.0
    while node <= highest:
        for k in range(work.leaving[node], work.leaving[node + (reached[node] > 0)]):
            mass = reached[node] * links[k].cost
            if links[k].word < 0:
                reached[links[k].target] += mass
                highest = max(highest, links[k].target)
            elif mass > 0:
                work.word_links[count], masses[count], count, best = k, mass, count + 1, max(best, mass)
        if node == len(reached) - 1:
            final = reached[node]
        reached[node], node = 0.0, node + 1
    if final > 0:
        put(work.edges, work.counts[2], s, 1, -1, -1, -1, -math.log(final))
        work.counts[2] += 1
    for first in range(count):
        if masses[first] > 0:
            _add_arc(work, s, first, count, min(floor / work.subsets[s].mass, best), floor)


@loop
def _add_arc(work: _Work, s: int, first: int, count: int, least: float, floor: float) -> None:
    """For the word of `word_links[first]`, if its posterior is at least `least`. Its links are used up."""
    links, reached, masses, members = work.links, work.reached, work.word_masses, work.members
    likeliest, most, total, end = links[work.word_links[first]], 0.0, 0.0, work.counts[1]
    for c in range(first, count):
        link = links[work.word_links[c]]
        if link.word == likeliest.word:
            if reached[link.target] == 0:
                members[end].node, end = link.target, end + 1
            if masses[c] > most:
                likeliest, most = link, masses[c]
            reached[link.target] += masses[c]
            total, masses[c] = total + masses[c], 0.0
    kept, lowest = work.counts[1], len(reached)
    for m in range(work.counts[1], end):
        node = members[m].node
        if reached[node] >= min(_MEMBER_FLOOR * least, most):
            members[kept].node, members[kept].posterior = node, reached[node] / total
            kept, lowest = kept + 1, min(lowest, node)
        else:
            reached[node] = 0.0
    target = 0
    if total >= least:
        target = _find_or_add(work, lowest, kept, total, max(work.subsets[s].mass * total, 1e-300), floor)
        put(work.edges, work.counts[2], s, target, likeliest.word, likeliest.link, -1, -math.log(total))
        work.counts[2] += 1
    for m in range(work.counts[1], kept):
        reached[members[m].node] = 0.0
    if total >= least and work.subsets[target].first == work.counts[1]:
        work.counts[1] = kept


@loop
def _find_or_add(work: _Work, lowest: int, end: int, total: float, mass: float, floor: float) -> int:
    """A subset with the same nodes as the latest members, and with posteriors near enough to theirs."""
    s = work.by_lowest[lowest]
    while s >= 0:
        subset = work.subsets[s]
        distance = 0.0 if subset.end - subset.first == end - work.counts[1] else np.inf
        for m in range(subset.first, subset.end if distance == 0 else 0):
            posterior = work.reached[work.members[m].node] / total
            distance += abs(posterior - work.members[m].posterior) if posterior > 0 else np.inf
        if distance <= 1e-9 + min(_MERGE_TOLERANCE * floor / mass, 2.0):
            subset.mass += mass
            return int(s)
        s = subset.next
    s = work.counts[0]
    subset, work.counts[0] = work.subsets[s], s + 1
    subset.mass, subset.first, subset.end = mass, work.counts[1], end
    subset.next, work.by_lowest[lowest] = work.by_lowest[lowest], s
    return int(s)
