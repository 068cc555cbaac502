"""Decoding with the `crf` method: P(meaning) = Σ P(string) · P(frame | string) · P(tags | string).

The tags see only the likeliest frame.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from hvsfst.baselines.crf import features
from hvsfst.baselines.crf.chain import LinearChain
from hvsfst.baselines.tagging.hypotheses import MIN_PARSES, TaggingReader, merge_with_cip
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings

if TYPE_CHECKING:
    from hvsfst.decoding.utterance import Utterance


class CrfReader(TaggingReader):
    def __init__(self, model_data: ModelData) -> None:
        super().__init__(model_data)
        store = ArrayStore(model_data.extras, "crf")
        self.triggers = set(store.lines("triggers"))
        self.frames = LinearChain.load(store / "frames", len(self.scheme.frames))
        self.tags = LinearChain.load(store / "tags", len(self.scheme.tags))

    def rank(
        self, utterance: Utterance, settings: Settings, search: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        parses = []
        for string in self.hypotheses(utterance, settings):
            words = string.words
            context = utterance.context
            frames = self.frames.classify([features.sentence_features(words, context)])[0].tolist()
            local_features = features.local_features(words, context, frames.index(max(frames)))
            items = features.with_triggers(local_features, words, self.triggers)
            for one in self.parses(string, frames, self.tags.best(items, 2 * MIN_PARSES), utterance):
                one.probability *= string.posterior
                parses.append(one)
        return merge_with_cip(parses, settings.cip)
