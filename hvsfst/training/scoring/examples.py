"""The examples with their values taken out, and the counter-examples that are made from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from hvsfst.corpus.example import UNKNOWN_WORD, Example
from hvsfst.decoding.usage import Tokens, Usage, is_slot, slot_token
from hvsfst.model.data import ModelData
from hvsfst.model.frames import has_frames
from hvsfst.text.language import Language
from hvsfst.text.normalise import key
from hvsfst.training.alignment.sentences import Sentence
from hvsfst.training.frames import Framer

_SAMPLED = 200
"""About how many of an intent's examples a model keeps, besides those that bring it a new word."""
_MADE_UP_WORDS = ("blicket", "daxen", "wuggle", "tomar", "fendle", "zorbin", "kiplo", "morvat")
"""For a language with no list of unrelated words."""


class Delexicalised(NamedTuple):
    sentence: Sentence
    intents: Tokens
    tokens: Tokens
    phrases: Tokens
    """What each token stands for: its word, or its value's words."""

    @property
    def example(self) -> Example:
        return self.sentence.example

    @property
    def text(self) -> str:
        return " ".join(self.phrases)


def delexicalised(sentences: Iterable[Sentence]) -> list[Delexicalised]:
    """Of each example's own words, and not of a recogniser's other guesses at them."""
    return [_delexicalised(sentence) for sentence in sentences if sentence.words and not sentence.heard]


def save_usage(examples: Sequence[Delexicalised], language: Language, model_data: ModelData) -> None:
    """With their rewordings, if the model was trained on those."""
    reworded = (
        Framer([one.sentence for one in examples], language).rewordings() if has_frames(model_data) else []
    )
    Usage.save(model_data, _representatives(examples), _representatives(map(_delexicalised, reworded)))


def _delexicalised(sentence: Sentence) -> Delexicalised:
    words = sentence.words
    values = {}
    taken = set[int]()
    for item in sentence.items:
        for start, end in item.spans if item.label.is_verbatim else ():
            if taken.isdisjoint(range(start, end)):
                taken.update(range(start, end))
                values[start] = slot_token(item.label.name), " ".join(words[start:end])
                break
    pairs = [values.get(at) or (key(w), w) for at, w in enumerate(words) if at in values or at not in taken]
    tokens, phrases = zip(*pairs, strict=True)
    intents = tuple(sorted({concept.name for concept in sentence.example.meaning}))
    return Delexicalised(sentence, intents, tokens, phrases)


def _representatives(examples: Iterable[Delexicalised]) -> Iterator[tuple[str, Tokens]]:
    """For each intent, an even sample of its examples, and enough others to hold all its words."""
    by_intent: dict[str, list[Tokens]] = defaultdict(list)
    for one in examples:
        for intent in one.intents:
            by_intent[intent].append(tuple(token for token in one.tokens if token != UNKNOWN_WORD))
    for intent, sentences in by_intent.items():
        step = -(-len(sentences) // _SAMPLED)
        seen = {token for tokens in sentences[::step] for token in tokens}
        for at, tokens in enumerate(sentences):
            if tokens and (at % step == 0 or not seen.issuperset(tokens)):
                seen.update(tokens)
                yield intent, tokens


class Variations:
    """Makes sentences that differ from an example only in what matters, or only in what does not."""

    def __init__(self, usage: Usage, random: Random) -> None:
        self._usage, self._random = usage, random
        unrelated = usage.classes.unrelated_words
        new = [
            w for w in unrelated if usage.classes.stem(w) not in usage.stem_counts and not usage.lists_with(w)
        ]
        self._strange_words: Sequence[str] = new or _MADE_UP_WORDS

    def _content(self, one: Delexicalised) -> list[int]:
        """The places of the words that say the intent."""
        plain = set(self._usage.without_fillers(one.tokens))
        return [
            at
            for at, token in enumerate(one.tokens)
            if token in plain and not is_slot(token) and self._usage.is_content(token)
        ]

    def _replaced(self, one: Delexicalised, places: Iterable[int]) -> str:
        phrases = list(one.phrases)
        for at in places:
            phrases[at] = self._random.choice(self._strange_words)
        return " ".join(phrases)

    def other_topic(self, one: Delexicalised) -> str | None:
        """Its grammar with other words: "turn on the hall light" gives "paint on the hall rabbit"."""
        values = [at for at, token in enumerate(one.tokens) if is_slot(token)]
        content = self._content(one)
        dropped = values if self._random.random() < 0.5 else []
        return self._replaced(one, [*content, *dropped]) if content else None

    def other_object(self, one: Delexicalised) -> str | None:
        """Its verb with another object: "turn on the rabbit"."""
        content = self._content(one)
        if len(content) < 2:
            return None
        kept = [at for at, token in enumerate(one.tokens) if not is_slot(token)]
        words = [
            self._random.choice(self._strange_words) if at in content[1:] else one.phrases[at] for at in kept
        ]
        return " ".join(words)

    def with_aside(self, one: Delexicalised) -> str:
        """The same command, with a new word before or after it."""
        word = self._random.choice(self._strange_words)
        return self._random.choice((f"{word} {one.text}", f"{one.text} {word}"))
