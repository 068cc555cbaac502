"""Searching a CTC model's log probabilities through the graph, with kaldi-decoder.

The search scores a word string by its best alignment. The strings of its lattice are then scored again by
the sum over all their alignments, at a raised temperature, since CTC models are far too sure of each frame.
"""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array, Ints, Singles, ints, singles
from hvsfst.base.errors import InputError
from hvsfst.speech.ctc.forward import forward_costs
from hvsfst.speech.ctc.graph import ACOUSTIC_SCALE, TOKEN_BONUS, ctc_graph
from hvsfst.speech.ctc.lattice import word_links
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.graph.automaton import Acceptor, WordGraph
from hvsfst.speech.result import SILENCE, Hypothesis, RecognitionResult, Tolerance, Word, best_hypotheses

_BEAMS = (14.0, 28.0)
"""The second beam is for when no path reached the graph's end."""
_LATTICE_BEAM = 6.5
_INVERSE_TEMPERATURE, _SUM_SCALE, _GRAPH_SCALE = 0.35, 1.6, 0.75
"""In rescoring, the scales of the frames, of the forward algorithm's cost, and of the graph's."""
_SURE_BLANK, _BLANKS_KEPT = math.log(0.999), 4
"""Of a run of frames that are surely blank, only a few at each end are searched."""
_LOG_FLOOR = -30.0
_TOLERANCE = Tolerance(graph_share=0.2, least=3.0, each=0.9, slope=0.5)
"""Length is in letters of the greedy transcript."""


