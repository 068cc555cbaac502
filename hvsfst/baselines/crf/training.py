"""Training the `crf` method: a CRF with trigger features for the tags, and a classifier for the frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hvsfst.baselines.crf import features
from hvsfst.baselines.crf.chain import Items
from hvsfst.baselines.crf.crfsuite import fit, library
from hvsfst.baselines.crf.triggers import by_gain, by_information
from hvsfst.baselines.tagging.scheme import OUTSIDE
from hvsfst.baselines.tagging.tagged_sentences import TaggedSentence, slot_words, tagged_sentences
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.training.options import choice
from hvsfst.training.pipeline import Job

_PENALTY = 0.1
_ITERATIONS = 60
_FRAME_PENALTY = 0.05
_FRAME_ITERATIONS = 35
_MAX_COPIES = 20
_MAX_FILLER_COUNT = 20
_MAX_JOINED_WORDS = 100
_MAX_RARE_COUNT = 2


def crf(job: Job, triggers: str = "gain") -> ModelData:
    choice("triggers", triggers, "gain", "mi", "none")
    library()
    model_data, scheme, sentences = tagged_sentences(job, "crf")
    sentences = list(_weights_as_copies([*sentences, *_with_word_dropout(sentences)]))
    store = ArrayStore(model_data.extras, "crf")
    labels = len(scheme.tags)
    local = [features.local_features(s.words, s.context, s.frame) for s in sentences]
    if triggers == "gain":
        chosen = by_gain(sentences, local, labels, job.progress)
    else:
        chosen = by_information(sentences) if triggers == "mi" else []
    store.put_lines("triggers", chosen)
    selected = set(chosen)
    described = (features.with_triggers(i, o.words, selected) for i, o in zip(local, sentences, strict=True))
    tagged = _without_easy_filler(sentences, described)
    framed = (([features.sentence_features(one.words, one.context)], [one.frame]) for one in sentences)
    fit(framed, len(scheme.frames), _FRAME_PENALTY, _FRAME_ITERATIONS, dense=True).save(store / "frames")
    for sequences in job.progress.over([_concatenated(tagged)], "CRF"):
        fit(sequences, labels, _PENALTY, _ITERATIONS).save(store / "tags")
    return model_data


def _without_easy_filler(
    sentences: Sequence[TaggedSentence], described: Iterable[Items]
) -> Iterator[tuple[Items, list[int]]]:
    """Shorten each run of plain filler to one word, once its words have been seen enough.

    Every word costs CRFsuite the square of the number of tags, and these teach it nothing more.
    """
    open_words = slot_words(sentences)
    seen = Counter[str]()
    for sentence, items in zip(sentences, described, strict=True):
        kept = []
        for t, word in enumerate(sentence.words.known):
            easy = word not in open_words and seen[word] >= _MAX_FILLER_COUNT
            if not easy or t == 0 or sentence.tags[t - 1] != OUTSIDE:
                seen[word] += 1
                kept.append(t)
        yield [items[t] for t in kept], [sentence.tags[t] for t in kept]


def _concatenated(sequences: Iterable[tuple[Items, list[int]]]) -> list[tuple[Items, list[int]]]:
    """Append each sentence that starts with filler to the last: CRFsuite has a high cost per sequence."""
    joined: list[tuple[Items, list[int]]] = [([["bias"]], [OUTSIDE])]  # so that CRFsuite knows the tag
    for items, tags in sequences:
        if tags[0] == OUTSIDE and len(joined[-1][1]) < _MAX_JOINED_WORDS:
            items = [*joined[-1][0], *items]
            tags = joined.pop()[1] + tags
        joined.append((items, tags))
    return joined


def _with_word_dropout(sentences: Sequence[TaggedSentence]) -> Iterator[TaggedSentence]:
    """Word dropout: copies of sentences with their rare words replaced by shape classes, as unknown ones."""
    uses = Counter(word for sentence in sentences for word in set(sentence.words.ids))
    for sentence in sentences:
        rare = np.array([uses[word] <= _MAX_RARE_COUNT for word in sentence.words.ids])
        if 0 < rare.sum() <= len(rare) / 2:
            records = sentence.words.records.copy()
            records["id"][rare] = records["row"][rare] = records["shape"][rare]
            yield sentence._replace(words=replace(sentence.words, records=records))


def _weights_as_copies(sentences: Sequence[TaggedSentence]) -> Iterator[TaggedSentence]:
    """CRFsuite's binding takes no weights, so they become copies. Every example is there at least once."""
    remainder = 0.5
    for sentence in sentences:
        copies = max(1, round(sentence.weight))
        if sentence.heard:
            copies = int(remainder + sentence.weight)
            remainder = (remainder + sentence.weight) % 1
        yield from [sentence] * min(copies, _MAX_COPIES)
