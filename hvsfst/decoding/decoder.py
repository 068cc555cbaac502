"""The stages of decoding, in order: search, rescoring, merging by meaning, rejection, calibration."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

from hvsfst.decoding.calibration import calibrate, sigmoid
from hvsfst.decoding.parser import Engine, NoPath, Parser
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.rejection import DomainModel, reject
from hvsfst.decoding.utterance import Utterance
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT, Settings

Rescorer = Callable[[list[Interpretation], Utterance, Settings], list[Interpretation]]
"""What cannot be finite-state. It takes all the parses within the beam and gives at least one, with the same
total probability. It may change them in place, and two may share a meaning."""

_MISHEARD = 0.25
"""The share of a recogniser's words that rejection allows to be wrong."""


class Decoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self.model_data = model_data
        self.parser = Parser(model_data)
        self._reader = reader_for(model_data)
        self._rescorers: list[Rescorer] = []

    @cached_property
    def _domain(self) -> DomainModel:
        return DomainModel(self.model_data)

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
        if self._reader is not None:
            search = lambda: merge_by_meaning(self.parser.parse(utterance, settings, summed, engine), summed)  # noqa: E731
            return self._reader.rank(utterance, settings, search), math.inf
        try:
            parses = self.parser.parse(utterance, settings, summed, engine)
        except NoPath:
            if self.model_data.method != "grammar":
                raise
            return [empty_meaning(1.0, self.parser.best_words(utterance))], math.inf
        for rescore in self._rescorers:
            parses = rescore(parses, utterance, settings)
        ranked = merge_by_meaning(parses, summed)
        if settings.rejection == -math.inf:
            return ranked, math.inf
        llr = self._domain.in_domain_llr(ranked[0], 0.0 if utterance.kind == TEXT else _MISHEARD)
        return ranked, llr - settings.ood_word_penalty * len(ranked[0].stacks)


def finish(ranked: list[Interpretation], in_domain_llr: float, settings: Settings) -> list[Interpretation]:
    ranked = reject(ranked, sigmoid(settings.rejection - in_domain_llr) if in_domain_llr < math.inf else 0.0)
    calibrate(ranked, settings)
    return ranked
