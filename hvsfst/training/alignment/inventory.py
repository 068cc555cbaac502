"""What the training sentences show of words, stacks and values."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hvsfst.base.arrays import Floats, Ints, ints
from hvsfst.corpus.example import UNKNOWN_WORD, Declaration, Values
from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.lexicon import Entry, Lexicon, listed, with_variants
from hvsfst.graph.slots import SlotSpec
from hvsfst.graph.stacks import BOTTOM, Label, Stacks
from hvsfst.graph.vocabulary import Vocabulary, shape
from hvsfst.text.language import Language
from hvsfst.text.normalise import key
from hvsfst.training.alignment.augmentation import substituted
from hvsfst.training.alignment.sentences import Preparer, Sentence
from hvsfst.training.alignment.slot_kinds import slot_specs
from hvsfst.training.alignment.tree_rules import nodes_of, repeating_parents

_MOST_STACKS = 8_000
_LARGE_GRAPH = 500_000
"""In stacks times words, which the exported FST's size follows. Over this, only declared kinds get automata,
since each of their words costs an arc under every stack: they made ATIS's export a seventh larger."""
_USUAL_ORDER = 3
"""How often one concept must follow another for that to have a weight."""
_JOINER_COUNT = 20
"""A joiner counts as a word of so many examples, so that word dropout seldom hides it."""


@dataclass
class Inventory:
    vocabulary: Vocabulary
    word_counts: Ints
    """In how many examples each word occurs."""
    stacks: Stacks
    seen: int
    """Stacks numbered below this occurred. The rest put a slot under an intent that never had it."""
    borrowed: dict[int, int]
    """Stacks that put a concept under a modifier that never had it, and the stack that each copies."""
    stack_counts: Counter[int]
    childless: set[int]
    """Stacks that can be popped with nothing pushed on them. BOTTOM is one if a meaning can be empty."""
    several: bool
    """A meaning can have more than one top-level concept."""
    neighbours: dict[int, list[tuple[int, int]]]
    """For a stack, the pairs of its children that were said in turn. BOTTOM goes before the first."""
    lexicon: Lexicon
    support: dict[tuple[str, tuple[str, ...]], int]
    """For a leaf name and a phrase's keys: how many examples say it, plus one if a list has it."""
    unlisted: Floats
    """For each list, how often an example's value is in no list and no other example."""
    sentences: Sequence[Sentence]
    """Those that it was taken from, without any copies."""
    repeats_parents: bool
    """Some example has one parent twice, side by side."""
    joiners: list[list[str]]
    """The language's phrases that stand between two requests."""


def take_inventory(
    sentences: list[Sentence],
    values: Values,
    preparer: Preparer,
    declared: Mapping[str, Declaration] | None = None,
) -> Inventory:
    """It adds to `sentences` their copies with other values of the typed slots."""
    language, originals = preparer.language, list(sentences)
    joiners = [
        phrase.split() for phrase in language.table("words.toml").get("joiners", "").split(",") if phrase
    ]
    stacks, counts, childless, several = _stacks(sentences)
    seen = len(stacks)
    borrowed = _share_with_modifiers(stacks, childless) if repeating_parents(stacks) else {}
    _share_slots(stacks, seen, childless)
    stacks.filled = {node for node in range(1, len(stacks)) if stacks.children[node]} - childless
    neighbours = _neighbours(sentences, stacks)
    names = sorted({label.name for label in stacks.labels if label.is_verbatim})
    said, support = _phrases(sentences, preparer)
    specs = slot_specs(names, said, values, declared or {}, language)
    is_large = len(stacks) * len({word for sentence in sentences for word in sentence.words}) > _LARGE_GRAPH
    in_graph = {name: spec for name, spec in specs.items() if spec.declared or not is_large}
    sentences += list(substituted(sentences, in_graph, language))
    ranges = {name for name, found in values.items() if found and _is_range(found, language)}
    spellings = Counter(word for sentence in sentences for word in _trained_words(sentence, ranges, language))
    spellings.update({word: 0 for phrase in joiners for word in phrase})
    order = sorted(spellings, key=lambda word: ("'" not in word, -spellings[word], word))
    vocabulary = Vocabulary.of(order, language)
    uses = {(id(s.example), max(vocabulary.find(word), 0)) for s in sentences for word in s.words}
    word_counts = ints(np.bincount([word for _, word in uses], minlength=len(vocabulary)))
    joining = [vocabulary.find(word) for phrase in joiners for word in phrase]
    word_counts[joining] = word_counts[joining].clip(_JOINER_COUNT)
    lists = list(listed({name: found for name, found in values.items() if name in names}, language=language))
    occurrences = support.copy()
    support.update({(entry.name, tuple(map(key, entry.words))) for entry in lists})
    support.update(_well_typed(sentences, in_graph, language))
    new, total = np.ones(len(names)), np.full(len(names), 2.0)
    for (name, phrase), count in occurrences.items():
        new[names.index(name)] += support[name, phrase] == 1
        total[names.index(name)] += count
    fixed = {n for n, spec in specs.items() if spec.is_closed or (n in values and not spec.type)}
    entries = with_variants(said + lists, _as_said(said, language) - fixed, language)
    lexicon = Lexicon.empty(names).extended(entries, vocabulary).with_slots(in_graph, vocabulary)
    return Inventory(
        vocabulary,
        word_counts,
        stacks,
        seen,
        borrowed,
        counts,
        childless,
        several,
        neighbours,
        replace(lexicon, slots=specs),
        support,
        new / total,
        originals,
        bool(repeating_parents(stacks)),
        joiners,
    )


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


