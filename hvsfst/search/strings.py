"""A word lattice's likeliest strings, quickly and with no graph."""

from __future__ import annotations

import numpy as np

from hvsfst.arrays import Array, ints
from hvsfst.graph.graph import ARC
from hvsfst.graph.hashing import index_keys
from hvsfst.graph.lexicon import Readback
from hvsfst.graph.vocabulary import WORD
from hvsfst.lattices.lattice import Lattice
from hvsfst.search.language import word_lattice
from hvsfst.search.readings import NODE, STRINGS, Concepts, best_readings, rank
from hvsfst.search.trellis import prune

_BEAM = 12.0


def top_strings(edges: Array, words: int, n: int) -> list[tuple[list[int], list[int], float]]:
    """Up to n strings: their words, the lattice's arcs on their best path, and their shares among these."""
    if not len(edges):
        return [([], [], 1.0)]
    records, edges, keys = np.zeros(words, WORD), edges.copy(), np.zeros(0, np.int64)
    records["key"], edges["arc"] = np.arange(words), 0
    nothing = Concepts(np.zeros(1, NODE), Readback(keys, index_keys(keys), ints([])))
    found = rank(best_readings(edges, np.zeros(1, ARC), records, nothing, STRINGS, 4 * n + 8, _BEAM), n, True)
    shares = found.readings["probability"].clip(1e-300)
    paths = [found.steps[step : step + steps] for step, steps in found.readings[["step", "steps"]].tolist()]
    return [
        (p["word"].tolist(), p["link"].tolist(), s)
        for p, s in zip(paths, (shares / shares.sum()).tolist(), strict=True)
    ]


def likeliest_strings(lattice: Lattice, n: int) -> list[tuple[tuple[str, ...], float]]:
    """By the recogniser's scores alone."""
    edges = word_lattice(lattice.source, lattice.target, lattice.label, lattice.costs(), 0.0)
    found = top_strings(prune(edges, lattice.nodes, lattice.nodes - 1, _BEAM), len(lattice.words), n)
    return [(tuple(lattice.words[word] for word in words), share) for words, _, share in found]
