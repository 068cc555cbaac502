"""Finding what stops a sentence from being the command that it was parsed as.

Each test asks whether the sentence has a cue, such as "don't", and whether the intent's own examples lack
it. If they have it, the user has given such sentences a meaning, and the cue is licensed.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from hvsfst.decoding.usage import Examples, Tokens, Usage, intents_of, is_slot, keys_of
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.text.cues import CORRECTIONS, FILLERS, HINTS, JOINERS, NEGATIONS, QUESTIONS, Cue

_USUAL = 0.2
"""What this share of an intent's examples have is usual for it: two examples of ten."""
_SHORT_VALUE = 1.75
"""A slot whose values have fewer words on average holds names, and not titles or messages."""
_HARMLESS = FILLERS | HINTS | JOINERS
_NEGATING = NEGATIONS | {"possible_correction"}
"""A "no" that corrects nothing negates."""


class Verdict(NamedTuple):
    vetoes: tuple[str, ...]
    """The kinds of cue that speak against the parse."""
    is_licensed: bool
    """The sentence has cues, and the intent's examples have them all too."""


_CLEAR = Verdict((), False)


class Vetoes:
    def __init__(self, usage: Usage) -> None:
        self._usage, self._classes = usage, usage.classes
        self.judge_tokens = lru_cache(1 << 10)(self._judge_tokens)
        self._negated = lru_cache(1 << 10)(self._negated_words)
        self._opposed = lru_cache(1 << 14)(self._opposed_stems)

    def may_apply(self, words: Tokens) -> bool:
        """A quick test, which most sentences fail."""
        cues = self._classes.find(words)
        return any(cue.kind not in _HARMLESS for cue in cues) or any(map(self._opposed, words))

    def is_cue(self, word: str) -> bool:
        """The opposite of a known word is one if the parser, which does not know it, would pass over it."""
        is_new = self._classes.stem(word) not in self._usage.stem_counts
        return word in self._classes.telling_words or (is_new and bool(self._opposed(word)))

    def judge(self, parse: Interpretation) -> Verdict:
        """A cue inside a value is part of it, unless the value is unlisted and may have swallowed it."""
        if not parse.meaning:
            return _CLEAR
        usage, cues = self._usage, self._classes.find(keys_of(parse.text))
        values = usage.said_values(parse)
        opening = next((cue for cue in cues if cue.kind not in FILLERS), None) if values else None
        is_hidden = opening and values[0].span[0] < opening.end
        if opening and is_hidden and not any(map(usage.is_content, self._before(opening, parse))):
            values = [slot for slot in values if usage.is_listed(slot) or slot.span[0] >= opening.end]
        for cue in cues if values else ():
            if cue.kind in NEGATIONS:
                values = [slot for slot in values if not self._has_swallowed(slot, cue, parse)]
        return self.judge_tokens(usage.sentence(parse, values).tokens, intents_of(parse))

    def _has_swallowed(self, slot: Slot, cue: Cue, parse: Interpretation) -> bool:
        """A title may hold a "not", but a room or a colour does not."""
        usage = self._usage
        if not slot.span[0] < cue.end <= slot.span[1] or usage.is_listed(slot):
            return False
        is_value_word = slot.path[-1] in usage.lists_with(keys_of(parse.text)[cue.end - 1])
        return usage.mean_length(slot) < _SHORT_VALUE and not is_value_word

    def _before(self, cue: Cue, parse: Interpretation) -> list[str]:
        """The words before a cue, but for fillers."""
        words = keys_of(parse.text)
        fillers = [range(c.start, c.end) for c in self._classes.find(words) if c.kind in FILLERS]
        return [words[at] for at in range(cue.start) if not any(at in filler for filler in fillers)]

    def _judge_tokens(self, tokens: Tokens, intents: Tokens) -> Verdict:
        examples = self._usage.examples(intents)
        tests = [
            (_kind(tokens, cue, examples), self._is_vetoed(tokens, cue, examples))
            for cue in self._classes.find(tokens)
        ]
        tests.append(("opposite", self._is_opposite(tokens, examples)))
        vetoes = tuple(dict.fromkeys(kind for kind, is_vetoed in tests if is_vetoed))
        return Verdict(vetoes, not vetoes and any(is_vetoed is False for _, is_vetoed in tests))

    def _is_vetoed(self, tokens: Tokens, cue: Cue, examples: Examples) -> bool | None:
        """False if the cue is licensed, and None if it does not bear on the intent."""
        counts, stem = examples.cue_counts, self._classes.stem
        if cue.kind in _NEGATING:
            return self._is_negated(tokens, cue, examples)
        if cue.kind in QUESTIONS:
            asking = sum(counts[kind] for kind in (*QUESTIONS, "enquiry"))
            return not (counts[cue.kind] or asking >= _USUAL * len(examples.sentences))
        if cue.kind == "reversal":
            if self._usage.first_content(tokens) not in tokens[cue.start : cue.end]:
                return None  # a noun, as in "the next stop"
            return not (counts["reversal"] or counts["ending"] >= _USUAL * len(examples.sentences))
        if cue.kind == "report":
            last = [w for w in tokens[cue.end - 2 : cue.end] if w not in self._classes.function_words]
            is_about_intent = any(stem(word) in examples.stem_shares and not is_slot(word) for word in last)
            return not counts["report"] if is_about_intent else None
        if cue.kind in ("condition", "alternative", "deferral", "retraction", *CORRECTIONS):
            return not counts[cue.kind]
        return None

    def _is_negated(self, tokens: Tokens, cue: Cue, examples: Examples) -> bool | None:
        """It depends on the word that is negated: an example with "don't care" licenses no "don't book"."""
        head, negated = self._head(tokens, cue), self._negated(examples)
        if head in negated or (is_slot(head) and any(map(is_slot, negated))):
            return False
        is_intents_word = head in examples.stem_shares
        if cue.kind == "denial":
            return True if is_intents_word and not is_slot(head) else None
        if cue.kind == "possible_correction":
            if examples.cue_counts[cue.kind] and not is_slot(head):
                return False
            if tokens[cue.start] not in self._classes.negators or self._answers(tokens, cue):
                return None
        return is_intents_word or not negated

    def _answers(self, tokens: Tokens, cue: Cue) -> bool:
        """Whether it is the "no" of "no, lock the door"."""
        rest = tokens[cue.end :]
        if cue.start or len(rest) < 2:
            return False
        return not self._usage.is_content(rest[0]) or self._usage.is_opener(self._usage.first_content(rest))

    def _head(self, tokens: Tokens, cue: Cue) -> str:
        """The stem of the first content word after a cue, or "" if there is none."""
        return self._classes.stem(next(filter(self._usage.is_content, tokens[cue.end :]), ""))

    def _negated_words(self, examples: Examples) -> set[str]:
        return {self._head(tokens, cue) for tokens, cue in examples.cues if cue.kind in _NEGATING}

    def _is_opposite(self, tokens: Tokens, examples: Examples) -> bool | None:
        """Whether a word that the intent never has stands for one that it usually has: "close" for "open"."""
        shares, found = examples.stem_shares, None
        for word in filter(self._opposed, tokens):
            opposed = self._opposed(word).difference(map(self._classes.stem, tokens))
            if opposed and shares.get(self._classes.stem(word), 0.0) >= _USUAL:
                found = False
            elif self._classes.stem(word) not in shares and any(shares.get(s, 0) >= _USUAL for s in opposed):
                return True
        return found

    def _opposed_stems(self, word: str) -> set[str]:
        return {stem for stem in self._classes.opposites(word) if stem in self._usage.stem_counts}


def _kind(tokens: Tokens, cue: Cue, examples: Examples) -> str:
    """In "play never let me go", the parser may have missed the start of the value."""
    follows_verb = cue.kind == "negation" and cue.start == 1 and not is_slot(tokens[0])
    is_in_place = follows_verb and any((tokens[0], slot) in examples.pairs for slot in examples.slots)
    return "negation in a value" if is_in_place else cue.kind
