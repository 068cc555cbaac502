"""What the training sentences show of words, stacks and values."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hvsfst.base.arrays import Floats, Ints, floats, ints
from hvsfst.corpus.example import UNKNOWN_WORD, Declaration, Values
from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.lexicon import Entry, Lexicon, listed, with_variants
from hvsfst.graph.slots import SlotSpec
from hvsfst.graph.stacks import BOTTOM, Label, Stacks
from hvsfst.graph.vocabulary import Vocabulary, shape
from hvsfst.text.language import Language
from hvsfst.text.normalise import key
from hvsfst.training.alignment.augmentation import with_typed_values
from hvsfst.training.alignment.sentences import Preparer, Sentence
from hvsfst.training.alignment.slot_kinds import slot_specs
from hvsfst.training.alignment.tree_rules import nodes_of, repeating_parents, stacks_of

_MOST_STACKS = 8_000
_LARGE_GRAPH = 500_000
"""In stacks times words, which the exported FST's size follows. Over this, only declared kinds get automata,
since each of their words costs an arc under every stack: they made ATIS's export a seventh larger."""
_USUAL_ORDER = 3
"""How often one concept must follow another for that to have a weight."""
_JOINER_COUNT = 20
"""A joiner counts as a word of so many examples, so that word dropout seldom hides it."""

Support = Counter[tuple[str, tuple[str, ...]]]


@dataclass
class Inventory:
    vocabulary: Vocabulary
    word_counts: Ints
    """In how many examples each word occurs."""
    stacks: Stacks
    seen: int
    """Stacks numbered below this occurred. The rest put a slot under an intent that never had it."""
    stack_counts: Counter[int]
    childless: set[int]
    """Stacks that can be popped with nothing pushed on them. BOTTOM is one if a meaning can be empty."""
    several: bool
    """A meaning can have more than one top-level concept."""
    neighbours: dict[int, list[tuple[int, int]]]
    """For a stack, the pairs of its children that were said in turn. BOTTOM goes before the first."""
    lexicon: Lexicon
    support: Support
    """For a leaf name and a phrase's keys: how many examples say it, plus one if a list has it."""
    unlisted: Floats
    """For each list, how often an example's value is in no list and no other example."""
    sentences: Sequence[Sentence]
    """Those that it was taken from, without the copies that it adds."""
    repeats_parents: bool
    """Some example has one parent twice, side by side."""
    joiners: list[list[str]]
    """The language's phrases that stand between two requests."""


def take_inventory(
    sentences: list[Sentence], values: Values, preparer: Preparer, declared: Mapping[str, Declaration]
) -> Inventory:
    """It adds to `sentences` their copies with other values of the typed slots."""
    language = preparer.language
    originals = list(sentences)
    stacks = stacks_of(sentences)
    seen = len(stacks)
    childless = set(range(1, seen)) - stacks.filled | {BOTTOM for s in sentences if not s.items}
    _share_slots(stacks, childless)
    stacks.filled = set(range(1, len(stacks))) - childless
    names = sorted({label.name for label in stacks.labels if label.is_verbatim})
    said, occurrences = _phrases(sentences, preparer)
    specs = slot_specs(names, said, values, declared, language)
    is_large = len(stacks) * len({word for sentence in sentences for word in sentence.words}) > _LARGE_GRAPH
    in_graph = {name: spec for name, spec in specs.items() if spec.declared or not is_large}
    sentences += list(with_typed_values(sentences, in_graph, language))
    vocabulary, word_counts = _vocabulary(sentences, values, language)
    lists = list(listed({name: found for name, found in values.items() if name in names}, language))
    support = occurrences.copy()
    support.update({(entry.name, tuple(map(key, entry.words))) for entry in lists})
    support.update(_well_typed(sentences, in_graph, language))
    fixed = {n for n, spec in specs.items() if spec.is_closed or (n in values and not spec.type)}
    entries = with_variants(said + lists, _as_said(said, language) - fixed, language)
    lexicon = Lexicon.empty(names).extended(entries, vocabulary).with_slots(in_graph, vocabulary)
    return Inventory(
        vocabulary=vocabulary,
        word_counts=word_counts,
        stacks=stacks,
        seen=seen,
        stack_counts=Counter(node for sentence in originals for node in nodes_of(sentence, stacks)),
        childless=childless,
        several=any(sentence.requests > 1 for sentence in originals),
        neighbours=_neighbours(originals, stacks),
        lexicon=replace(lexicon, slots=specs),
        support=support,
        unlisted=_unlisted_shares(names, occurrences, support),
        sentences=originals,
        repeats_parents=bool(repeating_parents(stacks)),
        joiners=language.phrases("joiners"),
    )


def _vocabulary(sentences: Sequence[Sentence], values: Values, language: Language) -> tuple[Vocabulary, Ints]:
    """With the number of examples in which each word occurs."""
    ranges = {name for name, found in values.items() if found and _is_range(found, language)}
    joiners = [word for phrase in language.phrases("joiners") for word in phrase]
    spellings = Counter(word for sentence in sentences for word in _trained_words(sentence, ranges, language))
    spellings.update(dict.fromkeys(joiners, 0))
    order = sorted(spellings, key=lambda word: ("'" not in word, -spellings[word], word))
    vocabulary = Vocabulary.of(order, language)
    uses = {(id(s.example), max(vocabulary.find(word), 0)) for s in sentences for word in s.words}
    counts = ints(np.bincount([word for _, word in uses], minlength=len(vocabulary)))
    joining = [vocabulary.find(word) for word in joiners]
    counts[joining] = counts[joining].clip(_JOINER_COUNT)
    return vocabulary, counts


