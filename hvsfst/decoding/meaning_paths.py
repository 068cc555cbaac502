"""Ranked meanings as a lattice with one path for each: its best words in, and its bracket symbols out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from hvsfst.decoding.semantic_lattice import SemanticArc
from hvsfst.meanings.interpretation import Interpretation, in_order
from hvsfst.meanings.placing import Placed
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol

_Step = tuple[str, str, float | None, float | None]
"""A word, an output, and the word's times."""


def meaning_arcs(ranked: Sequence[Interpretation]) -> list[SemanticArc]:
    """Paths share their beginnings and their ends. Each pays its cost where it leaves all likelier paths."""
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
