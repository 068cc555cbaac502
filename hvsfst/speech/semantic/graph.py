"""A model's semantic graph, and its form for decoders that put out one label with each word."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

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
    Those that end the sentence join a second arc of its last word, which leads to a final state of its own.
    """

    @cache
    def certain(state: int) -> tuple[str, float, int]:
        """The operations that every path from a state begins with, their cost, and the state after them."""
        arcs = graph.arcs[state]
        if len(arcs) != 1 or state in graph.finals or not is_operation(arcs[0][0]):
            return "", 0.0, state
        more, cost, end = certain(arcs[0][2])
        return joined(arcs[0][0], more), arcs[0][1] + cost, end

    @cache
    def endings(state: int) -> dict[str, float]:
        """The least cost of ending with no further word, by the operations on the way."""
        found = {"": graph.finals[state]} if state in graph.finals else {}
        for label, cost, target in graph.arcs[state]:
            for more, rest in endings(target).items() if not label or is_operation(label) else ():
                found[joined(label, more)] = min(found.get(joined(label, more), math.inf), cost + rest)
        return found

    def word_arcs(before: str, word: str, cost: float, target: int) -> Iterator[Arc]:
        after, more, target = certain(target)
        yield joined(before, word, after), cost + more, state_of(target, "")
        for closing, rest in endings(target).items():
            if closing:
                yield joined(before, word, after, closing), cost + more + rest, END_STATE

    def state_of(state: int, carried: str) -> int:
        if (state, carried) not in number:
            number[state, carried] = made.add_state()
            waiting.append((state, carried))
        return number[state, carried]

    made = WordGraph.with_end()
    number = {(0, ""): 0}
    waiting = [(0, "")]
    words = {}
    for state, carried in waiting:
        source = number[state, carried]
        if state in graph.finals and not carried:
            made.finals[source] = graph.finals[state]
        for label, cost, target in graph.arcs[state]:
            if not label or is_operation(label):
                made.arcs[source].append(("", cost, state_of(target, joined(carried, label))))
                continue
            for arc in word_arcs(carried, label, cost, target):
                made.arcs[source].append(arc)
                words[arc[0]] = label
    return made, words
