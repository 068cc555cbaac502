"""A skeleton from a transducer that outputs stack operations, such as a compiled grammar."""

from __future__ import annotations

import math
from typing import Any

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import FINAL, START
from hvsfst.graph.stacks import BOTTOM, Label, Stacks
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.meanings.symbols import POP_SYMBOL, read_push


def follow(stacks: Stacks, node: int, symbol: str) -> int:
    """The stack after an output symbol."""
    if symbol == POP_SYMBOL:
        return stacks.parent[node]
    return stacks.add(node, Label(*read_push(symbol))) if symbol.startswith("(") else node


def root_fst_of(fst: Any, vocabulary: Vocabulary) -> Builder:
    """Each tie's key is its cost. Every state must have one stack, and no cycle may read nothing."""
    builder = Builder(Stacks())
    words = {label: vocabulary.add(word) for label, word in fst.input_symbols() if label}
    outputs = dict(fst.output_symbols())
    state_of = {fst.start(): builder.state(BOTTOM)}
    builder.arc(START, state_of[fst.start()])
    queue = [fst.start()]
    for state in queue:
        here = state_of[state]
        for arc in fst.arcs(state):
            if arc.nextstate not in state_of:
                stack = follow(builder.stacks, builder.stack_of[here], outputs[arc.olabel])
                state_of[arc.nextstate] = builder.state(stack)
                queue.append(arc.nextstate)
            there = state_of[arc.nextstate]
            cost = float(arc.weight)
            if arc.ilabel:
                top = builder.stack_of[here]
                label = builder.stacks.labels[top]
                is_value_word = bool(arc.olabel) or label.value is not None
                builder.arc(here, there, None, words[arc.ilabel], is_value_word=is_value_word, word_cost=cost)
            else:
                builder.arc(here, there, cost)
        if (cost := float(fst.final(state))) < math.inf:
            builder.arc(here, FINAL, cost)
    return builder
