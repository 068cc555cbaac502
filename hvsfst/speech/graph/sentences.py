"""Whole sentences of a model, for recognisers that take a word n-gram or a phrase list and not a graph."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence

from hvsfst.decoding.hassil import stored
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.classes import Phrase, value_classes
from hvsfst.speech.graph.english import TWINS
from hvsfst.speech.graph.word_graph import language_of
from hvsfst.text.language import ENGLISH

_MIN_SENTENCES = 5_000
_DRAWN_AT_ONCE = 500
_NEVER = 99 * math.log(10)
"""The cost that ARPA files write as -99."""


class Sampler:
    """Fills the classes of the training sentences with values, the same ones each time."""

    def __init__(self, model_data: ModelData, twins: bool) -> None:
        """With `twins`, "a" or "an" is sometimes chosen to suit the value after it."""
        self.rng = random.Random(0)
        self._words = model_data.vocabulary.words
        self.classes = {token: one for token, one in value_classes(model_data).items() if one.phrases}
        self.templates = [
            template
            for template in model_data.templates.sentences()
            if template and all(token >= len(SHAPES) or token in self.classes for token in template)
        ]
        self._twins = twins and language_of(model_data) == ENGLISH
        self._drawn: dict[int, list[Phrase]] = {}

    def fill(self, template: Sequence[int], given: dict[int, Phrase]) -> Phrase:
        """`given` has a phrase for the first place of some classes, and is emptied."""
        said: list[str] = []
        for token in template:
            if token >= 0:
                said.append(self._words[token])
                continue
            if not self._drawn.get(token):
                self._drawn[token] = self.classes[token].sample(self.rng, _DRAWN_AT_ONCE)
            phrase = given.pop(token, None) or self._drawn[token].pop()
            if self._twins and said and said[-1] in TWINS and self.rng.random() < 0.5:
                said[-1] = "an" if phrase[0][0] in "aeiou" else "a"
            said += phrase
        return tuple(said)


def sentences(model_data: ModelData, strictness: float) -> list[Phrase]:
    """The training sentences with their values drawn afresh, so often that every value is in one."""
    is_learnt = model_data.method != "grammar" or stored.NAME in model_data.metadata
    sampler = Sampler(model_data, is_learnt and strictness < math.inf)
    templates = sampler.templates
    rounds = math.ceil(_MIN_SENTENCES / max(1, len(templates)))
    found = [sampler.fill(template, {}) for template in templates * rounds]
    for token, one in sampler.classes.items() if is_learnt else ():
        frames = [template for template in templates if token in template] or [[token]]
        found += [sampler.fill(sampler.rng.choice(frames), {token: phrase}) for phrase in one.phrases]
    return found


def arpa(corpus: Sequence[Sequence[str]], words: Sequence[str]) -> str:
    """A Kneser-Ney trigram of the sentences in ARPA format. They are cut where a word is not in `words`."""
    number = {word: i for i, word in enumerate(words)}
    pieces = [[number[word] for word in piece] for sentence in corpus for piece in _pieces(sentence, number)]
    levels = [level for level in _levels(estimate(pieces, 3, len(words) + 1), words) if level]
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
    for n, level in enumerate(levels, 1):
        lines += ["", f"\\{n}-grams:"]
        for gram, costs in sorted(level.items()):
            score, *backoff = (f"{-cost / math.log(10):.4f}" for cost in costs)
            lines.append("\t".join([score, " ".join(gram), *backoff]))
    return "\n".join([*lines, "", "\\end\\", ""])


def _levels(ngrams: Ngrams, words: Sequence[str]) -> Iterator[dict[Phrase, list[float]]]:
    """For each order of a trigram, the cost of each n-gram, and of backing off from it if it is a history."""
    histories, grams = ngrams.histories.tolist(), ngrams.grams.tolist()
    named: dict[int, Phrase] = {0: ()}
    for order in (1, 2, 3):
        level: dict[Phrase, list[float]] = {}
        longer: dict[int, Phrase] = {}
        if order == 1:
            level = {(word,): [histories[0][3]] for word in words}
            level["<s>",] = [_NEVER, histories[ngrams.start][3]]
            longer[ngrams.start] = ("<s>",)
        for history, before in named.items():
            for token, target, cost in grams[histories[history][0] : histories[history][1]]:
                gram = (*before, "</s>" if token == END else words[token])
                level[gram] = [cost]
                if order < 3 and token != END:
                    level[gram].append(histories[target][3])
                    longer[target] = gram
        named = longer
        yield level


def _pieces(sentence: Sequence[str], known: dict[str, int]) -> Iterator[Sequence[str]]:
    start = 0
    for end, word in enumerate([*sentence, ""]):
        if word not in known:
            yield from [sentence[start:end]] if end > start else []
            start = end + 1
