"""Decoding with the `crf` method: P(meaning) = Σ P(string) · P(frame | string) · P(tags | string).

The tags see only the likeliest frame.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from hvsfst.baselines.crf import features
from hvsfst.baselines.crf.chain import Chain
from hvsfst.baselines.tagging.hypotheses import WIDTH, Tagging, pooled
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings

if TYPE_CHECKING:
    from hvsfst.decoding.utterance import Utterance


class CrfReader(Tagging):
    def __init__(self, model_data: ModelData) -> None:
        super().__init__(model_data)
        store = ArrayStore(model_data.extras, "crf")
        self.triggers = set(store.lines("triggers"))
        self.frames = Chain.load(store / "frames", len(self.scheme.frames))
        self.tags = Chain.load(store / "tags", len(self.scheme.tags))

    def rank(
        self, utterance: Utterance, settings: Settings, search: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        parses, width = [], WIDTH
        for heard in self.hypotheses(utterance, settings):
            words, context = heard.words, utterance.context
            frames = self.frames.classify([features.whole(words, context)])[0].tolist()
            local = features.local(words, context, frames.index(max(frames)))
            items = features.with_triggers(local, words, self.triggers)
            for one in self.parses(heard, frames, self.tags.best(items, 2 * width), width, utterance):
                one.probability *= heard.share
                parses.append(one)
        return pooled(parses, settings.cip)
