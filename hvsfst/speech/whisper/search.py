"""Whisper, constrained to the sentences of the graph."""

from __future__ import annotations

import math

from hvsfst.base.arrays import Singles
from hvsfst.base.networks.onnx_graph import release_memory
from hvsfst.lattices.labels import without_captions
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.result import SILENCE, Hypothesis, RecognitionResult, Tolerance
from hvsfst.speech.whisper.beam import GRAPH_SCALE, BeamResult, beam_search
from hvsfst.speech.whisper.network import WhisperNetwork
from hvsfst.speech.whisper.token_graph import TokenGraph
from hvsfst.text import normalise

_LEAST_TOKENS, _TOKENS_A_SECOND = 16, 6
_LONG_CLIP = 6
"""The seconds over which a clip's memory is given back. Shorter ones take little, and reuse it quicker."""
_TOLERANCE = Tolerance(graph_share=0.2, least=10.0, each=1.0, slope=0.7)
"""Lengths are in words. Each word by which the greedy transcript is longer adds a nat. Set on coffee dev."""


class Whisper:
    rate = RATE

    def __init__(self, graph: WordGraph, network: WhisperNetwork, language: str) -> None:
        self._network = network
        self._prompt = network.vocabulary.prompt(language)
        self._graph = TokenGraph(graph, network.vocabulary.pieces)

    def hear(self, samples: Singles) -> RecognitionResult:
        decoder = self._network.encode(samples)
        max_tokens = _LEAST_TOKENS + int(_TOKENS_A_SECOND * len(samples) / self.rate)
        found = beam_search(self._graph, decoder.start(self._prompt), decoder.step, max_tokens)
        del decoder
        if len(samples) > _LONG_CLIP * RATE:
            release_memory()
        return _result(found, self._network.vocabulary.text(found.greedy))


def _result(found: BeamResult, free_text: str) -> RecognitionResult:
    free = normalise.words(without_captions(free_text).replace("♪", " "))
    if not free:
        return SILENCE
    ranked = sorted(found.sentences.items(), key=lambda sentence: sum(sentence[1]))
    if not ranked:
        return RecognitionResult([], math.inf, " ".join(free))
    hypotheses = [
        Hypothesis(tuple((word, math.nan, math.nan) for word in words), sum(costs)) for words, costs in ranked
    ]
    words, (acoustic, graph) = ranked[0]
    lag = acoustic - found.greedy_cost + max(0, len(free) - len(words))
    ood_log_odds = _TOLERANCE.ood_log_odds(lag, graph / GRAPH_SCALE, len(words))
    clarity = math.exp(-found.greedy_cost / len(free))
    return RecognitionResult(hypotheses, ood_log_odds, " ".join(free), clarity)