def _unlisted_shares(names: list[str], occurrences: Support, support: Support) -> Floats:
    """The Good-Turing estimate, smoothed by Laplace's rule."""
    new = np.ones(len(names))
    total = np.full(len(names), 2.0)
    for (name, phrase), count in occurrences.items():
        new[names.index(name)] += support[name, phrase] == 1
        total[names.index(name)] += count
    return floats(new / total)


def _is_range(listed: Iterable[str], language: Language) -> bool:
    """Whether a value list is one of numbers, to judge by its first twenty values."""
    return all(number(value, language) is not None for value in islice(listed, 20))


def _trained_words(sentence: Sentence, ranges: set[str], language: Language) -> list[str]:
    """The words that get weights of their own. A range's numbers share their shape's: 10 is no evidence for
    an intent that 11 or "ten" is not."""
    spans = (span for item in sentence.items if item.label.name in ranges for span in item.spans)
    numbers = {at for span in spans for at in range(*span) if shape(sentence.words[at], language) > 2}
    return [word for at, word in enumerate(sentence.words) if word != UNKNOWN_WORD and at not in numbers]


def _well_typed(
    sentences: Sequence[Sentence], specs: Mapping[str, SlotSpec], language: Language
) -> dict[tuple[str, tuple[str, ...]], int]:
    """More support for each phrase that its slot's automaton accepts, as if a list had it."""
    types = {
        n: value_type(spec.type, language) for n, spec in specs.items() if spec.type and not spec.is_closed
    }
    return {
        (item.label.name, tuple(map(key, sentence.words[start:end]))): 2
        for sentence in sentences
        for item in sentence.items
        for start, end in (item.spans if item.label.name in types else ())
        if types[item.label.name].resolve(sentence.words[start:end]) is not None
    }


def _as_said(entries: list[Entry], language: Language) -> set[str]:
    """The slots whose values have numbers both spelt and in digits, so that neither form is canonical."""
    ways: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for name, value, _, weight in entries:
        for word in value.lower().split():
            ways[name][word[0].isdigit()] += weight * (shape(word, language) > 2)
    return {name for name, counts in ways.items() if min(counts) > 0.1 * sum(counts)}


def _neighbours(sentences: Sequence[Sentence], stacks: Stacks) -> dict[int, list[tuple[int, int]]]:
    """The frequent bigrams of sibling concepts, counted over the leaves whose span is unambiguous."""
    pairs: Counter[tuple[int, int]] = Counter()
    for sentence in sentences:
        nodes = nodes_of(sentence, stacks)
        latest: dict[int, int] = {}  # the child of each item that was said last
        for _, i in sorted(
            (item.spans[0], i) for i, item in enumerate(sentence.items) if len(item.spans) == 1
        ):
            while (parent := sentence.items[i].parent) >= 0:
                if latest.get(parent) != i:
                    pairs[nodes[latest[parent]] if parent in latest else BOTTOM, nodes[i]] += 1
                latest[parent], i = i, parent
    found = defaultdict(list)
    for (one, other), count in pairs.items():
        if count >= _USUAL_ORDER:
            found[stacks.parent[other]].append((one, other))
    return dict(found)


def _share_slots(stacks: Stacks, childless: set[int]) -> None:
    """Allow each slot that takes words as its value under every top-level concept that has any such."""
    slots = {node: stacks.chain(node) for node, label in enumerate(stacks.labels) if label.is_verbatim}
    tops = dict.fromkeys(chain[0] for chain in slots.values() if len(chain) > 1)
    below: dict[tuple[Label, ...], int] = {chain[1:]: node for node, chain in slots.items() if len(chain) > 1}
    for path in sorted(below, key=len):
        if len(stacks) + len(tops) * len(path) > _MOST_STACKS:
            break
        for top in tops:
            node = stacks.add_path((top, *path))
            model = below[path]
            childless.add(node)
            for _ in path:
                if model in stacks.repeats:
                    stacks.repeats.add(node)
                node, model = stacks.parent[node], stacks.parent[model]


def _phrases(sentences: Sequence[Sentence], preparer: Preparer) -> tuple[list[Entry], Support]:
    """How values were said. Where one phrase had several values, the commonest comes last, and so wins."""
    weights: dict[tuple[str, str, tuple[str, ...]], float] = defaultdict(float)
    support = Support()
    for sentence in sentences:
        for item in sentence.items:
            if item.label.is_verbatim and not sentence.heard and UNKNOWN_WORD not in (item.value or ""):
                phrases = dict.fromkeys(tuple(sentence.words[start:end]) for start, end in item.spans)
                for phrase in phrases:
                    value = item.value or preparer.listed_value(item.label.name, phrase)
                    weights[item.label.name, value, phrase] += 1 / len(phrases)
                    support[item.label.name, tuple(map(key, phrase))] += 1
    return [Entry(*entry, weight) for entry, weight in sorted(weights.items(), key=lambda e: e[1])], support
