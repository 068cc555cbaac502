"""Beam search of an autoregressive decoder, constrained and weighted by the graph (shallow fusion)."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hvsfst.base.arrays import Floats, Singles
from hvsfst.speech.whisper.token_graph import ActiveNodes, TokenGraph, avoids_wildcards

WIDTH = 5
_RESERVED = 2
"""Places beyond a full beam for prefixes with no wildcard. A wildcard fits any sound, so one that starts a
template would fill the beam with prefixes that never reach the template's own words."""
GRAPH_SCALE = 0.5
"""The weight of the graph's costs: under 1, as Whisper is a language model too. Set on coffee dev."""
_BEAM = 10.0
_END_SCALE = 2.5
"""The weight of the end token's cost, which offsets the bias toward short strings. Set on coffee dev."""

Step = Callable[[list[int], list[int]], Singles]
"""Given the rows to go on from and a token for each, the log probabilities of each row's next token."""


@dataclass
class Prefix:
    active: ActiveNodes
    cost: float
    """-ln P(tokens | audio), without the graph's costs."""
    row: int = 0
    token: int = 0


@dataclass
class BeamResult:
    sentences: dict[tuple[str, ...], tuple[float, float]]
    """The network's cost, summed over ways to write the words, and the graph's scaled cost."""
    greedy: list[int]
    """The unconstrained greedy transcript."""
    greedy_cost: float


def beam_search(graph: TokenGraph, first: Singles, step: Step, max_tokens: int) -> BeamResult:
    """`first` scores the first token. Row 0 of the network decodes greedily, and the rest are the beam."""
    result = BeamResult({}, [], 0.0)
    scores = first[None]
    beam = [Prefix(graph.start(), 0.0)]
    greedy_open = True
    for _ in range(max_tokens):
        token = int(scores[0].argmax())
        if greedy_open:
            result.greedy_cost -= float(scores[0, token])
            greedy_open = token != graph.end
            result.greedy += [token] * greedy_open
        scores[:, graph.end] *= _END_SCALE
        beam = _extend(graph, beam, scores, result)
        if not (beam or greedy_open):
            break
        rows = [Prefix({}, 0.0, 0, token), *beam]
        scores = step([prefix.row for prefix in rows], [prefix.token for prefix in rows])
        for row, prefix in enumerate(beam, 1):
            prefix.row = row
    return result


def _candidates(graph: TokenGraph, beam: list[Prefix], scores: Singles) -> dict[tuple[int, int], float]:
    """For a prefix's place in the beam and a token after it, their total cost with look-ahead."""
    candidates: dict[tuple[int, int], float] = {}
    for i, prefix in enumerate(beam):
        groups = graph.next_tokens(prefix.active, scores[prefix.row])
        tokens, lookahead = map(np.concatenate, zip(*groups, strict=True))
        totals: Floats = prefix.cost - scores[prefix.row, tokens] + GRAPH_SCALE * lookahead
        within = np.flatnonzero(totals < totals.min() + _BEAM)
        for at in within[np.argsort(totals[within])].tolist():
            candidates.setdefault((i, int(tokens[at])), float(totals[at]))
    return candidates


def _extend(graph: TokenGraph, beam: list[Prefix], scores: Singles, result: BeamResult) -> list[Prefix]:
    """One step. Prefixes that spell the same words differently are summed, lest they fill the beam."""
    candidates = _candidates(graph, beam, scores)
    cutoff = _BEAM + min([*map(sum, result.sentences.values()), *candidates.values()], default=0.0)
    chosen: dict[object, Prefix] = {}
    for (i, token), total in heapq.nsmallest(6 * WIDTH, candidates.items(), key=lambda pair: pair[1]):
        if total > cutoff:
            break
        prefix = beam[i]
        cost = prefix.cost - float(scores[prefix.row, token])
        if token == graph.end:
            graph_cost, words = graph.sentence(prefix.active)
            before, least = result.sentences.get(words, (math.inf, math.inf))
            result.sentences[words] = _log_add(before, cost), min(least, GRAPH_SCALE * graph_cost)
            continue
        active = graph.advance(prefix.active, token)
        if (same := frozenset((node, words) for node, (_, words) in active.items())) in chosen:
            chosen[same].cost = _log_add(chosen[same].cost, cost)
        elif len(chosen) < WIDTH or _takes_reserved_place(active, chosen.values()):
            chosen[same] = Prefix(active, cost, prefix.row, token)
    return list(chosen.values())


def _takes_reserved_place(active: ActiveNodes, beam: Iterable[Prefix]) -> bool:
    return avoids_wildcards(active) and sum(avoids_wildcards(one.active) for one in beam) < _RESERVED


def _log_add(a: float, b: float) -> float:
    return -float(np.logaddexp(-a, -b))