def _stacks(sentences: Sequence[Sentence]) -> tuple[Stacks, Counter[int], set[int], bool]:
    stacks, childless, several = Stacks(), set(), False
    counts: Counter[int] = Counter()
    for sentence in sentences:
        nodes = nodes_of(sentence, stacks)
        counts.update(nodes)
        parents = {item.parent for item in sentence.items}
        childless |= {node for i, node in enumerate(nodes) if i not in parents} if nodes else {BOTTOM}
        siblings = Counter((item.parent, node) for item, node in zip(sentence.items, nodes, strict=True))
        stacks.repeats |= {node for (_, node), count in siblings.items() if count > 1}
        several |= sum(item.parent < 0 for item in sentence.items) > 1
    return stacks, counts, childless, several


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


def _share_with_modifiers(stacks: Stacks, childless: set[int]) -> dict[int, int]:
    """A modifier is a nested parent that holds only what its own parent may hold, as `not` holds a topping.
    Allow it the rest of what that parent holds. Gives each new stack, and the one that it copies."""
    seen, borrowed = len(stacks), {}

    def copy(model: int, parent: int) -> None:
        node = stacks.add(parent, stacks.labels[model])
        if node >= seen:
            borrowed[node] = model
            for marked in (childless, stacks.repeats):
                marked.update([node] if model in marked else [])
            for child in [child for child in stacks.children[model].values() if child < seen]:
                copy(child, node)

    modifiers = [
        node
        for node in range(1, seen)
        if stacks.parent[node] != BOTTOM
        and stacks.children[node]
        and stacks.children[node].keys() <= stacks.children[stacks.parent[node]].keys()
    ]
    for modifier in modifiers:
        for sibling in stacks.children[stacks.parent[modifier]].values():
            if sibling not in modifiers and len(stacks) < _MOST_STACKS:
                copy(sibling, modifier)
    return borrowed


def _share_slots(stacks: Stacks, seen: int, childless: set[int]) -> None:
    """Allow each slot that takes words as its value under every top-level concept that has any such."""
    slots = {node: stacks.chain(node) for node, label in enumerate(stacks.labels[:seen]) if label.is_verbatim}
    tops = dict.fromkeys(chain[0] for chain in slots.values() if len(chain) > 1)
    below: dict[tuple[Label, ...], int] = {chain[1:]: node for node, chain in slots.items() if len(chain) > 1}
    for path in sorted(below, key=len):
        if len(stacks) + len(tops) * len(path) > _MOST_STACKS:
            break
        for top in tops:
            node, model = stacks.add_path((top, *path)), below[path]
            childless.add(node)
            for _ in path:
                if model in stacks.repeats:
                    stacks.repeats.add(node)
                node, model = stacks.parent[node], stacks.parent[model]


def _phrases(
    sentences: Sequence[Sentence], preparer: Preparer
) -> tuple[list[Entry], Counter[tuple[str, tuple[str, ...]]]]:
    """How values were said. Where one phrase had several values, the commonest comes last, and so wins."""
    weights: dict[tuple[str, str, tuple[str, ...]], float] = defaultdict(float)
    support: Counter[tuple[str, tuple[str, ...]]] = Counter()
    for sentence in sentences:
        for item in sentence.items:
            if item.label.is_verbatim and not sentence.heard and UNKNOWN_WORD not in (item.value or ""):
                phrases = dict.fromkeys(tuple(sentence.words[start:end]) for start, end in item.spans)
                for phrase in phrases:
                    value = item.value or preparer.listed_value(item.label.name, phrase)
                    weights[item.label.name, value, phrase] += 1 / len(phrases)
                    support[item.label.name, tuple(map(key, phrase))] += 1
    return [Entry(*entry, weight) for entry, weight in sorted(weights.items(), key=lambda e: e[1])], support
