"""Examples drawn from a grammar, and a training corpus made of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random

from hvsfst.base import limits
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.spans import merge_parents
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.grammar.leaves import Enumerator, add_wordings, builtin_kinds, leaf_tags
from hvsfst.grammar.noise import carrier_words, disturb
from hvsfst.grammar.rules import (
    REPEAT,
    Builtin,
    Chain,
    Choice,
    Expansion,
    Grammar,
    Phrase,
    Reference,
    Repeat,
    Rule,
    Substitution,
    Tag,
    join,
    parts,
)
from hvsfst.meanings.tree import Concept
from hvsfst.text.cues import may_change_meaning

NOISY_SHARE = 0.5
"""The share of a bootstrap corpus's random sentences that get disfluencies."""

MAX_COVERED = 200
"""A longer `$list` is not covered sentence by sentence. Its values reach the model as a list."""

MAX_LISTED = 5_000
"""Wordings of a leaf made of parts in a row, above which they are not listed."""

Route = dict[Expansion, Expansion]
"""The part to take, the first time that an expansion is met."""


def sample(grammar: Grammar, n: int, seed: int = 0) -> list[Example]:
    """Draw n sentences by the weights, with their spans. Public rules are equally likely."""
    return list(stream(grammar, n, seed))


def stream(grammar: Grammar, n: int, seed: int = 0) -> Iterator[Example]:
    """The examples of `sample`, one at a time."""
    sampler = _Sampler(grammar, Random(seed))
    rules = list(grammar.sentences)
    for index in range(n):
        yield replace(sampler.draw(sampler.random.choice(rules)), id=f"{grammar.name}-{index + 1}")


def bootstrap(grammar: Grammar, n: int | None = None, seed: int = 0) -> Corpus:
    """A training corpus of about n sentences, an equal share for each public rule.

    Every alternative is said at least once. Where that takes more than a rule's share, its sentences
    weigh less, so that all rules still weigh the same.
    """
    random = Random(seed)
    sampler = _Sampler(grammar, random)
    covering = {rule: sampler.cover(rule) for rule in grammar.sentences}
    if n is None:
        needed = sum(map(len, covering.values()))
        n = max(min(max(10 * needed, 200 * len(covering)), 5_000), 50 * len(covering))
    share = max(1, -(-n // len(covering)))
    vocabulary = sorted({word for found in covering.values() for e in found for word in carrier_words(e)})
    # A "never" put in as noise would teach that a negated command is still the command.
    vocabulary = [word for word in vocabulary if not may_change_meaning(word)]
    examples = []
    for rule, found in covering.items():
        examples += [replace(example, weight=min(1.0, share / len(found))) for example in found]
        for _ in range(share - len(found)):
            example = sampler.draw(rule)
            if random.random() < NOISY_SHARE:
                for _ in range(random.choice((1, 1, 2, 3))):
                    example = disturb(example, vocabulary, random)
            examples.append(example)
    random.shuffle(examples)
    corpus = Corpus([replace(e, id=f"{grammar.name}-{index + 1}") for index, e in enumerate(examples)])
    corpus.slots = builtin_kinds(grammar)
    enumerator = Enumerator(MAX_LISTED)
    for tag in leaf_tags(grammar):
        if wordings := enumerator.leaf(tag):
            add_wordings(corpus.values, tag.name, wordings)
    return corpus


@dataclass(slots=True)
class _Opened:
    """A tag or substitution that is being said, and how much was said and written before it."""

    node: Tag | Substitution
    said: int
    written: int
    concepts: int


@dataclass(slots=True)
class _Sentence:
    said: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    concepts: list[Concept] = field(default_factory=list)

    def close(self, opened: _Opened, top: bool) -> None:
        node = opened.node
        span = (opened.said, len(self.said))
        if isinstance(node, Substitution):
            self.written[opened.written :] = [node.written]
        elif children := tuple(self.concepts[opened.concepts :]):
            self.concepts[opened.concepts :] = [Concept(node.name, None, children)]
        elif span[0] < span[1]:
            value = node.value or join(self.written[opened.written :]) or join(self.said[opened.said :])
            self.concepts.append(Concept(node.name, None if node.bare else value, (), None if top else span))


def _parents(top: Expansion) -> dict[Expansion, Expansion | None]:
    """Each expansion below `top`, with its parent on a shortest way down. Long lists are left out."""
    above: dict[Expansion, Expansion | None] = {top: None}
    waiting = [top]
    for node in waiting:
        inside = parts(node)
        if isinstance(node, Reference):
            long = node.rule.name.startswith("$") and len(parts(node.rule.body)) > MAX_COVERED
            inside = [] if long else [node.rule.body]
        for part in inside:
            if part not in above:
                above[part] = node
                waiting.append(part)
    return above


class _Sampler:
    def __init__(self, grammar: Grammar, random: Random) -> None:
        self.grammar = grammar
        self.random = random
        self.taken: set[Expansion] = set()

    def draw(self, rule: Rule, route: Route | None = None) -> Example:
        """One sentence of a public rule. An empty one is drawn again."""
        for attempt in range(10_000):
            sentence = self.derive(rule, dict(route) if route and attempt < 20 else {})
            if sentence.said:
                meaning = merge_parents(tuple(sentence.concepts))
                return Example("", " ".join(sentence.said), meaning, origin=f"{rule.source}:{rule.line}")
        raise rule.fault("is public but says no words; give it some, or drop `public`")

    def derive(self, rule: Rule, route: Route) -> _Sentence:
        sentence = _Sentence()
        top = self.grammar.sentences[rule]
        waiting: list[Expansion | _Opened] = [top]
        for _ in range(100 * limits.MAX_WORDS):
            if not waiting or len(sentence.said) > limits.MAX_WORDS:
                break
            node = waiting.pop()
            if isinstance(node, Phrase):
                sentence.said += node.words
                sentence.written.append(node.written)
            elif isinstance(node, Choice):
                option = route.pop(node, None)
                option = option or self.random.choices(node.options, cum_weights=node.cumulative)[0]
                self.taken.add(option)
                waiting.append(option)
            elif isinstance(node, Chain):
                waiting += reversed(node.items)
            elif isinstance(node, Reference):
                waiting.append(node.rule.body)
            elif isinstance(node, Repeat):
                waiting += [node, node.item] if self.random.random() < REPEAT else [node.item]
            elif isinstance(node, Builtin):
                said = value_type(node.kind, node.language).draw(self.random)
                waiting.append(Phrase(tuple(said), " ".join(said)))
            elif isinstance(node, _Opened):
                sentence.close(node, top=node.node is top and top is not rule.body)
            else:
                before = len(sentence.said), len(sentence.written), len(sentence.concepts)
                waiting += [_Opened(node, *before), node.item]
        if waiting:
            raise rule.fault(f"ran past the limit of {limits.MAX_WORDS} words; weight its recursion less")
        return sentence

    def cover(self, rule: Rule) -> list[Example]:
        """Sentences of a public rule that between them take each alternative below it."""
        above = _parents(self.grammar.sentences[rule])
        # What an earlier rule's sentences took is covered again, unless it is one of a very long choice.
        self.taken = {
            node
            for node in self.taken
            if (choice := above.get(node)) is None or len(parts(choice)) > MAX_COVERED
        }
        found = [self.draw(rule)]
        for goal in reversed(above):
            if isinstance(above[goal], Choice) and goal not in self.taken:
                route = {}
                step = goal
                while (parent := above[step]) is not None:
                    route[parent] = step
                    step = parent
                found.append(self.draw(rule, route))
        return found
