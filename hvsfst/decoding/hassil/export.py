"""The templates as a plain OpenFst transducer from words to bracket symbols, like any other model's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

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


def templates_fst(templates: TemplateSet, vocabulary: Sequence[str] | None = None) -> Any:
    """Sorted by input label. Each list is copied once for each state that it leads to."""
    acceptor, phrases = word_acceptor(templates, True), cache(partial(phrases_at, templates))
    words, operations, states = {"": 0}, {"": 0, POP_SYMBOL: 1}, len(acceptor.arcs)

    free = [UNKNOWN] if vocabulary is None else vocabulary
    for word in free:
        words.setdefault(word, len(words))
    calls = {(label, to) for arcs in acceptor.arcs for label, _, to in arcs if isinstance(label, Call)}
    if len(free) * sum(templates.lists[call.list_name].is_wildcard for call, _ in calls) > MAX_ARCS // 2:
        message = f"templates with a wildcard are left out: {len(free)} words are too many for each to read"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
        free = []

    def row(source: int, word: str, symbol: str, cost: float, target: int) -> tuple[float, ...]:
        """An operation is numbered from -1 down, until the words that come before it have been counted."""
        label = words.setdefault(word, len(words))
        output = label if word == symbol else -operations.setdefault(symbol, len(operations))
        return source, label, output, cost, target

    @cache
    def fragment(call: Call) -> Any:
        """Rows from state 0, by way of state 1, to state -1."""
        slot, is_capture, size = concept_name(call.slot), call.slot.startswith("@"), 2
        rows = [row(1, "", "" if is_capture else POP_SYMBOL, 0.0, -1)]
        if templates.lists[call.list_name].is_wildcard:
            rows += row(0, "", "" if is_capture else push_symbol(slot, True), 0.0, 2), row(1, "", "", 0.0, 2)
            rows += [row(2, word, "" if is_capture else word, _WILDCARD_WORD_COST, 1) for word in free]
        after: dict[tuple[int, str], int] = {}
        for phrase, value in phrases(call).items():
            state = after.setdefault((0, value), size)
            if state == size:
                symbol = "" if is_capture else push_symbol(slot, False, value)
                rows.append(row(0, "", symbol, math.log(len(phrases(call))), state))
                size += 1
            for word in phrase[:-1]:
                rows.append(row(state, word, "", 0.0, state := size))
                size += 1
            rows.append(row(state, phrase[-1], "", 0.0, 1))
        return np.array(rows)

    own, tables, copies, arcs = [], [], dict[tuple[Call, int], int](), 0
    for source, leaving in enumerate(acceptor.arcs):
        for label, cost, target in leaving:
            if isinstance(label, Call) and (label, target) not in copies:
                table, copies[label, target] = fragment(label).copy(), states
                size = int(table[:, (0, 4)].max()) + 1
                table[:, 0] += states
                table[:, 4] = np.where(table[:, 4] < 0, target, table[:, 4] + states)
                tables.append(table)
                states, arcs = states + size, arcs + len(table)
                if arcs > MAX_ARCS:
                    raise HvsfstError(f"the FST would have over {MAX_ARCS} arcs; train with fewer names")
            if isinstance(label, Call):
                own.append(row(source, "", "", cost, copies[label, target]))
            elif isinstance(label, Operation):
                own.append(row(source, "", label.symbol, cost, target))
            else:
                own.append(row(source, label, "", cost, target))
    source, read, put, cost, target = np.concatenate((np.array(own).reshape(-1, 5), *tables)).T
    put = np.where(put < 0, len(words) - 1 - put, put)
    fst = make_fst(states, source.astype(np.int32), fst_arcs(read, put, cost, target), acceptor.finals)
    inputs = input_symbols(list(words)[1:])
    fst.connect().arcsort("ilabel").set_input_symbols(symbol_table(inputs, "words"))
    return fst.set_output_symbols(symbol_table([*inputs, *list(operations)[1:]], "operations"))
