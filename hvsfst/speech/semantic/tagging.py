"""The training sentences as the model parses them: a frame, then a token for each filler word and leaf."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import Meaning
from hvsfst.speech.graph.classes import Phrase
from hvsfst.speech.semantic.operations import Stack, joined, leaf, move, shared_depth


class Frame(NamedTuple):
    """What is put out before the first word. Sentences with one frame share an n-gram."""

    opening: str
    base: Stack
    """What the opening leaves open until the end: the intent, if the meaning has just one."""
    tops: tuple[str, ...]
    """The names of the top-level concepts."""


class Leaf(NamedTuple):
    parents: Stack
    name: str
    is_verbatim: bool
    value: str | None
    """Of a leaf that does not take its value from its words."""
    keep: int | None
    """If this starts the second of two parents with one name, the depth at which the two differ."""


Token = str | Leaf
NO_MEANING = Frame("", (), ())


class TaggedSentence(NamedTuple):
    frame: Frame
    tokens: tuple[Token, ...]
    phrases: tuple[Phrase, ...]
    """The words of each token."""


def tag(parse: Interpretation) -> TaggedSentence:
    words, meaning = parse.text.split(), parse.concepts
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
        keep = same if same < shared_depth(last_path, parents) else None
        tokens += [
            *words[read:start],
            Leaf(parents, slot.path[-1], is_verbatim, None if is_verbatim else slot.value, keep),
        ]
        phrases += [*((word,) for word in words[read:start]), tuple(words[start:end])]
        read, last_path, last_place = end, parents, place
    tokens += words[read:]
    phrases += [(word,) for word in words[read:]]
    return TaggedSentence(_frame(meaning, unspoken), tuple(tokens), tuple(phrases))


def _frame(meaning: Meaning, unspoken: list[tuple[Stack, str | None]]) -> Frame:
    """Leaves that no words say are written in the opening."""
    tops = tuple(sorted({concept.name for concept in meaning}))
    base = tops if len(meaning) == 1 and meaning[0].value is None else ()
    opening, stack = "", Stack()
    for path, value in sorted(unspoken, key=str):
        if path != base:
            opening, stack = joined(opening, move(stack, path[:-1]), leaf(path[-1], value)), path[:-1]
    return Frame(joined(opening, move(stack, base)), base, tops)


def _leaves(
    siblings: Meaning, path: Stack = (), place: tuple[int, ...] = ()
) -> Iterator[tuple[Stack, tuple[int, ...], str | None]]:
    """Each leaf's names, each of its parents' numbers among their siblings, and its value."""
    for number, concept in enumerate(siblings):
        if concept.children:
            yield from _leaves(concept.children, (*path, concept.name), (*place, number))
        else:
            yield (*path, concept.name), place, concept.value
