"""PocketSphinx, searching the model's sentences.

Its fast search takes a word n-gram, so it gets a trigram of the model's sentences and its lattice is then
rescored with the graph. An exact grammar is searched as it is. A phone loop gives rejection its baseline.
"""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Singles
from hvsfst.base.errors import HvsfstError, InputError
from hvsfst.base.files import PathLike, write
from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.reading import read
from hvsfst.speech.audio.loading import RATE, Resampling, is_silence
from hvsfst.speech.graph.automaton import Acceptor
from hvsfst.speech.graph.sentences import word_sentences
from hvsfst.speech.result import SILENCE, Hypothesis, RecognitionResult, Tolerance, Word
from hvsfst.speech.sphinx.formats import arpa, fsg
from hvsfst.speech.sphinx.pronunciations import dictionary_text, pronounced_graph
from hvsfst.speech.sphinx.rescoring import rescore

ACOUSTIC_SCALE = 1 / 15
_FILLER_COST = 1.0
_FRAME = 0.01
_SCORE_SHIFT = 1024
"""PocketSphinx keeps its scores divided by this."""
_TOLERANCE = Tolerance(graph_share=1.0, least=4.0, each=17.0, slope=0.3)
"""Length is in seconds of words."""


class Sphinx:
    rate = RATE

    def __init__(self, model: Model, strictness: float, own: PathLike | Mapping[str, str] | None) -> None:
        self._library = extras.require("pocketsphinx", "pocketsphinx")
        graph, dictionary = pronounced_graph(model, strictness, own)
        if not dictionary:
            raise InputError("PocketSphinx can say none of the model's words; check their language")
        self._graph = Acceptor(graph)
        self._files = {"dict": dictionary_text(dictionary)}
        if model.method == "grammar" and not templates_of(model):
            self._files["fsg"] = fsg(graph)
        else:
            self._files["lm"] = arpa(word_sentences(data_of(model), strictness), list(dictionary))
        self._idle = [self._new_decoder()]

    def hear(self, samples: Singles) -> RecognitionResult:
        audio = pcm(_with_pause(samples))
        with self.decoder() as decoder:
            _run(decoder, "words", audio)
            lattice = _lattice(decoder)
            if lattice is None:
                return SILENCE
            costs = ACOUSTIC_SCALE * lattice.acoustic + _FILLER_COST * (lattice.label == 0)
            hypotheses = rescore(lattice, costs, self._graph)
            if not hypotheses or not hypotheses[0].words:
                return RecognitionResult(hypotheses)
            _run(decoder, "phones", audio)
            phones = list(decoder.seg() or ())
        words = [word for word in hypotheses[0].words if not math.isnan(word[2])]
        lag = ACOUSTIC_SCALE * (_acoustic_cost(words, lattice) - _phone_loop_cost(words, phones))
        graph_cost = self._graph.cost(word[0] for word in hypotheses[0].words)
        seconds = sum(end - start for _, start, end in words)
        return RecognitionResult(hypotheses, _TOLERANCE.ood_log_odds(lag, graph_cost, seconds))

    @contextmanager
    def decoder(self) -> Iterator[Any]:
        """A decoder that no other thread or stream is using. One left in mid-utterance is not used again."""
        try:
            decoder = self._idle.pop()
        except IndexError:
            decoder = self._new_decoder()
        yield decoder
        self._idle.append(decoder)

    def _new_decoder(self) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            paths = {option: os.path.join(folder, option) for option in self._files}
            for option, text in self._files.items():
                write(paths[option], text)
            try:  # Every senone is scored, so that the two searches' scores are on one scale.
                decoder = self._library.Decoder(
                    dict=paths["dict"], lm=None, compallsen=True, bestpath=False, loglevel="FATAL"
                )
                if "fsg" in paths:
                    decoder.add_fsg("words", decoder.read_fsg(paths["fsg"]))
                else:
                    decoder.add_lm_file("words", paths["lm"])
                decoder.add_allphone_file("phones", None)
            except (RuntimeError, ValueError) as error:
                raise HvsfstError(f"PocketSphinx did not load the model's words ({error})") from error
        return decoder


class SphinxProgress:
    """The best words of audio that is still coming."""

    step = 1 / RATE

    def __init__(self, sphinx: Sphinx, rate: int) -> None:
        self.prepare = Resampling(rate)
        self._sphinx = sphinx
        self._lease = sphinx.decoder()
        self._decoder = self._lease.__enter__()
        _start(self._decoder, "words")

    def advance(self, samples: Singles) -> None:
        self._decoder.process_raw(pcm(samples))

    def heard(self) -> RecognitionResult:
        words = [
            (segment.word.partition("(")[0], segment.start_frame * _FRAME, (segment.end_frame + 1) * _FRAME)
            for segment in self._decoder.seg() or ()
            if label_words(segment.word) and segment.word != "(NULL)"
        ]
        return RecognitionResult([Hypothesis(tuple(words), 0.0)])

    def finish(self, samples: Singles) -> RecognitionResult:
        self._decoder.end_utt()
        self._lease.__exit__(None, None, None)
        whole = np.concatenate((samples, self.prepare.rest()))
        return SILENCE if is_silence(whole, RATE) else self._sphinx.hear(whole)


def pcm(samples: Singles) -> bytes:
    """16-bit samples, dithered, since the log energy of digital silence would swamp the cepstral mean."""
    dither = np.random.default_rng(0).uniform(-1, 1, len(samples))
    return bytes(np.rint(samples * 32768 + dither).clip(-32768, 32767).astype("<i2").tobytes())


def _start(decoder: Any, search: str) -> None:
    decoder.activate_search(search)
    decoder.reinit_feat()  # or the last utterance's noise and cepstral mean would carry over
    decoder.start_utt()


def _run(decoder: Any, search: str, audio: bytes) -> None:
    _start(decoder, search)
    decoder.process_raw(audio, full_utt=True)
    decoder.end_utt()


def _lattice(decoder: Any) -> Lattice | None:
    found = decoder.get_lattice()
    if found is None:
        return None
    with tempfile.TemporaryDirectory() as folder:  # a file is the only way out
        found.write_htk(os.path.join(folder, "lattice.slf"))
        return next(iter(read(os.path.join(folder, "lattice.slf"))))


def _with_pause(samples: Singles) -> Singles:
    """Append the quietest tenth of a second thrice: a lattice that ends in speech has only one last word."""
    size = RATE // 10
    moments = samples[: len(samples) // size * size].reshape(-1, size)
    quietest = moments[moments.var(1).argmin()]
    return np.concatenate((samples, quietest, quietest[::-1], quietest))


def _acoustic_cost(words: list[Word], lattice: Lattice) -> float:
    assert lattice.times is not None
    total = 0.0
    for word, start, end in words:
        same = (lattice.label == lattice.words.index(word)) & (lattice.times == (start, end)).all(1)
        total += lattice.acoustic[same].min()
    return total


def _phone_loop_cost(words: list[Word], phones: list[Any]) -> float:
    """What the loop of phones paid while the words were said. Pauses are left out: phones can mimic noise."""
    times = [0.0, *((phone.end_frame + 1) * _FRAME for phone in phones)]
    paid = np.cumsum([0.0, *(-_SCORE_SHIFT * math.log(max(phone.ascore, 1e-300)) for phone in phones)])
    return float(sum(np.interp(end, times, paid) - np.interp(start, times, paid) for _, start, end in words))
