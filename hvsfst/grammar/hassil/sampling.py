"""Examples drawn from compiled templates, for the learnt model and its language model."""

from __future__ import annotations

from collections import defaultdict
from random import Random

from hvsfst.corpus.example import UNKNOWN_WORD, Example
from hvsfst.grammar.hassil.templates import END, FIRST_REFERENCE, HOME_LISTS, Block, TemplateSet, ValueList
from hvsfst.meanings.tree import Concept
from hvsfst.text import normalise

_SKIP_WORD_SHARE = 0.1  # of sentences
_DIGIT_SHARE = 0.5  # of numbers, which are otherwise spelt
_MADE_UP_SHARE = 0.5
"""The share of names that are made up, so that the learnt model trusts the list, and takes up new names."""
_MADE_UP_NAMES = 300
_MOST_DIGIT_PHRASES = 300
_ATTEMPTS = 5


def phrases_of(listed: ValueList) -> list[str]:
    """What the learnt model lists for a slot. A long range is thinned out; its numbers share a shape."""
    numbers = listed.digits
    if numbers is None:
        return list(dict.fromkeys(value.phrase for value in listed.values))
    stride = 1 + (numbers.stop - numbers.start) // numbers.step // _MOST_DIGIT_PHRASES
    kept = list(numbers._replace(step=numbers.step * stride).numbers())
    outs = set(map(numbers.out, kept))
    spelt = [value.phrase for value in listed.values if value.out in outs]
    return list(dict.fromkeys([*(f"{number:.15g}" for number in kept), *spelt]))


def _example(block: Block, text: str, slots: list[tuple[str, int, int]]) -> Example | None:
    """From a text and its slots' spans in letters. None if a slot is not made of whole words."""
    words = text.split()
    leaves = []
    taken = 0
    for leaf, start, end in slots:
        span = len(f"{text[:start]}x".split()) - 1, len(text[:end].split())
        said = " ".join(words[slice(*span)])
        if span[0] < taken or sum(map(str.isalnum, said)) > sum(map(str.isalnum, text[start:end])):
            return None
        leaves.append(Concept(leaf, said, (), span))
        taken = span[1]
    if normalise.words(" ".join(words)) != words:
        return None
    return Example("", " ".join(words), (Concept(block.concept, None, tuple(leaves)),), origin=block.intent)


class Sampler:
    """A random walk through a block's acceptor. The same templates always give the same examples."""

    def __init__(self, templates: TemplateSet) -> None:
        self.templates = templates
        self.random = Random(0)
        self.made_up = {name: [self._made_up_name() for _ in range(_MADE_UP_NAMES)] for name in HOME_LISTS}
        self._choices: dict[tuple[int, str], list[list[str]]] = {}

    def examples(self, block: Block, count: int) -> list[Example]:
        """Up to `count`. One that joins a slot to other letters is left out, as no word would say it."""
        drawn = (self._draw(block) for _ in range(count * _ATTEMPTS))
        return [example for _, example in zip(range(count), filter(None, drawn), strict=False)]

    def _draw(self, block: Block) -> Example | None:
        """The letters of one random path, with a phrase for each list, and perhaps a skip word."""
        templates = self.templates
        random = self.random
        text = ""
        state = block.start
        slots = []
        pad = " " * templates.ignore_whitespace
        skip_word = random.choice(templates.skip_words or [""]) * (random.random() < _SKIP_WORD_SHARE)
        if skip_word and random.random() < 0.7:
            text = f"{skip_word} "
            skip_word = ""
        while True:
            symbol, state = random.choice(templates.leaving(state))
            if symbol == END:
                break
            if symbol < FIRST_REFERENCE:
                text += chr(symbol)
                continue
            reference = templates.references[symbol - FIRST_REFERENCE]
            if not (phrase := self._phrase(block, reference.list_name)):
                return None
            slots.append((reference.leaf, len(text + pad), len(text + pad + phrase)))
            text += pad + phrase + pad
        return _example(block, text + pad + skip_word, slots)

    def _phrase(self, block: Block, name: str) -> str:
        listed = self.templates.lists[name]
        if listed.is_wildcard:
            return " ".join([UNKNOWN_WORD] * self.random.choice((1, 1, 2, 3)))
        if (block.start, name) not in self._choices:
            self._choices[block.start, name] = self._kinds_of_phrase(block, listed)
        kinds = self._choices[block.start, name]
        if name in HOME_LISTS and (not kinds or self.random.random() < _MADE_UP_SHARE):
            return self.random.choice(self.made_up[name])
        if not kinds:
            return ""
        is_digits = listed.digits and self.random.random() < _DIGIT_SHARE
        return self.random.choice(kinds[0] if is_digits else self.random.choice(kinds))

    def _kinds_of_phrase(self, block: Block, listed: ValueList) -> list[list[str]]:
        """Phrases in equally likely groups: a range's digits and words, or each value's spellings."""
        if listed.digits:
            phrases = phrases_of(listed)
            digits = [phrase for phrase in phrases if phrase[-1].isdigit()]
            return [kind for kind in (digits, phrases[len(digits) :]) if kind]
        by_value = defaultdict(list)
        for value in listed.values:
            if block.admits(value.context):
                by_value[str(value.out)].append(value.phrase)
        return list(by_value.values())

    def _made_up_name(self) -> str:
        def syllable() -> str:
            return self.random.choice("bdfgklmnprstvz") + self.random.choice("aeiou")

        lengths = [self.random.choice((2, 3, 3, 4)) for _ in range(self.random.choice((1, 1, 2, 2, 3)))]
        return " ".join("".join(syllable() for _ in range(length)) for length in lengths)
