"""The templates as a plain OpenFst transducer from words to bracket symbols, like any other model's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import count, islice
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.errors import HvsfstError, HvsfstWarning
from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.hassil.words import Call, Operation, phrases_at, word_acceptor
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.symbols import input_symbols
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.meanings.tree import concept_name

UNKNOWN = SHAPES[0]
"""The one word that a wildcard reads, when there is no recogniser's vocabulary."""
MAX_ARCS = 20_000_000
_WILDCARD_WORD_COST = 10.0
"""Above that of a template's word or a listed phrase, so that the best path is the most literal."""
_Row = tuple[float, ...]
"""An arc: its source, input label, output label, cost and target."""


def templates_fst(templates: TemplateSet, vocabulary: Sequence[str] | None = None) -> Any:
    """Sorted by input label. Each list is copied once for each state that it leads to."""
    acceptor = word_acceptor(templates, True)
    free = [UNKNOWN] if vocabulary is None else vocabulary
    builder = _Builder(templates, free, len(acceptor.arcs))
    calls = {(label, to) for arcs in acceptor.arcs for label, _, to in arcs if isinstance(label, Call)}
    if len(free) * sum(templates.lists[call.list_name].is_wildcard for call, _ in calls) > MAX_ARCS // 2:
        message = f"templates with a wildcard are left out: {len(free)} words are too many for each to read"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
        builder.free = []
    rows = []
    for source, leaving in enumerate(acceptor.arcs):
        for label, cost, target in leaving:
            if isinstance(label, Call):
                rows.append(builder.row(source, "", "", cost, builder.copy(label, target)))
            elif isinstance(label, Operation):
                rows.append(builder.row(source, "", label.symbol, cost, target))
            else:
                rows.append(builder.row(source, label, "", cost, target))
    return builder.fst(rows, acceptor.finals)


class _Builder:
    """Numbers the labels, and keeps the copies of the lists."""

    def __init__(self, templates: TemplateSet, free: Sequence[str], states: int) -> None:
        self.free = free
        """The words that a wildcard reads."""
        self._templates = templates
        self._states = states
        self._arcs = 0
        self._words = {word: label for label, word in enumerate(dict.fromkeys(("", *free)))}
        self._operations = {"": 0, POP_SYMBOL: 1}
        self._fragment = cache(self._list_rows)
        self._starts: dict[tuple[Call, int], int] = {}
        self._copies: list[Array] = []

    def row(self, source: int, word: str, symbol: str, cost: float, target: int) -> _Row:
        """An operation is numbered from -1 down, until the words that come before it have been counted."""
        label = self._words.setdefault(word, len(self._words))
        output = label if word == symbol else -self._operations.setdefault(symbol, len(self._operations))
        return source, label, output, cost, target

    def copy(self, call: Call, target: int) -> int:
        """The first state of the list's copy that leads to `target`."""
        if (call, target) not in self._starts:
            table = self._fragment(call).copy()
            start = self._starts[call, target] = self._states
            self._states += int(table[:, (0, 4)].max()) + 1
            table[:, 0] += start
            table[:, 4] = np.where(table[:, 4] < 0, target, table[:, 4] + start)
            self._copies.append(table)
            self._arcs += len(table)
            if self._arcs > MAX_ARCS:
                raise HvsfstError(f"the FST would have over {MAX_ARCS} arcs; train with fewer names")
        return self._starts[call, target]

    def fst(self, rows: list[_Row], finals: Any) -> Any:
        source, read, put, cost, target = np.concatenate((np.array(rows).reshape(-1, 5), *self._copies)).T
        put = np.where(put < 0, len(self._words) - 1 - put, put)
        fst = make_fst(self._states, source.astype(np.int32), fst_arcs(read, put, cost, target), finals)
        inputs = input_symbols(list(self._words)[1:])
        fst.connect().arcsort("ilabel").set_input_symbols(symbol_table(inputs, "words"))
        return fst.set_output_symbols(symbol_table([*inputs, *list(self._operations)[1:]], "operations"))

    def _list_rows(self, call: Call) -> Array:
        """Rows from state 0, by way of state 1, to state -1. A capture writes nothing."""

        def row(source: int, word: str, symbol: str, cost: float, target: int) -> _Row:
            return self.row(source, word, "" if call.slot.startswith("@") else symbol, cost, target)

        slot = concept_name(call.slot)
        rows = [row(1, "", POP_SYMBOL, 0.0, -1)]
        if self._templates.lists[call.list_name].is_wildcard:
            rows += row(0, "", push_symbol(slot, True), 0.0, 2), row(1, "", "", 0.0, 2)
            rows += [row(2, word, word, _WILDCARD_WORD_COST, 1) for word in self.free]
        phrases = phrases_at(self._templates, call)
        fresh = count(2)
        opened: dict[str, int] = {}
        for phrase, value in phrases.items():
            if value not in opened:
                opened[value] = next(fresh)
                rows.append(
                    row(0, "", push_symbol(slot, False, value), math.log(len(phrases)), opened[value])
                )
            states = [opened[value], *islice(fresh, len(phrase) - 1), 1]
            rows += [row(states[at], word, "", 0.0, states[at + 1]) for at, word in enumerate(phrase)]
        return np.array(rows)
