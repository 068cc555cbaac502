"""Ranked meanings as a lattice with one path for each: its best words in, and its bracket symbols out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hvsfst.decoding.semantic_lattice import SemanticArc
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.meanings.tree import Meaning

_Span = tuple[int, int]
_Step = tuple[str, str, float | None, float | None]
"""A word, an output, and the word's times."""
_NOWHERE = (1 << 30, 1 << 30)


class _Placed(NamedTuple):
    """A concept with the words that say it, or its first child."""

    span: _Span
    name: str
    value: str | None
    children: list[_Placed]


def meaning_arcs(ranked: Sequence[Interpretation]) -> list[SemanticArc]:
    """Paths share their beginnings and their ends. Each pays its cost where it leaves all likelier paths."""
    leaving: list[dict[_Step | None, tuple[int, float]]] = [{}]  # a prefix tree, in which None ends a path
    for one in ranked:
        if one.probability <= 0:
            continue
        node, owed = 0, max(-math.log(one.probability), 0.0)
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
        self._words, self._read = one.text.split(), 0
        self._times = one.times if len(one.times) == len(self._words) else ()
        self._spans: dict[tuple[tuple[str, ...], str | None], list[_Span]] = defaultdict(list)
        for slot in reversed(one.slots):
            if slot.span[0] < slot.span[1] <= len(self._words):
                self._spans[slot.path, slot.value].append(slot.span)
        self.steps: list[_Step] = []
        self._write(self._place(one.concepts, ()))
        self._read_to(len(self._words), False)

    def _place(self, siblings: Meaning, above: tuple[str, ...]) -> list[_Placed]:
        """In the order in which they were said."""
        placed = []
        for concept in siblings:
            path = (*above, concept.name)
            children, own = self._place(concept.children, path), self._spans[path, concept.value]
            span = children[0].span if children else own.pop() if own else _NOWHERE
            placed.append(_Placed(span, concept.name, concept.value, children))
        return sorted(placed, key=lambda concept: concept.span)

    def _write(self, siblings: list[_Placed], is_top: bool = True) -> None:
        """A value is put out as its words only where they are just the value, and are still to be read."""
        for (start, end), name, value, children in siblings:
            is_ahead = self._read <= start < len(self._words)
            if is_ahead and not (is_top and children):
                self._read_to(start, False)
            is_verbatim = is_ahead and value == " ".join(self._words[start:end])
            self.steps.append(
                ("", push_symbol(name, is_verbatim, None if is_verbatim else value), None, None)
            )
            if children:
                self._write(children, False)
            elif is_ahead:
                self._read_to(end, is_verbatim)
            self.steps.append(("", POP_SYMBOL, None, None))

    def _read_to(self, end: int, put_out: bool) -> None:
        self.steps += self._word_steps(end, put_out)
        self._read = end

    def _word_steps(self, end: int, put_out: bool) -> Iterator[_Step]:
        for i in range(self._read, end):
            word, (first, last) = self._words[i], self._times[i] if self._times else (math.nan, math.nan)
            is_timed = not math.isnan(first + last)
            yield word, word if put_out else "", first if is_timed else None, last if is_timed else None
