"""The graph as a plain OpenFst transducer, with one operation to an arc and no special labels.

An arc that reads ANY word becomes an epsilon to a fan: a state with an arc for each word. Backoff is already
summed into those arcs' costs, so every path has exactly the model's weight and no failure arcs are needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles
from hvsfst.base.errors import HvsfstError
from hvsfst.graph.fst.build import fst_arcs, make_fst, symbol_table
from hvsfst.graph.fst.fans import FAN, fan_arcs
from hvsfst.graph.fst.symbols import input_symbols, output_symbols
from hvsfst.graph.fst.synonyms import Rewritten
from hvsfst.graph.graph import ANY, FINAL, Graph, RootFst

MAX_ARCS = 150_000_000
_USUAL_BYTES, _ARC_BYTES, _STATE_BYTES = 24_000_000, 16, 12
"""A larger FST leaves out its unlikely arcs, until it has this size."""
USUAL_ARCS = _USUAL_BYTES // _ARC_BYTES

_Piece = tuple[Array, Array]
"""Sources, and their FST_ARC records."""


class Inputs(NamedTuple):
    """The words that the FST reads, and the number of the model's word or shape that each is read as."""

    words: Sequence[str]
    ids: Array
    counts: Array
    """For each of the model's words, how often training had it outside a value."""


def expand(
    graph: Graph, root: RootFst, arc_costs: Floats, scores: Singles, rewritten: Rewritten, inputs: Inputs
) -> Any:
    """Sorted by input label. `scores` are the words' emission scores, which no cost holds yet."""
    arcs = rewritten.arcs
    cost = rewritten.costs.copy()
    by_column = np.ascontiguousarray(scores.T)
    literal = arcs["word"] >= 0
    is_fan = arcs["word"] == ANY
    cost[literal] += by_column[graph.emitters[arcs["emitter"][literal]], arcs["word"][literal, None]].sum(1)
    fans, fan_of = np.unique(arcs[is_fan][list(FAN.names or ())].astype(FAN), return_inverse=True)
    target = arcs["target"].copy()
    target[is_fan] = rewritten.states + fan_of

    symbols, pop, pushes = output_symbols(inputs.words, root.stacks)
    labels = {symbol: label for label, symbol in enumerate(symbols)}
    listed = np.array([*(labels.setdefault(symbol, len(labels)) for symbol in rewritten.symbols), 0])
    label = np.where(literal, arcs["word"] + 1, 0)
    plain = fst_arcs(label, listed[rewritten.outputs] - literal * arcs["is_value_word"], cost, target)
    pieces, states = _one_operation(arcs, plain, pushes[arcs["push"]], pop, rewritten.states + len(fans))

    copies = np.bincount(inputs.ids, minlength=len(scores))
    size = sum(np.append(1, copies)[made["input"]].sum() for _, made in pieces)
    room = (_USUAL_BYTES - _STATE_BYTES * states) / _ARC_BYTES - size
    fan, word, cost = fan_arcs(graph, root, fans, arc_costs, by_column, copies, inputs.counts, room)
    if copies[word].sum() > MAX_ARCS:
        raise HvsfstError(f"the FST would have over {MAX_ARCS} arcs; use fewer words or concepts")
    pieces.append(
        (rewritten.states + fan, fst_arcs(word + 1, -fans["is_value_word"][fan], cost, fans["target"][fan]))
    )
    source, made = (
        np.concatenate(column) for column in zip(*(_spell(*p, inputs, copies) for p in pieces), strict=True)
    )
    fst = make_fst(states, source.astype(np.int32), made, {FINAL: 0.0}).connect().arcsort("ilabel")
    fst.set_input_symbols(symbol_table(input_symbols(inputs.words), "words"))
    return fst.set_output_symbols(symbol_table(labels, "operations"))


def _one_operation(arcs: Array, plain: Array, push: Array, pop: int, states: int) -> tuple[list[_Piece], int]:
    """Peel off pops and pushes until each arc has one thing left to do. Like arcs share states."""
    source = arcs["source"].astype(np.int64)
    pops = arcs["pops"].astype(int)
    cost = plain["cost"]
    pieces = []
    while (busy := np.flatnonzero(pops + (push > 0) + (plain["input"] > 0) > 1)).size:
        operation = np.where(pops[busy] > 0, pop, push[busy])
        steps, step_of = np.unique(source[busy] << 32 | operation, return_inverse=True)
        least = np.full(len(steps), np.inf)
        np.minimum.at(least, step_of, cost[busy])
        pieces.append((steps >> 32, fst_arcs(0, steps & 0xFFFFFFFF, least, states + np.arange(len(steps)))))
        source[busy] = states + step_of
        cost[busy] = cost[busy] - least[step_of]
        push[busy[pops[busy] == 0]] = 0
        pops[busy] = (pops[busy] - 1).clip(0)
        states += len(steps)
    plain["output"] = np.where(pops > 0, pop, push + plain["output"])
    return [*pieces, (source, plain)], states


def _spell(source: Array, arcs: Array, inputs: Inputs, copies: Array) -> _Piece:
    """An arc for each input word that is read as an arc's word. An output of -1 becomes that input word."""
    counts = np.append(1, copies)
    label_at = np.append(0, 1 + np.argsort(inputs.ids, kind="stable"))
    repeats = counts[arcs["input"]]
    which = np.repeat(np.arange(len(arcs)), repeats)
    arcs = arcs.take(which)
    rank = np.arange(len(which)) - (np.cumsum(repeats) - repeats)[which]
    arcs["input"] = label_at[(np.cumsum(counts) - counts)[arcs["input"]] + rank]
    arcs["output"] = np.where(arcs["output"] < 0, arcs["input"], arcs["output"])
    return source[which], arcs
