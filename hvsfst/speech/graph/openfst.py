"""Word graphs to and from OpenFst."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.errors import InputError
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.speech.graph.automaton import WordGraph

Row = tuple[int, int, int, float, int]
"""A transducer's arc: source, input, output, cost and target."""


def fst_of(rows: list[Row], states: int, finals: dict[int, float]) -> Any:
    """A `pynini.Fst` that starts at 0."""
    table = np.array(rows, np.float64).reshape(-1, 5).T
    return make_fst(states, table[0].astype(np.int32), fst_arcs(*table[1:]), finals)


def finals_of(fst: Any) -> dict[int, float]:
    return {state: cost for state in fst.states() if (cost := float(fst.final(state))) < math.inf}


def disambiguated(graph: WordGraph, words: list[str]) -> tuple[Any, int]:
    """A trimmed, deterministic `pynini.Fst`, and how many disambiguation symbols it has.

    A word's label is its place in `words` plus one. The labels after those are #0, #1 and so on. They tell
    apart a state's epsilons, and its arcs with the same word, and put out nothing.
    """
    label = {word: i + 1 for i, word in enumerate(words)}
    rows = []
    states = len(graph.arcs)
    most = 1
    for state, arcs in enumerate(graph.arcs):
        disambig = 0
        seen = {""}
        for word, cost, target in arcs:
            if word not in seen:
                seen.add(word)
                rows.append((state, label[word], label[word], cost, target))
                continue
            if word:
                rows.append((states, label[word], label[word], 0.0, target))
                target = states
                states += 1
            rows.append((state, len(words) + 1 + disambig, 0, cost, target))
            disambig += 1
        most = max(most, disambig)
    fst = fst_of(rows, states, graph.finals).connect().arcsort("ilabel")
    if not fst.num_states():
        raise InputError("the recogniser can say none of the model's sentences; check their language")
    return fst, most


def minimized(fst: Any, labels: Mapping[int, str]) -> WordGraph:
    """From an acceptor, which is changed. Weights are encoded as labels, so that determinisation ends."""
    pynini = extras.pynini()
    fst.rmepsilon()
    mapper = pynini.EncodeMapper(fst.arc_type(), encode_weights=True)
    fst = pynini.determinize(fst.encode(mapper)).minimize().decode(mapper).connect()
    number = list(fst.states())
    number[0], number[fst.start()] = fst.start(), 0
    arcs = [
        [(labels[arc.ilabel], float(arc.weight), number[arc.nextstate]) for arc in fst.arcs(state)]
        for state in number
    ]
    return WordGraph(arcs, {number[state]: cost for state, cost in finals_of(fst).items()})
