"""The `memory` method: the TALK report's utterance classifier and word tagger, both by nearest neighbours.

The classifier gives the frame from the bag of words and the length. The tagger goes from left to right, and
sees its own earlier tags. Word strings are re-ranked by how well the dialogue context predicts their frame.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from typing import TYPE_CHECKING

import numpy as np

from hvsfst.base.hashing import text_key
from hvsfst.baselines.memory.moves import MovePredictor
from hvsfst.baselines.memory.neighbours import Bags, Table
from hvsfst.baselines.tagging.hypotheses import Hypothesis, TaggingReader, merge_with_cip
from hvsfst.baselines.tagging.phrases import Words
from hvsfst.baselines.tagging.scheme import OUTSIDE
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings

if TYPE_CHECKING:
    from hvsfst.decoding.utterance import Utterance
    from hvsfst.training.pipeline import Job

_TAG_DECAY = 25.0
_FRAME_DECAY = 20.0
_FEATURES = 13
_BEAM = 4
_MIN_RELATIVE_POSTERIOR = 0.01
_UNKNOWN = text_key("")
_EDGE = [0] * 4


def word_features(words: Words) -> list[list[int]]:
    """For each word: its class, its spelling, and its neighbours' classes. The class is the table's key."""
    classes = [*_EDGE, *map(text_key, words.classes), *_EDGE]
    return [
        [classes[t + 4], text_key(words.known[t]), text_key(token[:4]), text_key(words.shapes[t])]
        + [classes[t + 4 + step] for step in (-4, -3, -2, -1, 1, 2)]
        for t, token in enumerate(words.tokens)
    ]


def tag_history(tags: Sequence[int]) -> list[int]:
    """The last two tags, and the last that was not OUTSIDE."""
    return [*[-1, -1, *tags[-2:]][-2:], next((tag for tag in reversed(tags) if tag != OUTSIDE), -1)]


def bag(words: Words) -> list[int]:
    return [len(words), *map(text_key, words.classes)]


def memory(job: Job) -> ModelData:
    from hvsfst.baselines.tagging.tagged_sentences import tagged_sentences

    model_data, _, found = tagged_sentences(job, "memory")
    store = ArrayStore(model_data.extras, "memory")
    uses = np.bincount([i for one in found for i in set(one.words.ids)])
    rows: list[list[int]] = []
    counts: list[float] = []
    for one in found:
        for t, around in enumerate(word_features(one.words)):
            case = [*around, *tag_history(one.tags[:t]), one.tags[t]]
            rare = uses[one.words.ids[t]] == 1 or not rows  # words seen once also model unknown ones
            rows += [case, [_UNKNOWN, *case[1:]]] if rare else [case]
            counts += [one.weight] * (len(rows) - len(counts))
    Table.of(rows, counts).save(store / "words")
    frames = [one.frame for one in found]
    weights = [one.weight for one in found]
    Bags.of([bag(one.words) for one in found], frames, weights).save(store / "utterances")
    Bags.of([one.context.tolist() for one in found], frames, weights).save(store / "contexts")
    return model_data


class MemoryReader(TaggingReader):
    def __init__(self, model_data: ModelData) -> None:
        super().__init__(model_data)
        store = ArrayStore(model_data.extras, "memory")
        frames = len(self.scheme.frames)
        self.words = Table.load(store / "words", _FEATURES, len(self.scheme.tags))
        expect(_UNKNOWN in self.words, "it has no cases for unknown words")
        self.utterances = Bags.load(store / "utterances", frames)
        self.moves = MovePredictor(Bags.load(store / "contexts", frames), self.scheme)

    def tag(self, words: Words) -> list[tuple[list[int], float]]:
        beam: list[tuple[list[int], float]] = [([], 1.0)]
        for around in word_features(words):
            around[0] = around[0] if around[0] in self.words else _UNKNOWN
            longer = []
            for tags, p in beam:
                probs = self.words.classify(around + tag_history(tags), len(self.scheme.tags), _TAG_DECAY)
                likely = np.flatnonzero(probs >= _MIN_RELATIVE_POSTERIOR * probs.max()).tolist()
                longer += [([*tags, tag], p * probs.item(tag)) for tag in likely]
            beam = sorted(longer, key=lambda path: -path[1])[:_BEAM]
        return beam

    def rank(
        self, utterance: Utterance, settings: Settings, search: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        """A slot's probability is its move score: its words' mean confidence, times the tagger's own."""
        strings = self.hypotheses(utterance, settings)
        lift = self.moves.lift(utterance.context)
        frames = [lift * self.utterances.classify(bag(h.words), len(lift), _FRAME_DECAY) for h in strings]
        total = sum(one.posterior * probs.sum() for one, probs in zip(strings, frames, strict=True))
        parses = []
        scores = {}
        for one, probs in zip(strings, frames, strict=True):
            found = self.parses(one, (probs / probs.sum()).tolist(), self.tag(one.words), utterance)
            confidence = word_confidences(one, strings)
            for parse in found:
                for slot in parse.slots:
                    agreed = sum(other.probability for other in found if slot in other.slots)
                    scores[id(slot)] = min(agreed, 1.0) * float(np.mean(confidence[slice(*slot.span)]))
            for parse in found:
                parse.probability *= float(one.posterior * probs.sum() / total)
            parses += found
        ranked = merge_with_cip(parses, settings.cip)
        for slot in (slot for parse in ranked for slot in parse.slots):
            slot.probability = slot.move_score = scores[id(slot)]
        return ranked


def word_confidences(one: Hypothesis, strings: Sequence[Hypothesis]) -> list[float]:
    """For each word of a string, the summed posterior of the strings that have it in the same place."""
    found = [0.0] * len(one.words)
    for other in strings:
        matcher = SequenceMatcher(None, one.words.tokens, other.words.tokens, autojunk=other is not one)
        blocks = [(0, 0, len(found))] if other is one else matcher.get_matching_blocks()
        for at in (start + i for start, _, size in blocks for i in range(size)):
            found[at] = min(found[at] + other.posterior, 1.0)
    return found
