"""The semantic lattice, as the user sees it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.hooks import provider
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.symbols import EPSILON_SYMBOL
from hvsfst.graph.stacks import Stacks
from hvsfst.lattices.formats.slf_writer import Link, to_slf
from hvsfst.meanings.symbols import POP_SYMBOL


class SemanticArc(NamedTuple):
    source: int
    target: int
    word: str
    """Empty for none."""
    output: str
    """A push such as `(toloc`, the pop `)`, a word that says a concept, or empty."""
    cost: float
    start: float | None = None
    end: float | None = None


class SemanticLattice:
    """Words in, bracket symbols out. Node 0 is the start and the last is the end."""

    def __init__(self, id: str, arcs: Iterable[SemanticArc]) -> None:
        self.id = id
        self.arcs = list(arcs)
        """Sorted by target. Every arc leads to a higher node."""
        self.nodes = self.arcs[-1].target + 1 if self.arcs else 1

    def __repr__(self) -> str:
        return f"SemanticLattice({self.id!r}, {self.nodes} nodes, {len(self.arcs)} arcs)"

    def _repr_svg_(self) -> str | None:
        drawn: str | None = provider("draw lattice")(self)
        return drawn

    def to_fst(self) -> Any:
        """A tropical `pynini.Fst` with its symbol tables."""
        words, outputs = {"": 0}, {"": 0}
        labels = [
            (words.setdefault(a.word, len(words)), outputs.setdefault(a.output, len(outputs)))
            for a in self.arcs
        ]
        inputs, output = np.array(labels, np.int32).reshape(-1, 2).T
        arcs = fst_arcs(inputs, output, [a.cost for a in self.arcs], [a.target for a in self.arcs])
        fst = make_fst(
            self.nodes, np.array([a.source for a in self.arcs], np.int32), arcs, {self.nodes - 1: 0.0}
        )
        fst.set_input_symbols(symbol_table([w or EPSILON_SYMBOL for w in words], "words"))
        return fst.set_output_symbols(symbol_table([o or EPSILON_SYMBOL for o in outputs], "operations"))

    def to_slf(self) -> str:
        """HTK SLF, with each link's output in a field `op=`."""
        links = (
            Link(*a[:3], a.cost, a.start, a.end, {"op": a.output} if a.output else None) for a in self.arcs
        )
        return to_slf(links, self.id, end=self.nodes - 1)


def alignment_arcs(utterance: Utterance, edges: Array, arcs: Array, stacks: Stacks) -> Iterator[SemanticArc]:
    """One arc for each operation and word of each edge of a composition."""
    number = {0: 0}
    nodes = 1
    ends = np.flatnonzero(np.diff(edges["target"], append=-1)).tolist()
    for first, last in zip([-1, *ends], ends, strict=False):
        entering: list[Any] = []
        for source, target, word, link, a, cost in edges[first + 1 : last + 1].tolist():
            pops, push, is_value_word = (
                arcs[a][["pops", "push", "is_value_word"]].item() if a >= 0 else (0, 0, 0)
            )
            steps = [("", POP_SYMBOL)] * pops + [("", stacks.labels[push].symbol())] * bool(push)
            if word >= 0 or not steps:
                said = utterance.words[word] if word >= 0 else ""
                steps.append((said, said if is_value_word else ""))
            here = number[source]
            for step in steps[:-1]:
                yield SemanticArc(here, nodes, *step, 0.0)
                here, nodes = nodes, nodes + 1
            timed = link >= 0 and utterance.times is not None and not np.isnan(utterance.times[link]).any()
            times = utterance.times[link].tolist() if timed and utterance.times is not None else ()
            entering.append((here, *steps[-1], cost, *times))
            number[target] = nodes
        yield from (SemanticArc(here, nodes, *rest) for here, *rest in entering)
        nodes += 1
