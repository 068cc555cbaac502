"""Data augmentation by substitution: copies of the examples in which some words are replaced.

With few examples, each value is seen beside the same words every time, and the weights cannot tell which of
the two marks the slot. The copies are marked as `heard`, so they add nothing to the lists or language model.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice, pairwise
from random import Random

from hvsfst.corpus.example import Values
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.slots import SlotSpec
from hvsfst.graph.stacks import BOTTOM, Label, Stacks
from hvsfst.text import normalise
from hvsfst.text.language import Language
from hvsfst.training.alignment.sentences import Item, Sentence, Span
from hvsfst.training.alignment.tree_rules import modifiers, nodes_of, stacks_of

_COPIES, _MOST_COPIES = 3, 1200
"""With other values, for each example and in all. More gained nothing on the SNIPS and ATIS dev sets."""
_LISTED_SHARE = 0.3
"""How often a value comes from the slot's list, if it has one."""
_TYPED_COPIES, _HALVED_AT, _TYPED_WEIGHT = 30, 20, 0.5
"""A typed slot with n examples gets 30 · 20 / (20 + n) copies. More would teach longer values better, and
make number words stronger evidence for the intent."""
_COPIES_OF_A_PAIRING = 5
"""Of a modifier with a concept that is new to it, or of an excluded concept with a wording."""
_EXCLUDED_SHARE = 0.3
"""A concept is one of exclusion if at least this share of its examples follow a word such as "without"."""


def has_sure_spans(sentence: Sentence) -> bool:
    """It has a slot, and each value can be in one place only."""
    spans = sorted(span for item in sentence.items for span in item.spans)
    return (
        bool(spans)
        and all(len(item.spans) == item.label.is_verbatim for item in sentence.items)
        and all(first[1] <= second[0] for first, second in pairwise(spans))
    )


def spliced(sentence: Sentence, span: Span, words: Sequence[str]) -> Sentence:
    """A copy with `words` in place of those in `span`. Words that are only inserted join no value."""
    start, end = span
    shift = len(words) - (end - start)
    items = [
        item.at([(a + shift * (a >= end), b + shift * (b >= end and b > start)) for a, b in item.spans])
        for item in sentence.items
    ]
    said = [*sentence.words[:start], *words, *sentence.words[end:]]
    return replace(sentence, words=said, items=items, heard=True)


def with_other_values(sentences: Sequence[Sentence], values: Values) -> Iterator[Sentence]:
    """A value comes from the slot's list, or from an example of the same intent, since it can tell that."""
    random = Random(0)
    usable = [sentence for sentence in sentences if not sentence.heard and has_sure_spans(sentence)]
    said: dict[tuple[Label, str], list[list[str]]] = defaultdict(list)
    for sentence in usable:
        for item in (item for item in sentence.items if item.spans):
            said[_intent(sentence, item), item.label.name].append(sentence.words[slice(*item.spans[0])])
    lists = {name: list(found) for name, found in values.items()}
    random.shuffle(usable)
    for copy in islice(cycle(usable), min(_COPIES * len(usable), _MOST_COPIES)):
        for i in [i for i, item in enumerate(copy.items) if item.spans]:
            item = copy.items[i]
            listed = lists.get(item.label.name)
            is_listed = listed and random.random() < _LISTED_SHARE
            words = normalise.words(random.choice(listed)) if listed and is_listed else []
            words = words or random.choice(said[_intent(copy, item), item.label.name])
            copy = spliced(copy, item.spans[0], words)
            copy.items[i].value = " ".join(words)
        yield copy


def _intent(sentence: Sentence, item: Item) -> Label:
    return item.label if item.parent < 0 else _intent(sentence, sentence.items[item.parent])


