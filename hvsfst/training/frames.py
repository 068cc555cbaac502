"""Data augmentation by frames, which keep a command's meaning or void it, and by everyday wordings.

"Lock the door" gives "any chance you could lock the door" and "bolt the door" with its meaning, and "she
locked the door" with none. The frames are each language's data, in `text/languages/CODE/frames.toml`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from random import Random

from hvsfst.corpus.example import UNKNOWN_WORD
from hvsfst.lm.delexicalised import class_token
from hvsfst.text import cues as kinds
from hvsfst.text.cues import FILLERS, word_classes
from hvsfst.text.frames import KEEPING, REST, SENTENCE, VALUE, VERB, Frame, frames_of
from hvsfst.text.language import Language
from hvsfst.text.normalise import key
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import Sentence

REWORDED = "reworded"
FOR_STATIC_WEIGHTS = "voiding, for the static weights alone"
PARTS = 4
"""A fold holds out one frame in so many, as it does examples."""

_FOR_AN_EXAMPLE = 2
_MOST = 200
"""Keeping sentences for each example, and in all. The same goes for voiding ones."""
_EXAMPLES_FOR_A_REWORDING = 3
"""There may be `_MOST` rewordings, or one for so many examples, as a corpus of many intents needs."""
_MORE_FOR_STATIC_WEIGHTS = 2
"""Times as many voiding sentences again. The static weights see each word alone, and a cue's weight must
outgrow those of all a command's words."""
_SHORT_COMMAND = 9
"""Those come from examples of at most so many words. In longer ones, ordinary words would take the blame."""
_TRIES = 8
_NEVER_DROPPED = 1000
"""A count at which word dropout leaves a word alone."""
_SHORT_VALUE = 2
"""Voiding words never follow a longer value, of which they might be part."""
_KINDRED = (kinds.QUESTIONS | {"how_to"}, kinds.NEGATIONS)
"""An intent that has one kind of a group may be asked for with the others."""

_Piece = str | int
"""A new word, or the position of one of the example's."""


