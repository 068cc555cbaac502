"""A lattice's likeliest word strings."""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import Array, ints
from hvsfst.graph.graph import ARC
from hvsfst.graph.lexicon import PhraseToValue
from hvsfst.graph.trellis import prune
from hvsfst.graph.vocabulary import WORD
from hvsfst.lattices.lattice import Lattice
from hvsfst.lm.compose import word_lattice
from hvsfst.search.determinize import NODE, STRINGS, Concepts, NBest, determinize, rank

_BEAM = 12.0
_NO_KEYS = np.zeros(0, np.int64)
_NO_CONCEPTS = Concepts(
    np.zeros(1, NODE), PhraseToValue(_NO_KEYS, ints([-1, -1]), ints([])), np.zeros(0, bool)
)
_PLAIN_ARC = np.zeros(1, ARC)


def strings_of(edges: Array, words: Array, n: int, beam: float) -> NBest:
    """The n heaviest strings of a word lattice or a semantic one."""
    edges = edges.copy()
    edges["arc"] = 0
    return rank(determinize(edges, _PLAIN_ARC, words, _NO_CONCEPTS, STRINGS, n + 4, beam), n, True)


def either(first: NBest, second: NBest) -> NBest:
    """The first's strings, and those of the second that it lacks."""
    known = set(first.hypotheses["key"].tolist())
    more = second.hypotheses.compress([key not in known for key in second.hypotheses["key"].tolist()])
    if not len(more):
        return first
    more["step"] += len(first.steps)
    hypotheses, steps = np.concatenate((first.hypotheses, more)), np.concatenate((first.steps, second.steps))
    return NBest(hypotheses, steps, first.pushes)


def top_strings(edges: Array, words: int, n: int) -> list[tuple[list[int], list[int], float]]:
    """Up to n strings: their words, the lattice's arcs on their best path, and their shares among these."""
    if not len(edges):
        return [([], [], 1.0)]
    records = np.zeros(words, WORD)
    records["key"] = np.arange(words)
    found = strings_of(edges, records, 4 * n + 4, _BEAM)
    found = found._replace(hypotheses=found.hypotheses[:n])
    posteriors = found.hypotheses["probability"].clip(1e-300)
    paths = [found.steps[step : step + steps] for step, steps in found.hypotheses[["step", "steps"]].tolist()]
    return [
        (p["word"].tolist(), p["link"].tolist(), s)
        for p, s in zip(paths, (posteriors / posteriors.sum()).tolist(), strict=True)
    ]


def likeliest_strings(lattice: Lattice, n: int) -> list[tuple[tuple[str, ...], float]]:
    """By the recogniser's scores alone."""
    edges = word_lattice(lattice.source, lattice.target, lattice.label, lattice.costs(), 0.0)
    found = top_strings(prune(edges, lattice.nodes, lattice.nodes - 1, _BEAM), len(lattice.words), n)
    return [(tuple(lattice.words[word] for word in words), posterior) for words, _, posterior in found]
