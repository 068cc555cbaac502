"""What the taggers learn from: sentences with a frame and word tags, taken from an HVS alignment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hvsfst.base.arrays import Keys
from hvsfst.baselines.tagging.alignment import align
from hvsfst.baselines.tagging.phrases import Words, phrases_of
from hvsfst.baselines.tagging.scheme import OUTSIDE, Scheme
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.model.settings import default_settings
from hvsfst.text.normalise import key
from hvsfst.training.pipeline import Job, Training


class TaggedSentence(NamedTuple):
    words: Words
    context: Keys
    frame: int
    tags: list[int]
    weight: float
    heard: bool


def slot_words(found: Sequence[TaggedSentence]) -> set[str]:
    """The words that are tagged as part of a leaf at least once. All others are always OUTSIDE."""
    return {w for one in found for w, tag in zip(one.words.known, one.tags, strict=True) if tag != OUTSIDE}


def tagged_sentences(job: Job, method: str) -> tuple[ModelData, Scheme, list[TaggedSentence]]:
    """The aligning HVS model, renamed to `method`; the tag scheme, also saved in it; and the sentences.

    Gazetteer dropout: a value seen in one example only gets no gazetteer tag, as an unseen value would not.
    """
    alignment = align(training := Training(job))
    inventory = training.inventory
    batch = training.batch
    spelling = [key(word) for word in inventory.vocabulary.words]
    phrases = phrases_of(
        inventory.lexicon,
        lambda name, ids: inventory.support.get((name, tuple(spelling[i] for i in ids))) != 1,
    )
    scheme, labelled = Scheme.of(alignment)
    found = []
    for i, (sentence, (frame, tags)) in enumerate(zip(training.sentences, labelled, strict=True)):
        (word, _, tag), (word_end, _, tag_end) = batch.bounds[i : i + 2].tolist()
        words = Words(sentence.words, batch.words[word:word_end], inventory.vocabulary, phrases)
        context = batch.context[tag:tag_end]
        found.append(TaggedSentence(words, context, frame, tags, sentence.weight, sentence.heard))
    model_data = training.model_data(method, alignment.weights)
    model_data = replace(model_data, settings=default_settings(generative=False))
    scheme.save(ArrayStore(model_data.extras, "scheme"))
    return model_data, scheme, found
