"""Beam search of a network that writes token by token, restricted and weighted by the graph."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hvsfst.base.arrays import Floats, Singles
from hvsfst.speech.whisper.token_graph import Places, TokenGraph

WIDTH = 5
GRAPH_SCALE = 0.5
"""Of the graph's costs. The network is a language model too."""
_BEAM = 10.0
_END_SCALE = 2.5
"""Of the cost of ending. Whisper allows an end almost anywhere, and one that comes early saves much."""

Step = Callable[[list[int], list[int]], Singles]
"""Given the rows to go on from and a token for each, the log probabilities of each row's next token."""


@dataclass
class Prefix:
    places: Places
    cost: float
    """The network's alone."""
    row: int = 0
    token: int = 0


@dataclass
class Found:
    sentences: dict[tuple[str, ...], tuple[float, float]]
    """The network's cost, summed over ways to write the words, and the graph's scaled cost."""
    free: list[int]
    """The tokens that the network likes best, one by one, with no graph."""
    free_cost: float


def beam_search(graph: TokenGraph, first: Singles, step: Step, most_tokens: int) -> Found:
    """`first` scores the first token. The network has WIDTH + 1 rows, of which row 0 is free of the graph."""
    found, scores, beam = Found({}, [], 0.0), first[None], [Prefix(graph.start(), 0.0)]
    writing = True
    for _ in range(most_tokens):
        token = int(scores[0].argmax())
        if writing:
            found.free_cost -= float(scores[0, token])
            writing = token != graph.end
            found.free += [token] * writing
        scores[:, graph.end] *= _END_SCALE
        beam = _extend(graph, beam, scores, found)
        if not (beam or writing):
            break
        rows = [Prefix({}, 0.0, 0, token), *beam]
        rows += rows[:1] * (WIDTH + 1 - len(rows))
        scores = step([prefix.row for prefix in rows], [prefix.token for prefix in rows])
        for row, prefix in enumerate(beam, 1):
            prefix.row = row
    return found


def _extend(graph: TokenGraph, beam: list[Prefix], scores: Singles, found: Found) -> list[Prefix]:
    """Prefixes that differ only in how they are written are summed, so that they do not fill the beam."""
    offers: dict[tuple[int, int], float] = {}
    for i, prefix in enumerate(beam):
        for tokens, ahead in graph.offers(prefix.places):
            totals: Floats = prefix.cost - scores[prefix.row, tokens] + GRAPH_SCALE * ahead
            for at in np.argsort(totals)[: 3 * WIDTH].tolist():
                offer = i, int(tokens[at])
                offers[offer] = min(float(totals[at]), offers.get(offer, math.inf))
    cutoff = _BEAM + min([*map(sum, found.sentences.values()), *offers.values()], default=0.0)
    chosen: dict[object, Prefix] = {}
    for (i, token), total in heapq.nsmallest(6 * WIDTH, offers.items(), key=lambda offer: offer[1]):
        if total > cutoff:
            break
        row, places = beam[i].row, graph.advance(beam[i].places, token)
        cost = beam[i].cost - float(scores[row, token])
        graph_cost, words = min(places.values())
        if token == graph.end:
            before, least = found.sentences.get(words, (math.inf, math.inf))
            found.sentences[words] = _add(before, cost), min(least, GRAPH_SCALE * graph_cost)
        elif (same := (words, frozenset(places))) in chosen:
            chosen[same].cost = _add(chosen[same].cost, cost)
        elif len(chosen) < WIDTH:
            chosen[same] = Prefix(places, cost, row, token)
    return list(chosen.values())


def _add(a: float, b: float) -> float:
    return -float(np.logaddexp(-a, -b))