class Framer:
    def __init__(self, sentences: Sequence[Sentence], language: Language) -> None:
        """`sentences` are the user's, which show what must not be voided."""
        self._data = frames_of(language)
        self._classes = word_classes(language)
        self._random = Random(0)
        self._own = [s for s in sentences if s.items and not s.heard and s.example.text and s.weight]
        self._short_texts = {f" {' '.join(map(key, s.words))} " for s in self._own if len(s.words) <= 3}
        self._licensed: dict[str, set[str]] = defaultdict(set)
        """For each kind of cue, the intents, content words and slots of the examples that have it."""
        self._intents_of: dict[str, set[str]] = defaultdict(set)
        for sentence in self._own if self._data.frames else ():
            carriers = self._carriers(sentence)
            for word in carriers:
                self._intents_of[word].add(sentence.items[0].label.name)
            for cue in self._classes.find(carriers):
                self._licensed[cue.kind] |= self._topics(sentence)

    def sentences(self, fold: int | None = None) -> list[Sentence]:
        """For training: rewordings, keeping sentences and voiding ones, less a fold's held-out frames."""
        frames = [frame for at, frame in enumerate(self._data.frames) if at % PARTS != fold]
        count = min(_FOR_AN_EXAMPLE * len(self._own), _MOST)
        found = [*self.rewordings(), *self._framed(self._own, frames, count)]
        if fold is None:  # a fold has no static weights
            voiding = [frame for frame in frames if frame.kind != KEEPING]
            short = [sentence for sentence in self._own if len(sentence.words) <= _SHORT_COMMAND]
            more = self._framed(
                short, voiding, _MORE_FOR_STATIC_WEIGHTS * min(_FOR_AN_EXAMPLE * len(short), count)
            )
            found += [replace(sentence, frame=FOR_STATIC_WEIGHTS) for sentence in more]
        return found

    def held_out(self, sentences: Sequence[Sentence], fold: int) -> list[Sentence]:
        return self._framed(sentences, self._data.frames[fold::PARTS], len(sentences) // 2)

    def rewordings(self) -> list[Sentence]:
        """Each intent is said once in each new way, unless another intent's examples have that way's verb."""
        found: dict[tuple[str, tuple[str, ...]], Sentence] = {}
        random = Random(0)
        for sentence in random.sample(self._own, len(self._own)):
            start = self._core(sentence)[0]
            intent = sentence.items[0].label.name
            for at in {0, start}:
                for length, phrase in self._data.rewordings(sentence.words[at:]):
                    if (intent, phrase) in found or not self._is_free(phrase, intent):
                        continue
                    pieces = [*range(at), *phrase, *range(at + length, len(sentence.words))]
                    if reworded := _rearranged(sentence, pieces, REWORDED):
                        found[intent, phrase] = reworded
        most = max(_MOST, len(self._own) // _EXAMPLES_FOR_A_REWORDING)
        return random.sample(list(found.values()), min(len(found), most))

    def _is_free(self, phrase: Sequence[str], intent: str) -> bool:
        content = [word for word in map(key, phrase) if self._is_content(word)]
        return not content or any(self._intents_of.get(word, {intent}) >= {intent} for word in content)

    def _framed(self, sentences: Sequence[Sentence], frames: Sequence[Frame], count: int) -> list[Sentence]:
        """So many keeping sentences and as many voiding ones, if that many can be made."""
        made: list[Sentence] = []
        for is_keeping in (True, False):
            own = [f for f in frames if (f.kind == KEEPING) == is_keeping and not self._holds_an_example(f)]
            made += islice(self._drawn(sentences, own, count), count)
        return made

    def _holds_an_example(self, frame: Frame) -> bool:
        """Where "thanks" or "hello" has a meaning of its own, no frame may teach that it has none."""
        words = f" {' '.join(map(key, frame.parts))} "
        return any(text in words for text in self._short_texts)

    def _drawn(self, sentences: Sequence[Sentence], frames: list[Frame], count: int) -> Iterator[Sentence]:
        """The frames take turns, so that each is seen, and each draws examples until one fits it."""
        self._random.shuffle(frames)
        for frame in islice(cycle(frames), 2 * count) if sentences else ():
            drawn = (self._random.choice(sentences) for _ in range(_TRIES))
            if found := next(filter(None, (self._in_frame(one, frame) for one in drawn)), None):
                yield found

    def _in_frame(self, sentence: Sentence, frame: Frame) -> Sentence | None:
        start, end = self._core(sentence)
        values = [span for item in sentence.items for span in item.spans if item.label.is_verbatim]
        short = [span for span in values if span[1] - span[0] <= _SHORT_VALUE]
        if frame.kind != KEEPING:
            ends_in_text = any(span[1] == end for span in values if span not in short)
            if self._is_licensed(sentence, frame.kind) or (ends_in_text and frame.parts[-1][0] != "{"):
                return None
        if (VALUE in frame.parts and not short) or (
            REST in frame.parts and not self._is_imperative(sentence)
        ):
            return None
        pieces: list[_Piece] = []
        for part in frame.parts:
            if part == VALUE:
                pieces += range(*self._random.choice(short))
            elif part in (SENTENCE, REST):
                pieces += range(start + 1, end) if part == REST else range(len(sentence.words))
            elif part.startswith("{"):
                verb = sentence.words[start]
                pieces.append(verb if part == VERB else self._data.inflected(verb, part.strip("{}")))
            else:
                pieces.append(part)
        return _rearranged(sentence, pieces, frame.kind)

    def _core(self, sentence: Sentence) -> tuple[int, int]:
        """Where its words start and end, without a "could you" or a "please"."""
        start, end = 0, len(sentence.words)
        fillers = [cue for cue in self._classes.find(tuple(map(key, sentence.words))) if cue.kind in FILLERS]
        for cue in fillers:
            start = cue.end if cue.start == start and cue.end < end else start
        for cue in reversed(fillers):
            end = cue.start if cue.end == end and cue.start > start else end
        return start, end

    def _is_imperative(self, sentence: Sentence) -> bool:
        """Whether it starts with a known verb, or with a word before a determiner: "water the roses"."""
        start, end = self._core(sentence)
        first, *rest = map(key, sentence.words[start:end])
        has_object = bool(rest) and rest[0] in self._classes.determiners | self._classes.pronouns
        is_plain = (
            self._is_content(first) and first.isalpha() and self._classes.stem(first + "s") != first[:-1]
        )
        is_cue = any(
            cue.start == 0 and cue.kind in kinds.QUESTIONS for cue in self._classes.find((first, *rest))
        )
        return first in self._data.known_verbs or (has_object and is_plain and not is_cue)

    def _is_licensed(self, sentence: Sentence, kind: str) -> bool:
        """Whether the user's examples have such a cue with this intent, or ask so about the same things."""
        topics = self._topics(sentence)
        if kind in kinds.QUESTIONS and not topics.isdisjoint(self._licensed[kind]):
            return True
        group = next((group for group in _KINDRED if kind in group), {kind})
        return any(sentence.items[0].label.name in self._licensed[one] for one in group)

    def _topics(self, sentence: Sentence) -> set[str]:
        return {item.label.name for item in sentence.items} | {
            *filter(self._is_content, self._carriers(sentence))
        }

    def _carriers(self, sentence: Sentence) -> tuple[str, ...]:
        said = {at for item in sentence.items for span in item.spans for at in range(*span)}
        return tuple(UNKNOWN_WORD if at in said else key(word) for at, word in enumerate(sentence.words))

    def _is_content(self, word: str) -> bool:
        return word != UNKNOWN_WORD and word not in self._classes.function_words | self._classes.particles


def _rearranged(sentence: Sentence, pieces: Iterable[_Piece], kind: str) -> Sentence | None:
    """None if a value would lose its words. A voided sentence keeps its values in `voided`."""
    pieces = list(pieces)
    moved = {piece: at for at, piece in enumerate(pieces) if isinstance(piece, int)}
    words = [sentence.words[piece] if isinstance(piece, int) else piece for piece in pieces]
    items = []
    for item in sentence.items:
        whole = [(a, b) for a, b in item.spans if a in moved and b - 1 in moved]
        items.append(replace(item, spans=[(moved[a], moved[b - 1] + 1) for a, b in whole]))
    made = replace(sentence, words=words, items=items, heard=True, frame=kind)
    if kind not in (KEEPING, REWORDED):
        return replace(made, items=[], voided=items)
    return (
        made
        if all(bool(a.spans) == bool(b.spans) for a, b in zip(items, sentence.items, strict=True))
        else None
    )


def keep_cues(framed: Sequence[Sentence], inventory: Inventory, language: Language) -> None:
    """Spare the words that void a sentence from word dropout, or it would teach that any new word does."""
    telling = word_classes(language).telling_words
    for word in {word for sentence in framed if sentence.voided for word in sentence.words}:
        if key(word) in telling:
            inventory.word_counts[inventory.vocabulary.row(word)] = _NEVER_DROPPED


def frame_tokens(sentence: Sentence, inventory: Inventory) -> list[int]:
    """For the language model: its words, with each value as its class."""
    tokens: list[int | None] = [inventory.vocabulary.row(word) for word in sentence.words]
    for item in sentence.items or sentence.voided:
        for start, end in item.spans[:1] if item.label.is_verbatim else ():
            token = class_token(inventory.lexicon.names.index(item.label.name))
            tokens[start:end] = [token] + [None] * (end - start - 1)
    return [token for token in tokens if token is not None]
