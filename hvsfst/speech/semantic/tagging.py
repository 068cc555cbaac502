"""The training sentences as the model parses them: an intent, and a token for each filler word and leaf."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hvsfst.decoding.model import Model, data_of
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import Meaning
from hvsfst.speech.graph.classes import Phrase
from hvsfst.speech.graph.sentences import Sampler
from hvsfst.speech.semantic.operations import Stack, joined, leaf, move, shared_depth

_MAX_TEMPLATES = 20_000
"""It bounds the time that tagging takes."""


class Intent(NamedTuple):
    """What is put out before the first word. Sentences with one intent share an n-gram."""

    opening: str
    base: Stack
    """What the opening leaves open: the top-level concept, if all of those have one name."""
    tops: tuple[str, ...]
    """The names of the top-level concepts."""


class Leaf(NamedTuple):
    name: str
    parents: Stack = ()
    """Below the intent's base."""
    is_verbatim: bool = True
    value: str | None = None
    """Of a leaf that does not take its value from its words."""
    keep: int | None = None
    """If this starts the second of two parents with one name, how many stay open. It is -1 for the base."""

    @property
    def path(self) -> Stack:
        return (*self.parents, self.name)


Token = str | Leaf
NO_MEANING = Intent("", (), ())


class TaggedSentence(NamedTuple):
    intent: Intent
    tokens: tuple[Token, ...]
    phrases: tuple[Phrase, ...]
    """The words of each token."""

    def plain(self) -> list[Token]:
        """Its tokens as they would be with no meaning: words, and slots with no parents."""
        found: list[Token] = []
        for token, phrase in zip(self.tokens, self.phrases, strict=True):
            found += [Leaf(token.name)] if isinstance(token, Leaf) and token.is_verbatim else phrase
        return found


def tagged_sentences(model: Model) -> list[TaggedSentence]:
    """The model's templates, each with values drawn for its slots."""
    sampler = Sampler(data_of(model), twins=False)
    templates = sampler.templates
    if len(templates) > _MAX_TEMPLATES:
        templates = sampler.rng.sample(templates, _MAX_TEMPLATES)
    found = []
    for template in templates:
        result = model.parse(" ".join(sampler.fill(template, {})), 1)
        found.append(tag(result[0]) if result.meaning else _meaningless(template, sampler))
    return found


def _meaningless(template: Sequence[int], sampler: Sampler) -> TaggedSentence:
    phrases = tuple(sampler.fill([token], {}) for token in template)
    tokens = tuple(
        Leaf(sampler.classes[token].name) if token < 0 else phrase[0]
        for token, phrase in zip(template, phrases, strict=True)
    )
    return TaggedSentence(NO_MEANING, tokens, phrases)


def tag(parse: Interpretation) -> TaggedSentence:
    words, meaning = parse.text.split(), parse.concepts
    tops = tuple(sorted({concept.name for concept in meaning}))
    are_parents = all(top.children for top in meaning) or (len(meaning) == 1 and meaning[0].value is None)
    base = tops if len(tops) == 1 and are_parents else ()
    slots = defaultdict(list)
    for slot in reversed(parse.slots):
        slots[slot.path, slot.value].append(slot)
    spoken, unspoken = [], []
    for path, place, value in _leaves(meaning):
        found = slots[path, value].pop() if slots[path, value] else None
        if found and found.span[0] < found.span[1] <= len(words):
            spoken.append((found.span, place, found))
        else:
            unspoken.append((path, value))

    tokens: list[Token] = []
    phrases: list[Phrase] = []
    read, last_path, last_place = 0, Stack(), tuple[int, ...]()
    for (start, end), place, slot in sorted(spoken, key=lambda row: row[0]):
        if start < read:  # its words say another leaf too
            unspoken.append((slot.path, slot.value))
            continue
        parents, is_verbatim = slot.path[:-1], slot.in_lexicon is not None
        same = shared_depth(last_place, place)
        keep = same - len(base) if same < shared_depth(last_path, parents) else None
        tokens += [
            *words[read:start],
            Leaf(slot.path[-1], parents[len(base) :], is_verbatim, None if is_verbatim else slot.value, keep),
        ]
        phrases += [*((word,) for word in words[read:start]), tuple(words[start:end])]
        read, last_path, last_place = end, parents, place
    tokens += words[read:]
    phrases += [(word,) for word in words[read:]]
    return TaggedSentence(Intent(_opening(base, unspoken), base, tops), tuple(tokens), tuple(phrases))


def _opening(base: Stack, unspoken: list[tuple[Stack, str | None]]) -> str:
    """It holds the leaves that no words say."""
    opening, stack = "", Stack()
    for path, value in sorted(unspoken, key=str):
        if path != base:
            opening = joined(opening, move(stack, path[:-1]), leaf(path[-1], value))
            stack = path[:-1]
    return joined(opening, move(stack, base))


def _leaves(
    siblings: Meaning, path: Stack = (), place: tuple[int, ...] = ()
) -> Iterator[tuple[Stack, tuple[int, ...], str | None]]:
    """Each leaf's names, each of its parents' numbers among their siblings, and its value."""
    for number, concept in enumerate(siblings):
        if concept.children:
            yield from _leaves(concept.children, (*path, concept.name), (*place, number))
        else:
            yield (*path, concept.name), place, concept.value
