"""The n-gram parser of the TALK report: a language model whose tokens are (stack, word) pairs.

P(pair | h) = (c(h pair) - D) / c(h) + D · N1+(h •) / c(h) · P(pair | h less its first pair)

This is interpolated Kneser-Ney: below the top order, c counts distinct left neighbours. The lowest order
is P(stack | the stack before) · P(word | stack), so that an unknown word keeps the stack history. A value is
one token, and the history starts again at it, so that each stack needs just one copy of its value list.
"""

from __future__ import annotations

from hvsfst.baselines.hmm.tagger import NO_WORD, OPEN, VALUE, Counts, History, Step, Tagger, cost, table
from hvsfst.baselines.tagging.alignment import Alignment, align
from hvsfst.lm.ngram import discount_of
from hvsfst.model.data import ModelData
from hvsfst.training.options import choice
from hvsfst.training.pipeline import Job, Training

PairHistory = tuple[tuple[int, int], ...]
"""The last few (tag, word) pairs."""


def ngram(job: Job, order: int = 3) -> ModelData:
    choice("order", order, 2, 3, 4, 5)
    return PairModel(align(Training(job)), order).model_data("ngram")


class PairModel(Tagger):
    def __init__(self, alignment: Alignment, order: int) -> None:
        super().__init__(alignment)
        self.order = order
        self.grams = table()
        for top, steps, weight in self.segments:
            past: PairHistory = ((OPEN, NO_WORD),)
            for step in steps[1:]:
                self.grams[top, past][step] += weight
                past = self._extended(past, step)
        for length in range(order - 1, 0, -1):
            for top, past in [key for key in self.grams if len(key[1]) == length]:
                for step, count in self.grams[top, past].items():
                    self.grams[top, past[1:]][step] += min(1.0, count)
        self.discounts = [self._discount(length) for length in range(order)]
        self.unigrams = table()
        for top in self.by_top:
            for step, count in self.grams.pop((top, ()), {}).items():
                if step.word >= 0:
                    self.unigrams[step.tag][step.word] += count

    def _extended(self, past: PairHistory, step: Step) -> PairHistory:
        if step.word == NO_WORD:
            return ()
        return (*(past if step.word >= 0 else ()), (step.tag, step.word))[1 - self.order :]

    def _discount(self, length: int) -> float:
        tables = (seen for (_, past), seen in self.grams.items() if len(past) == length)
        return discount_of(round(count) for seen in tables for count in seen.values())

    def _discounted(self, counts: Counts, length: int) -> tuple[Counts, float]:
        total = sum(counts.values())
        discount = self.discounts[length]
        probs = {event: (count - discount) / total for event, count in counts.items() if count > discount}
        return probs, 1 - sum(probs.values())

    def known_words(self, tag: int, word: int) -> tuple[Counts, float]:
        return self._discounted(self.unigrams[tag], 0)

    def opening(self, top: int) -> int:
        return self._history_state(top, ((OPEN, NO_WORD),))

    def after_word(self, top: int, history: History, word: int) -> int:
        return self._history_state(top, ((history[-1], word),))

    def _history_state(self, top: int, past: PairHistory) -> int:
        tag = past[-1][0]
        while past and (top, past) not in self.grams:
            past = past[1:]
        return self.state(self.stack(top, tag), self._predict, top, past) if past else self.after(top, (tag,))

    def _predict(self, state: int, top: int, past: PairHistory) -> None:
        probs, backoff = self._discounted(self.grams[top, past], len(past))
        for step, prob in probs.items():
            if step.word in (NO_WORD, VALUE):
                self.move(state, top, (), step, NO_WORD, prob)
            else:
                target = self._history_state(top, self._extended(past, step))
                self.builder.link(state, target, cost(prob), step.kept, step.word)
        shorter = self._history_state(top, past[1:]) if past[1:] else self.after(top, (past[0][0],))
        self.builder.link(state, shorter, cost(backoff))
