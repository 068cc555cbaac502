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
from hvsfst.baselines.tagging.tagged_sentences import TaggedSentence, sayers, tagged_sentences
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.training.options import choice
from hvsfst.training.pipeline import Job

_PENALTY, _ITERATIONS = 0.1, 60
_FRAME_PENALTY, _FRAME_ITERATIONS = 0.05, 35
_MOST_COPIES, _ENOUGH, _LONG, _RARE = 20, 20, 100, 2


def crf(job: Job, triggers: str = "gain") -> ModelData:
    choice("triggers", triggers, "gain", "mi", "none")
    library()
    model_data, scheme, found = tagged_sentences(job, "crf")
    found, store, labels = (
        list(_resampled([*found, *_with_unknown_words(found)])),
        ArrayStore(model_data.extras, "crf"),
        len(scheme.tags),
    )
    local = [features.local(lesson.words, lesson.context, lesson.frame) for lesson in found]
    chosen = by_information(found) if triggers == "mi" else []
    chosen = by_gain(found, local, labels, job.progress) if triggers == "gain" else chosen
    store.put_lines("triggers", chosen)
    firing = set(chosen)
    tagged = _thinned(
        found, (features.with_triggers(i, o.words, firing) for i, o in zip(local, found, strict=True))
    )
    framed = (([features.whole(one.words, one.context)], [one.frame]) for one in found)
    fit(framed, len(scheme.frames), _FRAME_PENALTY, _FRAME_ITERATIONS, dense=True).save(store / "frames")
    for sequences in job.progress.over([_joined(tagged)], "CRF"):
        fit(sequences, labels, _PENALTY, _ITERATIONS).save(store / "tags")
    return model_data


def _thinned(
    found: Sequence[TaggedSentence], described: Iterable[Items]
) -> Iterator[tuple[Items, list[int]]]:
    """Shorten each run of plain filler to one word, once its words have been seen enough.

    Every word costs CRFsuite the square of the number of tags, and these teach it nothing more.
    """
    open_words, seen = sayers(found), Counter[str]()
    for lesson, items in zip(found, described, strict=True):
        kept = []
        for t, word in enumerate(lesson.words.known):
            easy = word not in open_words and seen[word] >= _ENOUGH
            if not easy or t == 0 or lesson.tags[t - 1] != OUTSIDE:
                seen[word] += 1
                kept.append(t)
        yield [items[t] for t in kept], [lesson.tags[t] for t in kept]


def _joined(sequences: Iterable[tuple[Items, list[int]]]) -> list[tuple[Items, list[int]]]:
    """Run sentences together where filler begins one, as each sequence costs as much as many words."""
    joined: list[tuple[Items, list[int]]] = [([["bias"]], [OUTSIDE])]  # so that CRFsuite knows the tag
    for items, tags in sequences:
        if joined and tags[0] == OUTSIDE and len(joined[-1][1]) < _LONG:
            items, tags = [*joined[-1][0], *items], joined.pop()[1] + tags
        joined.append((items, tags))
    return joined


def _with_unknown_words(found: Sequence[TaggedSentence]) -> Iterator[TaggedSentence]:
    """Copies of the sentences with a few rare words, with those hidden, to teach what new ones are like."""
    uses = Counter(word for lesson in found for word in set(lesson.words.ids))
    for lesson in found:
        rare = np.array([uses[word] <= _RARE for word in lesson.words.ids])
        if 0 < rare.sum() <= len(rare) / 2:
            records = lesson.words.records.copy()
            records["id"][rare] = records["row"][rare] = records["shape"][rare]
            yield lesson._replace(words=replace(lesson.words, records=records))


def _resampled(found: Sequence[TaggedSentence]) -> Iterator[TaggedSentence]:
    """CRFsuite's binding takes no weights, so they become copies. Every example is there at least once."""
    owed = 0.5
    for lesson in found:
        is_verbatim = max(1, round(lesson.weight))
        if lesson.heard:
            is_verbatim, owed = int(owed + lesson.weight), (owed + lesson.weight) % 1
        yield from [lesson] * min(is_verbatim, _MOST_COPIES)
