"""Examples made ready to train on: words, and for each leaf the spans that could say it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.corpus.example import Example, Values
from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.graph.lexicon import Entry, listed, phrase_of, with_variants
from hvsfst.graph.stacks import Label
from hvsfst.meanings.tree import Concept, Meaning, depth, leaves
from hvsfst.text import normalise
from hvsfst.text.language import ENGLISH, Language

Span = tuple[int, int]
RecognisedStrings = Mapping[str, Sequence[tuple[Sequence[str], float]]]
"""For an example's id, a recogniser's best word strings and their probabilities."""

MOST_CONCEPTS = 62
"""In one meaning: the alignment keeps those that it has opened as the bits of an integer."""
_MOST_FIXED_VALUES = 300


@dataclass(slots=True)
class Item:
    """One concept of a sentence's meaning."""

    label: Label
    parent: int
    """An earlier item, or -1."""
    value: str | None = None
    spans: list[Span] = field(default_factory=list)
    """Empty when any words could say it."""
    start: int | None = None
    """The word before which it is pushed, if that is known."""

    def at(self, spans: list[Span]) -> Item:
        return Item(self.label, self.parent, self.value, spans, self.start)


@dataclass(slots=True)
class Sentence:
    example: Example
    words: list[str]
    items: list[Item]
    weight: float
    heard: bool = False
    """The words are a recogniser's or are generated, and are not the best that the example has."""
    frame: str = ""
    """The kind of frame that the example's words were put into, if any."""
    voided: Sequence[Item] = ()
    """The items that a voiding frame took away."""
    parts: tuple[Part, ...] = ()
    """The sentences that it was joined from."""

    @property
    def requests(self) -> int:
        return sum(item.parent < 0 for item in self.items)


class Part(NamedTuple):
    start: int
    """Its first word in the joined sentence, which is its joiner if it has one."""
    source: Sentence
    has_joiner: bool = False
    is_elliptical: bool = False
    """It has lost the words before its first value, and takes its intent from the part before."""


@dataclass(frozen=True)
class Skipped:
    example: Example
    reason: str


class _Words(NamedTuple):
    keys: list[str]
    is_transcript: bool
    labels: set[Label] | None
    """If given, the only fixed values that they may have."""

    @classmethod
    def of(cls, words: Sequence[str], is_transcript: bool, labels: set[Label] | None = None) -> _Words:
        return cls(list(map(normalise.key, words)), is_transcript, labels)


