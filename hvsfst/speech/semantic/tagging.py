"""A parse as a sentence for an n-gram: an intent, and a token for each filler word and leaf."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hvsfst.meanings.interpretation import Interpretation, Slot, in_order
from hvsfst.meanings.placing import Placed
from hvsfst.speech.graph.automaton import Phrase
from hvsfst.speech.semantic.operations import Stack, joined, leaf, move, shared_depth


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
    is_again: bool = False
    """Its parent holds a leaf of this name already."""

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


class _Leaf(NamedTuple):
    path: Stack
    place: tuple[int, ...]
    """Each of its parents' numbers among their siblings."""
    value: str | None
    slot: Slot | None


def tag(parse: Interpretation) -> TaggedSentence:
    words = parse.text.split()
    return _tagged(in_order(parse), words, range(len(words)))


def tag_requests(parse: Interpretation, joiners: Sequence[Phrase]) -> list[TaggedSentence]:
    """A sentence for each request, without the joiner before it; or just one, if they cannot be parted."""
    words = parse.text.split()
    tops = in_order(parse)
    if len(tops) < 2 or [top.concept.name for top in tops] != [request.name for request in parse.requests]:
        return [tag(parse)]
    found = []
    starts = [0, *(request.start for request in parse.requests[1:])]
    for top, start, end in zip(tops, starts, [*starts[1:], len(words)], strict=True):
        first = min(start + longest_prefix(words[start:], joiners), top.position, end - 1)
        found.append(_tagged([top], words, range(int(first), end)))
    return found


def longest_prefix(words: Sequence[str], phrases: Iterable[Phrase]) -> int:
    """The length of the longest of the phrases that the words start with."""
    return max((len(one) for one in phrases if one == tuple(words[: len(one)])), default=0)


def _tagged(tops: Sequence[Placed], words: list[str], within: range) -> TaggedSentence:
    names = tuple(sorted({top.concept.name for top in tops}))
    are_parents = all(top.children for top in tops) or (len(tops) == 1 and tops[0].concept.value is None)
    base = names if len(names) == 1 and are_parents else ()
    pairs: list[tuple[Token, Phrase]] = []
    said: list[_Leaf] = []
    unspoken = []
    read = within.start
    for one in sorted(_leaves(tops), key=lambda one: one.slot.span if one.slot else (0, 0)):
        if not (one.slot and read <= one.slot.span[0] < one.slot.span[1] <= within.stop):
            unspoken.append((one.path, one.value))  # no words say it, or they say another leaf too
            continue
        start, end = one.slot.span
        pairs += [(word, (word,)) for word in words[read:start]]
        pairs.append((_token(one, one.slot.in_lexicon is not None, said, len(base)), tuple(words[start:end])))
        said.append(one)
        read = end
    pairs += [(word, (word,)) for word in words[read : within.stop]]
    intent = Intent(_opening(base, unspoken), base, names)
    return TaggedSentence(intent, tuple(token for token, _ in pairs), tuple(phrase for _, phrase in pairs))


def _token(one: _Leaf, is_verbatim: bool, earlier: Sequence[_Leaf], base: int) -> Leaf:
    keep = None
    if earlier:
        same = shared_depth(earlier[-1].place, one.place)
        keep = same - base if same < shared_depth(earlier[-1].path[:-1], one.path[:-1]) else None
    is_again = any((other.path, other.place) == (one.path, one.place) for other in earlier)
    value = None if is_verbatim else one.value
    return Leaf(one.path[-1], one.path[base:-1], is_verbatim, value, keep, is_again)


def _opening(base: Stack, unspoken: list[tuple[Stack, str | None]]) -> str:
    """It holds the leaves that no words say."""
    opening = ""
    stack = Stack()
    for path, value in sorted(unspoken, key=str):
        if path != base:
            opening = joined(opening, move(stack, path[:-1]), leaf(path[-1], value))
            stack = path[:-1]
    return joined(opening, move(stack, base))


def _leaves(siblings: Sequence[Placed], path: Stack = (), place: tuple[int, ...] = ()) -> Iterator[_Leaf]:
    for number, one in enumerate(siblings):
        if one.children:
            yield from _leaves(one.children, (*path, one.concept.name), (*place, number))
        else:
            yield _Leaf((*path, one.concept.name), place, one.concept.value, one.slot)
