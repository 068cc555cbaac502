"""Objections from the cue lists: what stops a sentence from being the command that it was parsed as.

Each test asks whether the sentence has a cue, such as "don't", and whether the intent's own examples lack
it. If they have it, the user has given such sentences a meaning, and the cue is licensed.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from hvsfst.decoding import why
from hvsfst.decoding.usage import USUAL, Examples, Tokens, Usage, is_slot
from hvsfst.text import cues as kinds
from hvsfst.text.cues import Cue

REASONS = {
    **dict.fromkeys((*kinds.NEGATIONS, "reversal", "opposite", "possible_correction"), why.NEGATED),
    **dict.fromkeys(("correction", "retraction"), why.RETRACTED),
    **dict.fromkeys(kinds.CONDITIONS, why.CONDITIONAL),
    **dict.fromkeys((*kinds.QUESTIONS, *kinds.STATEMENTS), why.NOT_A_REQUEST),
    **dict.fromkeys(("governed_verb", "inflected_verb", "verb_with_subject"), why.NOT_A_REQUEST),
    "relative_amount": why.PARTIAL_VALUE,
}
"""The kinds of cue that can speak against a command, and what `Why` calls each."""

_NEGATING = kinds.NEGATIONS | {"possible_correction"}
"""A "no" that corrects nothing negates."""


class CueTests:
    def __init__(self, usage: Usage, numeric_slots: set[str]) -> None:
        """`numeric_slots` has the tokens of the slots that hold amounts."""
        self._usage = usage
        self._classes = usage.classes
        self._numeric_slots = numeric_slots
        self._negated = lru_cache(1 << 10)(self._negated_words)
        self._opposed = lru_cache(1 << 14)(self._opposed_stems)

    def is_cue(self, word: str) -> bool:
        """The opposite of a known word is one if the parser, which does not know it, would pass over it."""
        is_new = self._classes.stem(word) not in self._usage.stem_counts
        return word in self._classes.telling_words or (is_new and bool(self._opposed(word)))

    def judge(self, tokens: Tokens, examples: Examples) -> tuple[list[Cue], bool]:
        """The cues that speak against the examples' intent, and whether it licenses any."""
        found = self._classes.find(tokens)
        tests = [(cue, self._objects(tokens, cue, examples)) for cue in found if cue.kind in REASONS]
        against = [cue for cue, objects in tests if objects]
        against += self._opposites(tokens, examples)
        against += self._unusual_verb(tokens, found, examples)
        against += self._relative_amounts(tokens, examples)
        return against, any(objects is False for _, objects in tests)

    def _objects(self, tokens: Tokens, cue: Cue, examples: Examples) -> bool | None:
        """False if the cue is licensed, and None if it does not bear on the intent."""
        counts = examples.cue_counts
        if cue.kind in _NEGATING:
            return self._is_negated(tokens, cue, examples)
        if cue.kind in kinds.QUESTIONS:
            return not (counts[cue.kind] or examples.is_enquiry)
        if cue.kind == "reversal":
            if self._usage.first_content(tokens) not in tokens[cue.start : cue.end]:
                return None  # a noun, as in "the next stop"
            ends = counts["reversal"] or counts["ending"] >= USUAL * len(examples.sentences)
            return not (ends or examples.words.issuperset(tokens[cue.start : cue.end]))
        pairs = pairwise((*tokens, "")[cue.start : cue.end + 1])
        is_paraphrase = cue.kind in kinds.STATEMENTS and examples.pairs.issuperset(pairs)
        return not (counts[cue.kind] or is_paraphrase)

    def _is_negated(self, tokens: Tokens, cue: Cue, examples: Examples) -> bool | None:
        """It depends on the word that is negated: an example with "don't care" licenses no "don't book"."""
        head = self._head(tokens, cue)
        negated = self._negated(examples)
        if head in negated:
            return False
        is_intents_word = head in examples.stem_shares
        if cue.kind == "denial":
            return True if not head or (is_intents_word and not is_slot(head)) else None
        if cue.kind == "possible_correction":
            if examples.cue_counts[cue.kind] and not is_slot(head):
                return False
            if self._is_interjection(tokens, cue):
                return None
        return is_intents_word or not negated

    def _is_interjection(self, tokens: Tokens, cue: Cue) -> bool:
        """Whether it is the "sorry" of "sorry, lights off", or the "no" of "no, lock the door"."""
        rest = tokens[cue.end :]
        if any(map(self._usage.is_content, self._usage.without_fillers(tokens[: cue.end])[:-1])):
            return False
        if tokens[cue.start] not in self._classes.negators:
            return True
        opens = bool(rest) and self._usage.is_opener(self._usage.first_content(rest))
        return len(rest) > 1 and (opens or not self._usage.is_content(rest[0]))

    def _head(self, tokens: Tokens, cue: Cue) -> str:
        """The stem of the first content word after a cue, or "" if there is none."""
        return self._classes.stem(next(filter(self._usage.is_content, tokens[cue.end :]), ""))

    def _negated_words(self, examples: Examples) -> set[str]:
        return {
            self._head(tokens, cue)
            for tokens, cue in examples.cues
            if cue.kind in kinds.NEGATIONS
            or (cue.kind in _NEGATING and not self._is_interjection(tokens, cue))
        }

    def _opposites(self, tokens: Tokens, examples: Examples) -> Iterator[Cue]:
        """A word that the intent never has, in place of one that it usually has: "close" for "open"."""
        stem = self._classes.stem
        for at, word in enumerate(tokens):
            if self._opposed(word) and stem(word) not in examples.stem_shares:
                lacking = self._opposed(word).difference(map(stem, tokens))
                if any(examples.stem_shares.get(one, 0) >= USUAL for one in lacking):
                    yield Cue("opposite", at, at + 1)

    def _opposed_stems(self, word: str) -> set[str]:
        return {stem for stem in self._classes.opposites(word) if stem in self._usage.stem_counts}

    def _unusual_verb(self, tokens: Tokens, found: tuple[Cue, ...], examples: Examples) -> Iterator[Cue]:
        """The intent's verb, when it is no imperative: "he unlocks", "they want to unlock", "kids unlock"."""
        stem = self._classes.stem
        at = next((at for at, token in enumerate(tokens) if stem(token) in examples.verbs), None)
        if at is None or any(cue.start < at <= cue.end for cue in found):
            return
        before = tokens[at - 1] if at else ""
        if before in self._classes.determiners:
            return
        if tokens[at] not in examples.words:
            yield Cue("inflected_verb", at, at + 1)
        elif before in self._classes.function_words and (before, tokens[at]) not in examples.pairs:
            yield Cue("governed_verb", at - 1, at + 1)
        elif at == 1 and stem(before) != before and stem(before) not in self._usage.stem_counts:
            yield Cue("verb_with_subject", 0, 2)

    def _relative_amounts(self, tokens: Tokens, examples: Examples) -> Iterator[Cue]:
        """A change where the examples give a level: "down two degrees", "two degrees warmer"."""
        relatives = self._classes.relatives
        for at, token in enumerate(tokens):
            if token not in self._numeric_slots:
                continue
            if at and tokens[at - 1] in relatives and (tokens[at - 1], token) not in examples.pairs:
                yield Cue("relative_amount", at - 1, at + 1)
            elif not (relatives.intersection(tokens[at + 1 : at + 3]) <= examples.words):
                yield Cue("relative_amount", at, min(at + 3, len(tokens)))
