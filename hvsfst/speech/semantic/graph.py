"""A model's semantic graph, and its form for decoders that put out one label with each word."""

from __future__ import annotations

import math

from hvsfst.decoding.hassil.export import UNKNOWN
from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.model.settings import TEXT
from hvsfst.speech.graph.automaton import END_STATE, Arc, WordGraph, is_operation
from hvsfst.speech.graph.words import Leeway
from hvsfst.speech.semantic.exact import exact_graph
from hvsfst.speech.semantic.operations import joined
from hvsfst.speech.semantic.tagged_ngram import tagged_ngram


def semantic_graph(model: Model, strictness: float = 1.0, cip: float | None = None) -> WordGraph:
    """The graph has the model's own concept insertion penalty, unless `cip` takes its place."""
    leeway = Leeway(data_of(model), strictness)
    own = data_of(model).settings[TEXT]
    penalty = math.log(own.changed(cip=cip).cip / own.cip)
    if templates_of(model):
        graph = exact_graph(model).without([UNKNOWN]).trimmed()
    else:
        graph = exact_graph(model) if model.method == "grammar" else tagged_ngram(model, leeway)
    pushes = {label: sum(symbol[0] == "(" for symbol in label.split()) for label in ["", *graph.labels()]}
    graph.arcs = [
        [(label, cost + penalty * pushes[label], to) for label, cost, to in arcs] for arcs in graph.arcs
    ]
    return graph


def fused(graph: WordGraph) -> tuple[WordGraph, dict[str, str]]:
    """The graph with each operation joined to a word's label, as in `(city= denver )`; and each label's word.

    Operations that must follow a word join that word. Others are carried, in the state, to the next word.
    Those that end the sentence join a second arc of its last word, which leads to the final END_STATE.
    """
    made = WordGraph.with_end()
    number = {(0, ""): 0}
    waiting = [(0, "")]
    words: dict[str, str] = {}
    endings: dict[int, dict[str, float]] = {}

    def state_of(state: int, carried: str) -> int:
        if (state, carried) not in number:
            number[state, carried] = made.add_state()
            waiting.append((state, carried))
        return number[state, carried]

    for state, carried in waiting:
        arcs = made.arcs[number[state, carried]]
        if state in graph.finals and not carried:
            made.finals[number[state, carried]] = graph.finals[state]
        for label, cost, target in graph.arcs[state]:
            if not label or is_operation(label):
                arcs.append(("", cost, state_of(target, joined(carried, label))))
                continue
            text, cost, target = _with_forced_operations(graph, (joined(carried, label), cost, target))
            ends = _endings(graph, target, endings).items()
            own = [(joined(text, closing), cost + rest, END_STATE) for closing, rest in ends if closing]
            own.append((text, cost, state_of(target, "")))
            words.update((one, label) for one, _, _ in own)
            arcs += own
    return made, words


def _with_forced_operations(graph: WordGraph, arc: Arc) -> Arc:
    """The arc, extended by the operations that every path takes after it."""
    text, cost, state = arc
    while len(graph.arcs[state]) == 1 and state not in graph.finals and is_operation(graph.arcs[state][0][0]):
        operation, more, state = graph.arcs[state][0]
        text = joined(text, operation)
        cost += more
    return text, cost, state


def _endings(graph: WordGraph, state: int, memo: dict[int, dict[str, float]]) -> dict[str, float]:
    """The least cost of ending with no further word, by the operations on the way."""
    if state not in memo:
        found = memo[state] = {"": graph.finals[state]} if state in graph.finals else {}
        for label, cost, target in graph.arcs[state]:
            if not label or is_operation(label):
                for more, rest in _endings(graph, target, memo).items():
                    found[joined(label, more)] = min(found.get(joined(label, more), math.inf), cost + rest)
    return memo[state]
