"""The templates as a plain OpenFst transducer from words to bracket symbols, like any other model's."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np

from hvsfst.base.errors import HvsfstError
from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.hassil.words import Call, Operation, phrases_at, word_acceptor
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.symbols import input_symbols
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.meanings.tree import concept_name

UNKNOWN = SHAPES[0]
"""The one word that a wildcard reads."""
MAX_ARCS = 20_000_000


def templates_fst(templates: TemplateSet) -> Any:
    """Sorted by input label. Each list is copied once for each state that it leads to."""
    acceptor, phrases = word_acceptor(templates, True), cache(partial(phrases_at, templates))
    words, operations, states = {"": 0}, {"": 0, POP_SYMBOL: 1}, len(acceptor.arcs)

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
            put, opened = ("", "") if is_capture else (UNKNOWN, push_symbol(slot, True))
            rows += row(0, "", opened, 0.0, 2), row(2, UNKNOWN, put, 0.0, 1), row(1, UNKNOWN, put, 0.0, 1)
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
                size = int(table[:, 0].max()) + 1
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