def with_typed_values(
    sentences: Sequence[Sentence], specs: Mapping[str, SlotSpec], language: Language
) -> Iterator[Sentence]:
    """A typed slot's new values are drawn from its type's grammar."""
    random = Random(0)
    places = defaultdict(list)
    for sentence in sentences:
        for i, item in enumerate(sentence.items):
            spec = specs.get(item.label.name)
            if spec and spec.type and not spec.is_closed and len(item.spans) == 1 and not sentence.heard:
                places[item.label.name, spec.type].append((sentence, i))
    for (_, type_), found in places.items():
        random.shuffle(found)
        values = value_type(type_, language)
        for sentence, i in islice(cycle(found), _TYPED_COPIES * _HALVED_AT // (_HALVED_AT + len(found))):
            start, end = sentence.items[i].spans[0]
            core = values.core(sentence.words[start:end])
            if core and sum(a < end and start < b for item in sentence.items for a, b in item.spans) == 1:
                words = values.draw(random)
                copy = spliced(sentence, (start + core[0], start + core[1]), words)
                copy.items[i].value = " ".join(words)
                yield replace(copy, weight=_TYPED_WEIGHT * sentence.weight)


def with_other_modified(sentences: Sequence[Sentence]) -> Iterator[Sentence]:
    """A modifier takes, in place of its one value, a concept that its parent holds in another example.

    "No olives" and "extra cheese" give "no extra cheese".
    """
    random = Random(0)
    stacks = stacks_of(sentences)
    places = _places(sentences, stacks)
    for node in (known := modifiers(stacks)):
        hosts = [(s, i) for s, i in places[node] if len(_subtree(s, i)) == 2 and _is_one_phrase(s, i)]
        for label, sibling in stacks.children[stacks.parent[node]].items():
            donors = [place for place in places[sibling] if _is_one_phrase(*place)]
            if hosts and donors and sibling not in known and label not in stacks.children[node]:
                for _ in range(_COPIES_OF_A_PAIRING):
                    yield _grafted(*random.choice(hosts), *random.choice(donors))


def _grafted(host: Sentence, parent: int, donor: Sentence, root: int) -> Sentence:
    """The host, with a subtree of the donor's in place of the only child of `parent`."""
    child = parent + 1
    subtree = _subtree(donor, root)
    start, end = _extent(donor, root)
    copy = spliced(host, host.items[child].spans[0], donor.words[start:end])
    shift = host.items[child].spans[0][0] - start
    for item in copy.items:
        item.parent += (len(subtree) - 1) * (item.parent > child)
    graft = [item.at([(a + shift, b + shift) for a, b in item.spans]) for item in subtree]
    for item in graft:
        item.parent = parent if item is graft[0] else item.parent - root + child
    copy.items[child : child + 1] = graft
    return copy


def with_other_exclusions(sentences: Sequence[Sentence], language: Language) -> Iterator[Sentence]:
    """A concept that says what to leave out gets the language's other ways to say so: "hold the olives"."""
    random = Random(0)
    wordings = language.phrases("exclusions")
    places = _places(sentences, stacks_of(sentences))
    worded = {node: list(_after_wordings(found, wordings)) for node, found in places.items()}
    excluded = {node for node in places if len(worded[node]) >= _EXCLUDED_SHARE * len(places[node])}
    found = list({(id(s), span): (s, span) for node in sorted(excluded) for s, span in worded[node]}.values())
    counts = Counter(" ".join(sentence.words[slice(*span)]) for sentence, span in found)
    for wording in wordings if found else ():
        for _ in range(_COPIES_OF_A_PAIRING - counts[" ".join(wording)]):
            yield spliced(*random.choice(found), wording)


def _after_wordings(
    places: Sequence[tuple[Sentence, int]], wordings: Sequence[list[str]]
) -> Iterator[tuple[Sentence, Span]]:
    """The longest wording just before each concept's first value, unless it opens the sentence or a value."""
    for sentence, i in places:
        at = _extent(sentence, i)[0]
        after = max((end for item in sentence.items for _, end in item.spans if end <= at), default=1)
        sizes = [len(one) for one in wordings if sentence.words[after:at][-len(one) :] == one]
        if sizes:
            yield sentence, (at - max(sizes), at)


def _places(sentences: Sequence[Sentence], stacks: Stacks) -> dict[int, list[tuple[Sentence, int]]]:
    """For each stack below the top, the sentences with sure spans that have it, and as which item."""
    places = defaultdict(list)
    for sentence in filter(has_sure_spans, sentences):
        for i, node in enumerate(nodes_of(sentence, stacks)):
            if stacks.parent[node] != BOTTOM and any(item.spans for item in _subtree(sentence, i)):
                places[node].append((sentence, i))
    return places


def _subtree(sentence: Sentence, root: int) -> list[Item]:
    """Items are in preorder, so a subtree is a run of them."""
    end = root + 1
    while end < len(sentence.items) and sentence.items[end].parent >= root:
        end += 1
    return sentence.items[root:end]


def _extent(sentence: Sentence, root: int) -> Span:
    spans = [span for item in _subtree(sentence, root) for span in item.spans]
    return min(spans)[0], max(spans)[1]


def _is_one_phrase(sentence: Sentence, root: int) -> bool:
    """Whether a subtree's values follow each other with no word between."""
    start, end = _extent(sentence, root)
    return sum(b - a for item in _subtree(sentence, root) for a, b in item.spans) == end - start
