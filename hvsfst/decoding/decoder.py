"""The stages of decoding, in order: search, rescoring, guards, merging by meaning, rejection, calibration."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

from hvsfst.decoding.calibration import calibrate, sigmoid, temper
from hvsfst.decoding.guards.guards import Guards
from hvsfst.decoding.parser import Engine, NoPath, Parser
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.rejection import reject
from hvsfst.decoding.rejection.learnt import DomainClassifier
from hvsfst.decoding.rejection.released import BigramDomainModel
from hvsfst.decoding.slots.checks import SlotChecks
from hvsfst.decoding.usage import Usage
from hvsfst.decoding.utterance import Utterance, from_sentence
from hvsfst.features.static import context_keys
from hvsfst.graph.trellis import chain
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT, Settings

Rescorer = Callable[[list[Interpretation], Utterance, Settings], list[Interpretation]]
"""What cannot be finite-state. It takes all the parses within the beam and gives at least one, with the same
total probability. It may change them in place, and two may share a meaning."""


class Decoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self.model_data = model_data
        self.parser = Parser(model_data)
        self._reader = reader_for(model_data)
        self._rescorers: list[Rescorer] = []
        """They come before the guards, which also put the clauses that they find through them."""
        self._slots = SlotChecks(model_data) if model_data.vocabulary.language else None
        self.guards: Guards | None = None
        self._classifier: DomainClassifier | None = None
        if Usage.is_in(model_data):
            usage = Usage(model_data, self.parser.embeddings)
            self._classifier = DomainClassifier(model_data, usage)
            self.guards = Guards(model_data, usage, self._parse_words, self._classifier.log_odds)
            self.parser.is_cue = self.guards.is_cue

    @cached_property
    def _domain(self) -> DomainClassifier | BigramDomainModel | None:
        """In a format 1 model, a method with a reader does not reject."""
        return self._classifier or (None if self._reader else BigramDomainModel(self.model_data))

    def decode(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Interpretation]:
        """Every meaning within the beam, the likeliest first."""
        return finish(*self.rank(utterance, settings, summed, engine), settings)

    def rank(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> tuple[list[Interpretation], float]:
        """The meanings before rejection and calibration, and the log likelihood ratio for the domain."""
        if utterance.is_silent:
            return [empty_meaning(1.0)], math.inf
        try:
            ranked = self.parses(utterance, settings, summed, engine)
        except NoPath:
            if self.model_data.method != "grammar":
                raise
            return [empty_meaning(1.0, self.parser.best_words(utterance))], math.inf
        guarded = self.guards(ranked, utterance, settings) if self.guards and settings.guards else ranked
        if self._reader is None or guarded is not ranked:  # a reader gives its slots its own probabilities
            ranked = merge_by_meaning(guarded, summed)
        if settings.rejection == -math.inf or self._domain is None:
            return ranked, math.inf
        llr = self._domain.in_domain_llr(ranked, utterance)
        return ranked, llr - settings.ood_word_penalty * len(ranked[0].stacks)

    def parses(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Interpretation]:
        """What the guards are given: the search's parses, rescored and at the fitted temperature."""
        if self._reader is not None:
            search = lambda: merge_by_meaning(self.parser.parse(utterance, settings, summed, engine), summed)  # noqa: E731
            parses = self._reader.rank(utterance, settings, search)
            parses = self._slots.ranked(parses, utterance, settings) if self._slots else parses
        else:
            parses = self.parser.parse(utterance, settings, summed, engine)
            for rescore in self._rescorers:
                parses = rescore(parses, utterance, settings)
            parses = self._slots(parses, utterance, settings) if self._slots else parses
        if settings.rescore:
            temper(parses, settings.inverse_temperature)
        return parses

    def vetoes(self, text: str) -> float:
        """The share of a sentence's probability that the guards move to the empty meaning."""
        utterance = from_sentence(self.model_data, text, context_keys(()))
        if self.guards is None or utterance.is_silent:
            return 0.0
        settings = self.model_data.settings[TEXT]
        parses = self._parse_words(list(utterance.words), None, utterance, settings)
        before = sum(one.probability for one in parses if not one.meaning)
        after = sum(one.probability for one in self.guards(parses, utterance, settings) if not one.meaning)
        return max(after - before, 0.0)

    def _parse_words(
        self, words: list[str], joints: list[str] | None, whole: Utterance, settings: Settings
    ) -> list[Interpretation]:
        """Some words of an utterance, as a sentence of their own. The likeliest parse is first."""
        records = self.model_data.vocabulary.describe(words)
        as_text = whole._replace(kind=TEXT, is_text=True, times=None, joints=joints, origin=None)
        part = as_text._replace(words=words, records=records, edges=chain(len(words)))
        try:
            parses = self.parses(part, settings) if words else []
        except NoPath:
            parses = []
        parses = sorted((one for one in parses if one.probability > 0), key=lambda one: -one.probability)
        return parses or [empty_meaning(1.0, " ".join(words))]


def finish(ranked: list[Interpretation], in_domain_llr: float, settings: Settings) -> list[Interpretation]:
    """Rejection, and then the Platt scaling that `tune` fits."""
    ranked = reject(ranked, sigmoid(settings.rejection - in_domain_llr) if in_domain_llr < math.inf else 0.0)
    calibrate(ranked, settings)
    return ranked
