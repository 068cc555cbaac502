"""Trying a model that was trained without some examples on those, and on counter-examples."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from random import Random

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.base.progress import Progress
from hvsfst.decoding.decoder import Decoder
from hvsfst.decoding.parser import NoPath
from hvsfst.decoding.usage import Usage, intents_of
from hvsfst.decoding.utterance import Utterance, from_sentence
from hvsfst.features.static import context_keys
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.meanings.tree import Meaning, leaves
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT
from hvsfst.training.pipeline import Job
from hvsfst.training.safety.examples import Template, Variations, representatives
from hvsfst.training.safety.folds import Fold

Method = Callable[[Job], ModelData]

HELD_OUT, WITH_ASIDE = "held out", "with an aside"
"""The kinds of trial whose sentences are of the domain."""
OTHER_INTENT, OTHER_TOPIC, OTHER_OBJECT, OTHER_VALUE = (
    "other intent",
    "other topic",
    "other object",
    "other value",
)
_MOST_VARIED = 100
"""How many of a fold's held-out examples are varied, each in two of the four ways."""


@dataclass
class Trial:
    kind: str
    template: Template
    """The example that the sentence is, or was made from."""
    utterance: Utterance
    ranked: list[Interpretation]
    """Its meanings before guards and rejection."""

    @property
    def has_right_intent(self) -> bool:
        return tuple(sorted(intents_of(self.ranked[0]))) == self.template.intents

    @property
    def has_right_values(self) -> bool:
        """Whether two or more are right, as when two intents that share their slots were confused."""
        return len(values_of(self.ranked[0].concepts) & values_of(self.template.example.meaning)) > 1

    @property
    def is_exact(self) -> bool:
        return is_same(self.ranked[0].concepts, self.template.example.meaning)


def values_of(meaning: Meaning) -> set[tuple[str, str]]:
    return {(leaf.name, leaf.value.lower()) for _, leaf in leaves(meaning) if leaf.value is not None}


def is_same(found: Meaning, wanted: Meaning) -> bool:
    """A leaf that the example gives no value, since a list says which, may have any."""
    paths = {path for path, leaf in leaves(wanted) if leaf.value is None}

    def items(meaning: Meaning) -> set[object]:
        return {
            (path, None if path in paths else (leaf.value or "").lower()) for path, leaf in leaves(meaning)
        }

    return items(found) == items(wanted)


class FoldModel:
    def __init__(self, fold: Fold, job: Job, method: Method, whole: ModelData) -> None:
        corpus = replace(job.corpus, examples=[template.example for template in fold.trained])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HvsfstWarning)  # the whole corpus has had its own
            self.model_data = method(replace(job, corpus=corpus, progress=Progress(False), is_trial=True))
        self.model_data.metadata.update({**whole.metadata, **self.model_data.metadata})
        self._fold, self._decoder = fold, Decoder(self.model_data)
        Usage.save(representatives(fold.trained), self.model_data)
        self.usage = Usage(self.model_data, self._decoder.parser.embeddings)
        self.size = len(fold.trained)
        self.trials: list[Trial] = []

    def run(self, random: Random) -> None:
        settings = self.model_data.settings[TEXT]
        for kind, template, text in self._sentences(random):
            try:
                utterance = from_sentence(self.model_data, text, context_keys(template.example.context))
                ranked = merge_by_meaning(self._decoder.parses(utterance, settings))
            except (NoPath, InputError):  # the latter if an aside has made it too long
                continue
            if ranked[0].probability > 0:
                self.trials.append(Trial(kind, template, utterance, ranked))

    def _sentences(self, random: Random) -> Iterator[tuple[str, Template, str]]:
        yield from ((HELD_OUT, template, template.text) for template in self._fold.held_out)
        yield from ((OTHER_INTENT, template, template.text) for template in self._fold.others)
        variations = Variations(self.usage, random)
        makers = {
            OTHER_TOPIC: variations.other_topic,
            OTHER_OBJECT: variations.other_object,
            OTHER_VALUE: variations.other_value,
            WITH_ASIDE: variations.with_aside,
        }
        meant = [template for template in self._fold.held_out if template.intents]
        for at, template in enumerate(meant[:_MOST_VARIED]):
            for kind, make in [*makers.items()][at % 2 :: 2]:
                if text := make(template):
                    yield kind, template, text
