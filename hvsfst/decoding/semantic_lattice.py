"""The semantic lattice, and its arcs: with a path for each alignment, or for each meaning."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.hooks import provider
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.symbols import EPSILON_SYMBOL
from hvsfst.graph.stacks import Stacks
from hvsfst.lattices.formats.slf_writer import Link, to_slf
from hvsfst.meanings.interpretation import Interpretation, in_order
from hvsfst.meanings.placing import Placed
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol

_Step = tuple[str, str, float | None, float | None]
"""A word, an output, and the word's times."""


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
                here = nodes
                nodes = nodes + 1
            timed = link >= 0 and utterance.times is not None and not np.isnan(utterance.times[link]).any()
            times = utterance.times[link].tolist() if timed and utterance.times is not None else ()
            entering.append((here, *steps[-1], cost, *times))
            number[target] = nodes
        yield from (SemanticArc(here, nodes, *rest) for here, *rest in entering)
        nodes += 1


def meaning_arcs(ranked: Sequence[Interpretation]) -> list[SemanticArc]:
    """A path for each meaning, with its best words in and its bracket symbols out.

    Paths share their beginnings and their ends. Each pays its cost where it leaves all likelier paths.
    """
    leaving: list[dict[_Step | None, tuple[int, float]]] = [{}]  # a prefix tree, in which None ends a path
    for one in ranked:
        if one.probability <= 0:
            continue
        node = 0
        owed = max(-math.log(one.probability), 0.0)
        for step in (*_Path(one).steps, None):
            if step not in leaving[node]:
                leaving[node][step] = len(leaving), owed
                leaving.append({})
            node, paid = leaving[node][step]
            owed -= paid
    # Nodes with the same futures are one. They are numbered from the end, and a child before its parent.
    from_end: dict[tuple[tuple[_Step | None, int, float], ...], int] = {}
    merged = [0] * len(leaving)
    for node in reversed(range(len(leaving))):
        future = tuple((step, merged[target], cost) for step, (target, cost) in leaving[node].items())
        merged[node] = from_end.setdefault(future, len(from_end))
    last = len(from_end) - 1
    arcs = [
        SemanticArc(last - source, last - target, word, output, cost, start, end)
        for future, source in from_end.items()
        for step, target, cost in future
        for word, output, start, end in [step or ("", "", None, None)]
    ]
    return sorted(arcs, key=lambda arc: arc.target)


class _Path:
    def __init__(self, one: Interpretation) -> None:
        self._words = one.text.split()
        self._read = 0
        self._times = one.times if len(one.times) == len(self._words) else ()
        self.steps: list[_Step] = []
        self._write(in_order(one))
        self._read_to(len(self._words), False)

    def _write(self, siblings: list[Placed], is_top: bool = True) -> None:
        """A value is put out as its words only where they are just the value, and are still to be read."""
        for concept, position, slot, children in siblings:
            is_ahead = self._read <= position < len(self._words)
            start = int(position) if is_ahead else self._read
            end = min(slot.span[1], len(self._words)) if is_ahead and slot else start
            if slot or not is_top:
                self._read_to(start, False)
            is_verbatim = is_ahead and concept.value == " ".join(self._words[start:end])
            symbol = push_symbol(concept.name, is_verbatim, None if is_verbatim else concept.value)
            self.steps.append(("", symbol, None, None))
            if children:
                self._write(children, False)
            elif slot:
                self._read_to(end, is_verbatim)
            self.steps.append(("", POP_SYMBOL, None, None))

    def _read_to(self, end: int, put_out: bool) -> None:
        self.steps += self._word_steps(end, put_out)
        self._read = end

    def _word_steps(self, end: int, put_out: bool) -> Iterator[_Step]:
        for i in range(self._read, end):
            word = self._words[i]
            first, last = self._times[i] if self._times else (math.nan, math.nan)
            is_timed = not math.isnan(first + last)
            yield word, word if put_out else "", first if is_timed else None, last if is_timed else None
