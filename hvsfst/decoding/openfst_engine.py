"""The composition as a plain pynini program: the oracle for the native search, and its baseline for speed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array
from hvsfst.decoding.export import graph_fst
from hvsfst.decoding.parser import Composition, Parser
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.fst.build import fst_arcs, make_fst, read_arcs
from hvsfst.graph.fst.from_fst import follow
from hvsfst.graph.graph import ANY, ARC, EPSILON, FINAL, Graph
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.trellis import EDGE, prune
from hvsfst.meanings.symbols import POP_SYMBOL
from hvsfst.model.settings import Settings
from hvsfst.search.lookahead import NODE, viterbi


class OpenFstEngine:
    """Keeps the FST that it made last, since making one takes seconds."""

    def __init__(self) -> None:
        self._latest: tuple[object, Any] = (None, None)

    def __call__(
        self, parser: Parser, composition: Composition, utterance: Utterance, settings: Settings
    ) -> tuple[Array, Array]:
        is_static = composition.is_static
        made_for, graph = self._latest
        scales = settings.cip, settings.semantic_weight, settings.semantic_scale
        if made_for != (wanted := (is_static, scales, utterance.context.tobytes())):
            if is_static:
                graph = graph_fst(parser, settings, utterance.context, for_decoding=True)
            else:
                graph = _FactoredGraph(parser.graph, composition.costs.transition_costs)
            self._latest = wanted, graph
        if is_static:
            return _compose_static(graph, composition, parser.model_data.root.stacks)
        return graph.compose(composition), parser.graph.arcs


def _compose_static(graph: Any, composition: Composition, stacks: Stacks) -> tuple[Array, Array]:
    """With the graph as it is exported. An input label is a link's number, which tells its word."""
    links = composition.lattice
    labels = np.where(links["word"] >= 0, composition.records["id"][links["word"]] + 1, 0)
    words = fst_arcs(np.arange(1, len(links) + 1), labels, links["cost"], links["target"])
    end = int(links["target"][-1])
    fst = extras.pynini().compose(make_fst(end + 1, links["source"], words, {end: 0.0}), graph)
    edges = _trellis(fst, links, composition.keep)
    symbols = dict(graph.output_symbols())
    stack_of = {0: BOTTOM}
    arcs = []
    for source, target, word, _, output, _ in edges.tolist():
        symbol = symbols[output + 1]
        stack = stack_of[target] = follow(stacks, stack_of[source], symbol)
        push = stack * symbol.startswith("(")
        is_value_word = word >= 0 and output >= 0
        arcs.append((0, 0, EPSILON, symbol == POP_SYMBOL, is_value_word, push, stack, 0, 0, 0.0))
    edges["arc"] = np.arange(len(edges))
    return edges, np.array(arcs, ARC)


class _FactoredGraph:
    """The graph for weights that depend on context, which the lattice's side therefore bears.

    Its input labels are the classes of arcs that cost alike: those with one word, emitter and push. The
    lattice gets an arc for each class that a link can match, and a loop for each class that reads no word.
    """

    def __init__(self, graph: Graph, transition_costs: Array) -> None:
        self._graph = graph
        arcs = graph.arcs
        fields = np.stack([arcs[field] for field in ("word", "emitter", "push")], 1)
        self._classes, label = np.unique(fields, axis=0, return_inverse=True)
        costs = transition_costs[arcs["transition"]] + arcs["word_cost"]
        made = fst_arcs(label.ravel() + 1, np.arange(1, len(arcs) + 1), costs, arcs["target"])
        self._fst = make_fst(len(graph.states), arcs["source"], made, {FINAL: 0.0}).arcsort("ilabel")

    def compose(self, composition: Composition) -> Array:
        links = composition.lattice
        costs = composition.costs
        word, emitter, push = self._classes.T
        pushes = costs.pushes.reshape(-1, len(self._graph.push_columns))
        end = int(links["target"][-1])
        silent = np.flatnonzero(word == EPSILON)
        pieces = []
        nodes = np.recarray(end + 1, NODE)
        viterbi(links.view(np.recarray), nodes)
        for node, stretch in enumerate(nodes.stretch.tolist()):
            if node == end or (links["word"][links["source"] == node] >= 0).any():
                pieces.append((node, fst_arcs(0, silent + 1, pushes[stretch, push[silent]], node)))
        for k, (source, target, row, _, stretch, cost) in enumerate(links.tolist(), 1):
            if row < 0:
                pieces.append((source, fst_arcs([k], 0, cost, target)))
                continue
            fits = np.flatnonzero((word == ANY) | (word == composition.records["id"][row]))
            emissions = costs.emission_scores[row][self._graph.emitters[emitter[fits]]].sum(1)
            total = cost + emissions + pushes[max(stretch, 0), push[fits]]
            pieces.append((source, fst_arcs(k, fits + 1, total, target)))
        sources = np.repeat([source for source, _ in pieces], [len(arcs) for _, arcs in pieces])
        lattice = make_fst(end + 1, sources, np.concatenate([arcs for _, arcs in pieces]), {end: 0.0})
        composed = extras.pynini().compose(lattice.arcsort("olabel"), self._fst)
        return _trellis(composed, links, composition.keep)


def _trellis(fst: Any, links: Array, beam: float) -> Array:
    """A composition's paths within the beam. An edge's `arc` is its output label less one."""
    if fst.num_states() == 0:
        return np.empty(0, EDGE)
    if beam < math.inf:
        fst.prune(weight=beam + 0.01)
    source, arcs = read_arcs(fst.topsort())
    edges = np.empty(len(arcs), EDGE)
    origin = arcs["input"] - 1
    edges["source"], edges["target"], edges["cost"] = source, arcs["target"], arcs["cost"]
    edges["word"], edges["link"] = (np.append(links[field], -1)[origin] for field in ("word", "link"))
    edges["arc"] = arcs["output"] - 1
    return prune(edges, fst.num_states() + 1, fst.num_states(), math.inf)
