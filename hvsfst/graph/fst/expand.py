"""The graph as a plain OpenFst transducer, with one operation to an arc and no special labels.

An arc that reads ANY word becomes an epsilon to a state with an arc for every word. Backoff is already
summed into those arcs' costs, so every path has exactly the model's weight and no failure arcs are needed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles
from hvsfst.base.errors import HvsfstError
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.symbols import input_symbols, output_symbols
from hvsfst.graph.graph import ANY, FINAL, Graph
from hvsfst.graph.stacks import Stacks

MAX_ARCS = 150_000_000


def expand(
    graph: Graph,
    stacks: Stacks,
    words: list[str],
    transition_costs: Floats,
    pushes: Floats,
    emission_scores: Singles,
    scale: float,
) -> Any:
    """Sorted by input label. The costs are as in `search.compose.Costs`, with a row for every word."""
    arcs, by_column = graph.arcs, np.ascontiguousarray(emission_scores[: len(words)].T)
    outputs, pop, push_labels = output_symbols(words, stacks)
    cost = transition_costs[arcs["transition"]] + pushes[arcs["push"]] + scale * arcs["word_cost"]
    literal, open_ = arcs["word"] >= 0, arcs["word"] == ANY
    cost[literal] += scale * by_column[
        graph.emitters[arcs["emitter"][literal]], arcs["word"][literal, None]
    ].sum(1)
    fans, fan_of = np.unique(
        _columns(arcs[open_], "target", "emitter", "is_value_word"), axis=0, return_inverse=True
    )
    if len(fans) * len(words) > MAX_ARCS:
        raise HvsfstError(f"the FST would have over {MAX_ARCS} arcs; train with fewer words or concepts")
    states, source, target = len(graph.states), arcs["source"].copy(), arcs["target"].copy()
    first_fan, pieces = states, []
    target[open_] = first_fan + fan_of.ravel()
    states += len(fans)
    # Peel off operations until each arc has one thing left to do. Arcs that begin alike share the states.
    pops, push, label = (
        arcs["pops"].astype(int),
        push_labels[arcs["push"]],
        np.where(literal, arcs["word"] + 1, 0),
    )
    while (busy := np.flatnonzero(pops + (push > 0) + literal > 1)).size:
        operation = np.where(pops[busy] > 0, pop, push[busy])
        steps, step_of = np.unique(
            source[busy].astype(np.int64) * len(outputs) + operation, return_inverse=True
        )
        least = np.full(len(steps), np.inf)
        np.minimum.at(least, step_of, cost[busy])
        pieces.append(
            (steps // len(outputs), fst_arcs(0, steps % len(outputs), least, states + np.arange(len(steps))))
        )
        source[busy], cost[busy] = states + step_of, cost[busy] - least[step_of]
        push[busy[pops[busy] == 0]] = 0
        pops[busy] = (pops[busy] - 1).clip(0)
        states += len(steps)
    pieces.append(
        (source, fst_arcs(label, np.where(pops > 0, pop, push + label * arcs["is_value_word"]), cost, target))
    )
    labels = np.arange(1, len(words) + 1, dtype=np.int32)
    for i, (after, emitter, is_value_word) in enumerate(fans.tolist()):
        word_costs = scale * by_column[graph.emitters[emitter]].sum(0)
        pieces.append(
            (np.full(len(words), first_fan + i), fst_arcs(labels, labels * is_value_word, word_costs, after))
        )
    sources, all_arcs = (
        np.concatenate([s for s, _ in pieces], dtype=np.int32),
        np.concatenate([a for _, a in pieces]),
    )
    del pieces
    fst = make_fst(states, sources, all_arcs, {FINAL: 0.0}).connect().arcsort("ilabel")
    fst.set_input_symbols(symbol_table(input_symbols(words), "words"))
    return fst.set_output_symbols(symbol_table(outputs, "operations"))


def _columns(records: Array, *fields: str) -> Array:
    return np.stack([records[field] for field in fields], 1)
