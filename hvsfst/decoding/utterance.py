"""Text or a recogniser's lattice, made ready for the graph."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Keys
from hvsfst.decoding.slots.respelling import respeller
from hvsfst.graph.trellis import chain, prune
from hvsfst.lattices.labels import without_lone_captions
from hvsfst.lattices.lattice import Lattice
from hvsfst.lm.compose import ClassLm, compose_lm, word_lattice
from hvsfst.model.data import ModelData
from hvsfst.model.settings import ACOUSTIC, SCORED, TEXT, Settings
from hvsfst.text import normalise

_DECODER_FORMATS = ("kaldi", "slf", "sphinx")
_NO_WORDS = frozenset({"", normalise.UNHEARD})


class Utterance(NamedTuple):
    words: Sequence[str]
    records: Array
    """A WORD record for each of `words`."""
    edges: Array
    """The word lattice, as a trellis."""
    times: Floats | None
    context: Keys
    kind: str
    is_text: bool = False
    """`words` is then the one sentence, in order, and `edges` its chain."""
    joints: list[str] | None = None
    """For written text, the punctuation that a value keeps between its words."""
    has_raw_scores: bool = False
    """The scores are a decoder's own costs, and not posteriors or a list's, which are taken at their word."""
    now: datetime | None = None
    """What dates are resolved from. None is the clock."""
    raw: Utterance | None = None
    """The utterance before its words were respelt as the model's, if any was."""
    origin: list[int] | None = None
    """For text that was respelt, which of `raw`'s words each word came from."""
    tags: Sequence[str] = ()
    """The dialogue's context, of which `context` has the keys."""
    written: str = ""
    """The sentence before it was normalised, if it was given as one."""

    @property
    def is_silent(self) -> bool:
        if _NO_WORDS.issuperset(self.words):
            return True
        return not len(self.edges) or not (self.is_text or self.edges["word"].max() >= 0)


def kind_of(lattice: Lattice) -> str:
    return TEXT if len(lattice.label) == lattice.nodes - 1 else SCORED if lattice.has_lm else ACOUSTIC


def from_sentence(model_data: ModelData, text: str, context: Keys) -> Utterance:
    text = without_lone_captions(text)  # Whisper's "(radio turns on)" is no command
    return _from_words(model_data, normalise.words(text), text, None, context)


def from_lattice(model_data: ModelData, lattice: Lattice, settings: Settings, context: Keys) -> Utterance:
    """Scale the recogniser's scores, add the model's LM, and prune."""
    kind = kind_of(lattice)
    if kind == TEXT and lattice.label.all() and not settings.lm_scale:
        words = [lattice.words[label] for label in lattice.label.tolist()]
        return _from_words(model_data, words, lattice.text or "", lattice.times, context)
    utterance = _scored(model_data, lattice, kind, settings, context)
    speller = respeller(model_data)
    if speller and (respelt := speller.lattice(lattice)):
        return _scored(model_data, respelt, kind, settings, context)._replace(raw=utterance)
    return utterance


def _scored(
    model_data: ModelData, lattice: Lattice, kind: str, settings: Settings, context: Keys
) -> Utterance:
    records = model_data.vocabulary.describe(lattice.words)
    costs = settings.lattice_scale * lattice.costs(settings.acoustic_scale)
    if settings.silence_penalty and lattice.times is not None:
        seconds = np.fmax(lattice.times[:, 1] - lattice.times[:, 0], 0.0)
        costs += settings.silence_penalty * np.where(lattice.label == 0, seconds, 0.0)
    edges = word_lattice(lattice.source, lattice.target, lattice.label, costs, float(settings.word_penalty))
    if len(edges) and settings.lm_scale:
        lm = ClassLm(model_data.ngrams, model_data.lexicon.trie, float(settings.lm_scale))
        edges = compose_lm(edges, records, lm, float(settings.word_beam))
    elif len(edges):
        edges = prune(edges, lattice.nodes, lattice.nodes - 1, float(settings.word_beam))
    is_raw = lattice.format in _DECODER_FORMATS
    return Utterance(lattice.words, records, edges, lattice.times, context, kind, has_raw_scores=is_raw)


def _from_words(
    model_data: ModelData, words: list[str], text: str, times: Floats | None, context: Keys
) -> Utterance:
    """The one route for text. `text` is the sentence as it was written, if it was."""
    speller = respeller(model_data)
    signed = speller.with_signs(text) if speller else text
    if signed != text and len(normalise.words(signed)) == len(words):
        words = normalise.words(signed)
        text = signed
    joints = normalise.joints(text)
    joints = joints if joints and len(joints) == len(words) else None
    describe = model_data.vocabulary.describe
    raw = Utterance(words, describe(words), chain(len(words)), times, context, TEXT, True, joints)
    if not (respelt := speller and speller.sentence(words)):
        return raw
    words, origin = respelt
    times = None if times is None else times[origin]
    edges = chain(len(words))
    return Utterance(words, describe(words), edges, times, context, TEXT, True, raw=raw, origin=origin)
