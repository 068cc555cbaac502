"""Trying a model that was trained without some examples and frames on those, and on counter-examples."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.base.progress import Progress
from hvsfst.decoding.candidates.candidate import Candidate
from hvsfst.decoding.decoder import Decoder
from hvsfst.decoding.parser import NoPath
from hvsfst.decoding.scoring.scorer import score
from hvsfst.decoding.utterance import Utterance, from_sentence
from hvsfst.features.static import context_keys
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.syntax import intents_of
from hvsfst.meanings.tree import Meaning, leaves
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT
from hvsfst.training.frames import Framer
from hvsfst.training.pipeline import Job
from hvsfst.training.scoring.examples import Delexicalised, Variations, save_usage
from hvsfst.training.scoring.folds import Fold
from hvsfst.training.scoring.regression import Choice, choices_of

Method = Callable[[Job], ModelData]

HELD_OUT, HEARD, WITH_ASIDE, KEPT = "held out", "as recognised", "with an aside", "in a keeping frame"
"""The kinds of trial that have their example's meaning. The others have none."""
OTHER_INTENT, OTHER_TOPIC, OTHER_OBJECT = "other intent", "other topic", "other object"
VOIDED = "in a voiding frame"
_MOST_VARIED = 60
"""How many of a fold's held-out examples are varied, and how many are put into each kind of frame."""


@dataclass
class Trial:
    kind: str
    source: Delexicalised
    """The example that the sentence is, or was made from."""
    decoder: Decoder
    utterance: Utterance
    candidates: list[Candidate]

    @property
    def wanted(self) -> Meaning:
        return self.source.example.meaning if self.kind in (HELD_OUT, HEARD, WITH_ASIDE, KEPT) else ()

    @cached_property
    def best(self) -> Interpretation:
        """The parser's own choice, if it has a meaning or the example has none."""
        parses = [one.parse for one in self.candidates if "repair" not in one.source]
        return max(parses, key=lambda one: (bool(one.meaning and self.wanted), one.probability))

    def is_exact(self, parse: Interpretation) -> bool:
        return self.has_right_intents(parse) and is_same(parse.concepts, self.wanted)

    def has_right_intents(self, parse: Interpretation) -> bool:
        return set(intents_of(parse.meaning)) == {concept.name for concept in self.wanted}

    def choices(self) -> list[Choice]:
        """If the search lost the right meaning, any with the right intents will do."""
        scored = score(self.candidates, self.decoder.weights)
        right = [one for one in self.candidates if self.is_exact(one.parse)]
        right = right or [one for one in self.candidates if self.has_right_intents(one.parse)]
        domain = self.decoder.of_domain(scored, self.candidates, self.utterance)
        return choices_of(
            scored,
            domain,
            self.decoder.weights,
            lambda one: any(one is r for r in right) if one else not self.wanted,
        )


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


def tried(fold: Fold, job: Job, method: Method, whole: ModelData, random: Random) -> list[Trial]:
    """Train on a fold, and parse what it holds out."""
    corpus = replace(job.corpus, examples=[one.example for one in fold.trained])
    job = replace(job, corpus=corpus, progress=Progress(False), fold=fold.part)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HvsfstWarning)  # the whole corpus has had its own
        model_data = method(job)
    model_data.metadata.update({**whole.metadata, **model_data.metadata})
    save_usage(fold.trained, job.language, model_data)
    decoder = Decoder(model_data)
    trials = []
    for kind, source, text in _sentences(fold, job, decoder, random):
        try:
            utterance = from_sentence(model_data, text, context_keys(source.example.context))
            candidates = decoder.candidates(utterance, model_data.settings[TEXT])
        except (NoPath, InputError):  # the latter if a frame has made it too long
            continue
        trials.append(Trial(kind, source, decoder, utterance, candidates))
    return trials


def _sentences(
    fold: Fold, job: Job, decoder: Decoder, random: Random
) -> Iterator[tuple[str, Delexicalised, str]]:
    assert decoder.usage is not None
    yield from ((HELD_OUT, one, one.text) for one in fold.held_out)
    for one in fold.held_out:
        guesses = (" ".join(words) for words, _ in job.heard.get(one.example.id, ())[:2])
        yield from ((HEARD, one, guess) for guess in guesses if guess not in ("", one.text))
    yield from ((OTHER_INTENT, one, one.text) for one in fold.others)
    meant = [one for one in fold.held_out if one.intents][:_MOST_VARIED]
    variations = Variations(decoder.usage, random)
    makers = [
        (OTHER_TOPIC, variations.other_topic),
        (OTHER_OBJECT, variations.other_object),
        (WITH_ASIDE, variations.with_aside),
    ]
    for at, one in enumerate(meant):
        kind, make = makers[at % len(makers)]
        if text := make(one):
            yield kind, one, text
    sources = {id(one.example): one for one in meant}
    framer = Framer([one.sentence for one in fold.trained], job.language)
    for sentence in framer.held_out([one.sentence for one in meant], fold.part):
        yield KEPT if sentence.items else VOIDED, sources[id(sentence.example)], " ".join(sentence.words)