class Preparer:
    """Decides how each value is said.

    A value is sought in the words: as written, by a listed synonym, in its other spellings, and last by
    likeness ("moderately" for `moderate`), which teaches a synonym. One that is still not found becomes a
    concept of its own, `area="dontcare"`, whose words are as hidden as any valueless concept's.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        values: Values,
        heard: RecognisedStrings,
        max_depth: int,
        language: Language = ENGLISH,
    ) -> None:
        self.language = language
        self._spoken = spoken_form(language)
        self.skipped: list[Skipped] = []
        self._heard = {
            id: [(self._spoken.words(words), share) for words, share in strings]
            for id, strings in heard.items()
        }
        self._said: list[tuple[Example, list[str]]] = []
        self._ways: dict[tuple[str, str], list[tuple[str, ...]]] = {}
        self._phrases: dict[str, dict[tuple[str, ...], str]] = defaultdict(dict)
        self._synonyms: dict[tuple[str, tuple[str, ...]], list[tuple[str, ...]]] = defaultdict(list)
        for example in examples:
            self._admit(example, max_depth)
        for name, value, words, _ in with_variants(listed(values, language), language=language):
            phrase = tuple(map(normalise.key, words))
            self._phrases[name][phrase] = value
            self._synonyms[name, tuple(map(normalise.key, phrase_of(value, language)))].append(phrase)
        self._longest = {name: max(map(len, found)) for name, found in self._phrases.items()}
        self._from_lists = self._paths_filled_by_lists()
        self._fixed = self._fixed_values()

    def _admit(self, example: Example, max_depth: int) -> None:
        heard = self._heard.get(example.id)
        try:
            words = normalise.words(example.text) if example.text else list(heard[0][0]) if heard else []
        except InputError as error:
            return self._skip(example, error.problem)
        if (deep := depth(example.meaning)) > max_depth:
            self._skip(example, f"its meaning is {deep} deep, over the limit of {max_depth}; raise --depth")
        elif not words and example.meaning and not heard:
            self._skip(example, "it has a meaning but no words; give it a text, or use --heard")
        else:
            self._said.append(self._as_spoken(example, words))

    def _skip(self, example: Example, reason: str) -> None:
        self.skipped.append(Skipped(example, reason))

    def _as_spoken(self, example: Example, words: list[str]) -> tuple[Example, list[str]]:
        """Split "50%" and its like, and move the leaves' spans to suit."""
        if self._spoken.words(words) == words:
            return example, words
        said, origin = self._spoken.sentence(words)
        return replace(example, meaning=_with_spans(example.meaning, origin)), said

    def _paths_filled_by_lists(self) -> set[tuple[str, ...]]:
        """Valueless leaves whose list mostly has a value in the words. `request(food)` is not one."""
        votes: Counter[tuple[str, ...]] = Counter()
        for example, words in self._said:
            for path, leaf in leaves(example.meaning):
                if leaf.value is None and leaf.name in self._phrases:
                    votes[path] += 2 if self._listed_spans(leaf.name, list(map(normalise.key, words))) else -1
        return {path for path, vote in votes.items() if vote > 0}

    def _fixed_values(self) -> set[tuple[str, str]]:
        """Values that are not in their words. With no transcript, one must mostly be absent to count."""
        unsaid: Counter[tuple[str, str]] = Counter()
        doubtful: Counter[tuple[str, str]] = Counter()
        for example, words in self._said:
            keys = list(map(normalise.key, words))
            for _, leaf in leaves(example.meaning):
                if leaf.value is not None and example.text:
                    unsaid[leaf.name, leaf.value] += not self._spans(leaf, keys, True)
                elif leaf.value is not None:
                    strings = [list(map(normalise.key, s)) for s, _ in self._heard.get(example.id, ())]
                    is_heard = any(self._spans(leaf, string, False) for string in strings)
                    doubtful[leaf.name, leaf.value] += -3 if is_heard else 1
        unsaid.update({pair: count for pair, count in doubtful.items() if count > 1})
        return {pair for pair, count in unsaid.most_common(_MOST_FIXED_VALUES) if count}

    def _listed_spans(self, name: str, keys: Sequence[str]) -> list[Span]:
        """Where a list's phrases are said, but for those inside a longer one."""
        found: list[Span] = []
        for start in range(len(keys)):
            covered = found[-1][1] if found else 0
            for end in range(min(len(keys), start + self._longest[name]), max(start, covered), -1):
                if tuple(keys[start:end]) in self._phrases[name]:
                    found.append((start, end))
                    break
        return found

    def _spans(self, leaf: Concept, keys: list[str], transcript: bool) -> list[Span]:
        if transcript and leaf.span and 0 <= leaf.span[0] < leaf.span[1] <= len(keys):
            return [leaf.span]
        if leaf.value is None:
            return []
        ways = self._ways.get((leaf.name, leaf.value))
        if ways is None:
            written = Entry(leaf.name, leaf.value, phrase_of(leaf.value, self.language), 1.0)
            entries = with_variants([written], language=self.language)
            own = [tuple(map(normalise.key, entry.words)) for entry in reversed(entries)]
            ways = self._ways[leaf.name, leaf.value] = own + self._synonyms.get((leaf.name, own[0]), [])
        found = [
            (start, start + len(way))
            for way in dict.fromkeys(ways)
            for start, word in enumerate(keys)
            if way and word == way[0] and tuple(keys[start : start + len(way)]) == way
        ]
        if found or not (like := _most_like(ways[0], keys)):
            return found
        if transcript:
            ways.append(tuple(keys[like[0] : like[1]]))
        return [like] if transcript else []

    def sentences(self) -> Iterator[Sentence]:
        """Each example's best words, then whatever else was heard for it."""
        for example, words in self._said:
            items: list[Item] = []
            missing = self._add(items, example.meaning, (), -1, _Words.of(words, bool(example.text)))
            if missing and example.text:
                self._skip(example, f"{missing[0]} is not in its words; add a synonym to a value list")
            elif len(items) > MOST_CONCEPTS:
                self._skip(example, f"it has over {MOST_CONCEPTS} concepts; split it")
            else:
                if example.text:
                    yield Sentence(example, words, items, example.weight)
                yield from self._as_heard(example, {item.label for item in items})

    def _as_heard(self, example: Example, labels: set[Label]) -> Iterator[Sentence]:
        """A value that was misheard is left out of the meaning. `labels` are those of the best words."""
        for rank, (string, share) in enumerate(self._heard.get(example.id, ())):
            items: list[Item] = []
            self._add(items, example.meaning, (), -1, _Words.of(string, False, labels))
            if string:
                yield Sentence(
                    example, list(string), items, example.weight * share, bool(example.text or rank)
                )

    def _add(
        self, items: list[Item], concepts: Meaning, above: tuple[str, ...], parent: int, words: _Words
    ) -> list[Concept]:
        """Append the items of some sibling concepts. Gives the leaves left out for not being said."""
        missing = []
        for concept in concepts:
            path = (*above, concept.name)
            if concept.children:
                here = len(items)
                items.append(Item(Label(concept.name), parent))
                missing += self._add(items, concept.children, path, here, words)
                if len(items) == here + 1:
                    items.pop()
            elif leaf := self._leaf(concept, path, parent, words):
                items.append(leaf)
            else:
                missing.append(concept)
        return missing

    def _leaf(self, leaf: Concept, path: tuple[str, ...], parent: int, words: _Words) -> Item | None:
        spans = self._spans(leaf, words.keys, words.is_transcript)
        if leaf.value is None and path in self._from_lists:
            return Item(
                Label(leaf.name, True), parent, None, spans or self._listed_spans(leaf.name, words.keys)
            )
        if leaf.value is None or spans:
            return Item(Label(leaf.name, leaf.value is not None), parent, leaf.value, spans)
        unsaid = Label(leaf.name, False, leaf.value)
        is_fixed = (leaf.name, leaf.value) in self._fixed and (words.labels is None or unsaid in words.labels)
        return Item(unsaid, parent, leaf.value) if is_fixed else None

    def listed_value(self, name: str, words: Sequence[str]) -> str:
        return self._phrases[name].get(tuple(map(normalise.key, words)), " ".join(words))


def _with_spans(meaning: Meaning, origin: Sequence[int]) -> Meaning:
    """`origin` has, for each new word, the old one that it came from."""
    moved = []
    for concept in meaning:
        inside = [at for at, old in enumerate(origin) if concept.span and old in range(*concept.span)]
        span = (inside[0], inside[-1] + 1) if inside else None
        moved.append(replace(concept, children=_with_spans(concept.children, origin), span=span))
    return tuple(moved)


def _most_like(phrase: Sequence[str], keys: Sequence[str]) -> Span | None:
    """The span that is spelt nearly as the phrase is, and starts as it does."""
    wanted = "".join(map(normalise.fold, phrase))
    best = 0.8
    found = None
    for start in range(len(keys)):
        for end in range(start + 1, min(len(keys), start + len(phrase) + 1) + 1):
            said = "".join(map(normalise.fold, keys[start:end]))
            if said == wanted and not wanted.isdigit():
                return start, end
            if len(wanted) > 3 and said[:3] == wanted[:3] and not wanted.isdigit():
                likeness = SequenceMatcher(None, wanted, said).ratio()
                if likeness > best:
                    best = likeness
                    found = (start, end)
    return found
