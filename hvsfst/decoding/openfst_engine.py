"""The first pass as a plain pynini program: the oracle for the native search, and its baseline for speed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array, Keys
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.graph.fst.expand import expand
from hvsfst.graph.fst.from_fst import follow
from hvsfst.graph.graph import ARC, EPSILON
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.trellis import EDGE, prune
from hvsfst.meanings.symbols import POP_SYMBOL
from hvsfst.model.settings import TEXT, Settings


def graph_fst(parser: Parser, settings: Settings, context: Keys) -> Any:
    vocabulary = parser.model_data.vocabulary
    everything = Utterance(
        vocabulary.words, vocabulary.describe(vocabulary.words), np.empty(0, EDGE), None, context, TEXT
    )
    costs = parser.costs(everything, settings)
    stacks = parser.model_data.root.stacks
    return expand(
        parser.graph,
        stacks,
        vocabulary.words,
        costs.transition_costs,
        costs.pushes,
        costs.emission_scores,
        costs.scale,
    )


class OpenFstEngine:
    """Keeps the FST that it made last, since making one takes seconds."""

    def __init__(self) -> None:
        self._latest: tuple[object, Any] = (None, None)

    def __call__(self, parser: Parser, utterance: Utterance, settings: Settings) -> tuple[Array, Array]:
        """Compose, then keep the paths within the beam of the shortest."""
        pynini, links = extras.pynini(), utterance.edges
        wanted = (
            settings.cip,
            settings.semantic_weight,
            settings.semantic_scale,
            utterance.context.tobytes(),
        )
        made_for, graph = self._latest
        if made_for != wanted:
            graph = graph_fst(parser, settings, utterance.context)
            self._latest = wanted, graph
        # Each input label is the edge's own number, by which its word and times are found again.
        labels = np.where(links["word"] >= 0, utterance.records["id"][links["word"]] + 1, 0)
        arcs = fst_arcs(np.arange(1, len(links) + 1), labels, links["cost"], links["target"])
        end = int(links["target"][-1])
        composed = pynini.compose(make_fst(end + 1, links["source"], arcs, {end: 0.0}), graph)
        if composed.num_states() == 0:
            return np.empty(0, EDGE), parser.graph.arcs
        if settings.beam < math.inf:
            composed.prune(weight=settings.beam + 0.01)
        return _edges(composed.topsort(), dict(graph.output_symbols()), parser, links)


def _edges(fst: Any, symbols: dict[int, str], parser: Parser, links: Array) -> tuple[Array, Array]:
    stacks, final = parser.model_data.root.stacks, fst.num_states()
    stack_of, edges = {fst.start(): BOTTOM}, []
    arcs: list[tuple[float, ...]] = []
    origins = [(-1, -1), *links[["word", "link"]].tolist()]
    for state in fst.states():
        for arc in fst.arcs(state):
            symbol, (word, link) = symbols[arc.olabel], origins[arc.ilabel]
            stack = stack_of[arc.nextstate] = follow(stacks, stack_of[state], symbol)
            push, is_value_word = stack * symbol.startswith("("), word >= 0 and arc.olabel > 0
            edges.append((state, arc.nextstate, word, link, len(arcs), float(arc.weight)))
            arcs.append((0, 0, EPSILON, symbol == POP_SYMBOL, is_value_word, push, stack, 0, 0, 0.0))
        edges.append((state, final, -1, -1, -1, float(fst.final(state))))
    return prune(np.array(edges, EDGE), final + 1, final, math.inf), np.array(arcs, ARC)