class CtcSearch:
    def __init__(self, graph: WordGraph, tokens: Tokens, frame: float) -> None:
        """`frame` is the seconds from one row of a matrix to the next."""
        self.kaldi = extras.require("kaldi_decoder", "ctc")
        kaldifst = extras.require("kaldifst", "ctc")
        self.tokens = tokens
        self.frame = frame
        self._graph = Acceptor(graph)
        fst, self._spellings = ctc_graph(graph, tokens)
        self._words = list(self._spellings)
        with tempfile.TemporaryDirectory() as folder:  # each library has its own copy of OpenFst
            fst.write(os.path.join(folder, "graph"))
            self.fst = kaldifst.StdVectorFst.read(os.path.join(folder, "graph"))

    def frames(self, given: Any) -> Singles:
        """A matrix of log probabilities, logits or probabilities, as log probabilities."""
        try:
            matrix = np.asarray(given, np.float32)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"found a {type(given).__name__}, expected a matrix of numbers") from None
        matrix = matrix[0] if matrix.ndim == 3 and len(matrix) == 1 else matrix
        if matrix.ndim != 2 or matrix.shape[1] != len(self.tokens.names):
            raise InputError(
                f"found the shape {matrix.shape}, expected (frames, {len(self.tokens.names)}): "
                "a column for each token"
            )
        if not np.isfinite(matrix.max(1)).all():
            raise InputError("found a frame with NaN or no finite score, expected log probabilities")
        if matrix.min(initial=0) >= 0 and np.allclose(matrix.sum(1), 1, atol=0.01):
            matrix = np.log(matrix.clip(1e-30))
        matrix = matrix - matrix.max(1, keepdims=True)
        return singles((matrix - np.log(np.exp(matrix).sum(1, keepdims=True))).clip(_LOG_FLOOR))

    def search(self, frames: Singles) -> RecognitionResult:
        best = frames.argmax(1)
        greedy = best[(np.diff(best, prepend=-1) != 0) & (best != self.tokens.blank)].tolist()
        transcript = self.tokens.text(greedy)
        if not transcript:
            return SILENCE
        unsure = frames[:, self.tokens.blank] < _SURE_BLANK
        near = np.convolve(unsure, np.ones(2 * _BLANKS_KEPT + 1))[_BLANKS_KEPT:-_BLANKS_KEPT]
        searched = ints(np.flatnonzero(near))
        for beam in _BEAMS:
            config = self.kaldi.LatticeSimpleDecoderConfig(beam, _LATTICE_BEAM)
            decoder = self.kaldi.LatticeSimpleDecoder(self.fst, config)
            if decoder.decode(self.kaldi.DecodableCtc(ACOUSTIC_SCALE * frames[searched])):
                break
        else:
            return RecognitionResult([], math.inf, transcript)
        found = self.hypotheses(decoder.get_raw_lattice()[1], searched, best)
        flat = singles(_INVERSE_TEMPERATURE * frames[searched])
        ranked, acoustic = self._rescored(found, flat)
        lag = acoustic - forward_costs(flat, [greedy], self.tokens.blank)[0]
        graph_cost = self._graph.cost(word[0] for word in ranked[0].words)
        letters = len(transcript.replace(" ", ""))
        return RecognitionResult(ranked, _TOLERANCE.ood_log_odds(lag, graph_cost, letters), transcript)

    def hypotheses(self, raw: Any, searched: Ints, best: Array) -> list[Hypothesis]:
        """The best strings of one of the decoder's lattices. `best` is each frame's best token."""
        sounding = np.flatnonzero((best != self.tokens.blank) & (best != self.tokens.separator))
        return best_hypotheses(*word_links(raw, self._words, searched, sounding, self.frame))

    def _rescored(self, found: list[Hypothesis], flat: Singles) -> tuple[list[Hypothesis], float]:
        """The hypotheses, each by its best spelling, in their new order; and the first's acoustic cost."""
        spelt = [(one.words, string) for one in found for string in self._token_strings(one.words)]
        costs = forward_costs(flat, [string for _, string in spelt], self.tokens.blank).tolist()
        graph_costs = {one.words: self._graph.cost(word[0] for word in one.words) for one in found}
        rows = []
        for (words, string), cost in zip(spelt, costs, strict=True):
            bonus = TOKEN_BONUS * sum(token != self.tokens.separator for token in string)
            rows.append((_SUM_SCALE * cost - bonus + _GRAPH_SCALE * graph_costs[words], cost, words))
        rows.sort(key=lambda row: row[0])
        ranked: dict[tuple[Word, ...], Hypothesis] = {}
        for total, _, words in rows:
            if total < math.inf:
                ranked.setdefault(words, Hypothesis(words, total))
        return list(ranked.values()) or found, rows[0][1]

    def _token_strings(self, words: tuple[Word, ...]) -> Iterator[list[int]]:
        """With each word's first spelling, then its second, and so on; with a last separator and without."""
        gap = [] if self.tokens.separator is None else [self.tokens.separator]
        ways = [self._spellings[word[0]] for word in words]
        for choice in range(max(map(len, ways), default=1)):
            string = [token for way in ways for token in (*way[min(choice, len(way) - 1)], *gap)]
            yield from [string, string[:-1]] if gap else [string]


class CtcProgress:
    """The best words of frames that are still coming."""

    def __init__(self, search: CtcSearch) -> None:
        self._search = search
        self.prepare = search.frames
        self.step = search.frame
        self._best = np.zeros(0, np.int64)
        self._decoder = search.kaldi.FasterDecoder(search.fst, search.kaldi.FasterDecoderOptions(_BEAMS[0]))
        self._decoder.init_decoding()

    def advance(self, frames: Singles) -> None:
        scores = self._search.kaldi.DecodableCtc(ACOUSTIC_SCALE * frames, len(self._best))
        self._decoder.advance_decoding(scores)
        self._best = np.concatenate((self._best, frames.argmax(1)))

    def heard(self) -> RecognitionResult:
        found, path = self._decoder.get_best_path(use_final_probs=False)
        if not found:
            return SILENCE
        return RecognitionResult(self._search.hypotheses(path, ints(np.arange(len(self._best))), self._best))

    def finish(self, frames: Singles) -> RecognitionResult:
        return self._search.search(frames)
