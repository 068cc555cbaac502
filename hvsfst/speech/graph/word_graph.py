"""G: the sentences that a model expects, as a weighted acceptor of words. Every recogniser searches it.

It is a class n-gram in which each arc of a class leads through a copy of that class's phrases. Backoff is an
epsilon, as in Kaldi, so a string's cost is that of its best path. An exact grammar is its own G.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.errors import InputError, excerpt
from hvsfst.decoding.model import Model, data_of
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.lm.templates import class_token
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.english import SPARE_WORDS, TWINS
from hvsfst.text.normalise import key
from hvsfst.text.numbers import variants

Arc = tuple[str, float, int]
"""A word, or "" for epsilon; a cost; a target."""
Phrases = dict[tuple[str, ...], float]

_ORDER = 3
_BACKOFF_PENALTY, _SPARE_PENALTY = 1.0, 2.0
"""What each unit of strictness adds to a step of backoff, and to a word that training lacked."""
_MAX_COPIED = 30_000
"""Words in all the copies of one class. Past this it has one copy, and forgets the words before it."""


@dataclass
class WordGraph:
    """State 0 is the start. Epsilons form no cycle."""

    arcs: list[list[Arc]] = field(default_factory=list)
    finals: dict[int, float] = field(default_factory=dict)

    def add_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1

    def words(self) -> list[str]:
        return sorted({word for arcs in self.arcs for word, _, _ in arcs} - {""})

    def keeping(self, wanted: Callable[[str], bool]) -> WordGraph:
        """The graph without the arcs of other words."""
        kept = {"", *filter(wanted, self.words())}
        return WordGraph([[arc for arc in arcs if arc[0] in kept] for arcs in self.arcs], self.finals)

    def closure(self, state: int) -> dict[int, float]:
        """The least cost of each state that epsilons lead to, this one included."""
        found, waiting = {state: 0.0}, [state]
        while waiting:
            source = waiting.pop()
            for word, cost, target in self.arcs[source]:
                if not word and found[source] + cost < found.get(target, math.inf):
                    found[target] = found[source] + cost
                    waiting.append(target)
        return found

    def to_fst(self, words: list[str]) -> tuple[Any, int]:
        """A trimmed, deterministic `pynini.Fst`, and how many disambiguation symbols it has.

        A word's label is its place in `words` plus one. The labels after those are #0, #1 and so on. They
        tell apart a state's epsilons, and its arcs with the same word, and put out nothing.
        """
        label = {word: i + 1 for i, word in enumerate(words)}
        rows, states, most = [], len(self.arcs), 1
        for state, arcs in enumerate(self.arcs):
            disambig, seen = 0, {""}
            for word, cost, target in arcs:
                if word not in seen:
                    seen.add(word)
                    rows.append((state, label[word], label[word], cost, target))
                    continue
                if word:
                    rows.append((states, label[word], label[word], 0.0, target))
                    target, states = states, states + 1
                rows.append((state, len(words) + 1 + disambig, 0, cost, target))
                disambig += 1
            most = max(most, disambig)
        fst = fst_of(rows, states, self.finals).connect().arcsort("ilabel")
        if not fst.num_states():
            raise InputError("the recogniser can say none of the model's sentences; check their language")
        return fst, most


def fst_of(rows: list[tuple[int, int, int, float, int]], states: int, finals: dict[int, float]) -> Any:
    """A `pynini.Fst` that starts at 0, from rows of (source, input, output, cost, target)."""
    table = np.array(rows, np.float64).reshape(-1, 5).T
    return make_fst(states, table[0].astype(np.int32), fst_arcs(*table[1:]), finals)


def word_graph(model: Model, strictness: float = 1.0, *, digits: bool = False) -> WordGraph:
    """A strictness of 0 gives the n-gram's own costs, and infinity only n-grams that training had.

    With `digits`, for a recogniser that writes them, a value is there both spelt and in digits.
    """
    check_strictness(strictness)
    model_data = data_of(model)
    if model_data.method == "grammar":
        return _exact(model)
    sentences = list(model_data.templates.sentences())
    ngrams = estimate(sentences, _ORDER, len(model_data.vocabulary) + len(SPARE_WORDS))
    return _Expansion(model_data, ngrams, value_phrases(model_data, digits), strictness).graph


def check_strictness(strictness: float) -> None:
    if not (isinstance(strictness, int | float) and strictness >= 0):
        raise InputError(f"strictness is {excerpt(strictness)}; give a number from 0 up")


def spare_words(model_data: ModelData, strictness: float) -> list[str]:
    """The words that are let through although the model has never seen them."""
    if model_data.method == "grammar" or strictness == math.inf:
        return []
    return [word for word in SPARE_WORDS if key(word) not in model_data.vocabulary.ids]


def value_phrases(model_data: ModelData, digits: bool) -> dict[int, Phrases]:
    """The weights of each class's phrases, by the class's token."""
    tokens = {name: class_token(kind) for kind, name in enumerate(model_data.lexicon.names)}
    found: dict[int, Phrases] = {token: defaultdict(float) for token in tokens.values()}
    for name, _, numbers, weight in model_data.lexicon:
        if min(numbers) >= len(SHAPES) and weight > 0:
            found[tokens[name]][tuple(model_data.vocabulary.words[i] for i in numbers)] += weight
    for phrases in () if digits else found.values():
        for phrase in [phrase for phrase in phrases if _has_digit(phrase)]:
            spelt = [way for way in variants(phrase) if way in phrases and not _has_digit(way)]
            if spelt:
                phrases[spelt[0]] += phrases.pop(phrase)
    return found


def _has_digit(phrase: Iterable[str]) -> bool:
    return any(map(str.isdigit, "".join(phrase)))


class _Expansion:
    """A class n-gram as a graph, with each class replaced by a prefix tree of its phrases."""

    def __init__(
        self, model_data: ModelData, ngrams: Ngrams, phrases: dict[int, Phrases], strictness: float
    ) -> None:
        self._phrases, self._copies = phrases, dict[tuple[int, int], int]()
        histories, grams = ngrams.histories.tolist(), ngrams.grams.tolist()
        words = model_data.vocabulary.words
        state = list(range(len(histories)))
        state[0], state[ngrams.start] = ngrams.start, 0
        graph = self.graph = WordGraph([[] for _ in histories])
        copies = Counter(token for token, _ in {(token, target) for token, target, _ in grams})
        large = {t for t, found in phrases.items() if copies[t] * sum(map(len, found)) > _MAX_COPIED}
        unigram_target = {token: target for token, target, _ in grams[: histories[0][1]]}
        for history, (first, end, backoff, backoff_cost) in enumerate(histories):
            arcs = graph.arcs[state[history]]
            if history and strictness < math.inf:
                arcs.append(("", backoff_cost + strictness * _BACKOFF_PENALTY, state[backoff]))
            for token, target, cost in grams[first:end]:
                if token == END:
                    graph.finals[state[history]] = cost
                elif token < END:
                    after = unigram_target[token] if token in large and strictness < math.inf else target
                    arcs.append(("", cost, self._copy(token, state[after])))
                elif token >= len(SHAPES):
                    arcs.append((words[token], cost, state[target]))
            if strictness < math.inf:
                had = {key(word) for word, _, _ in arcs}
                arcs += [(TWINS[w], cost, to) for w, cost, to in arcs if w in TWINS and TWINS[w] not in had]
        if strictness < math.inf:
            cost = histories[0][3] + strictness * _SPARE_PENALTY
            graph.arcs[state[0]] += [(word, cost, state[0]) for word in spare_words(model_data, strictness)]

    def _copy(self, token: int, after: int) -> int:
        """The root of a tree of the class's phrases, which all end at `after`."""
        if (token, after) not in self._copies:
            root = self._copies[token, after] = self.graph.add_state()
            waiting = [(root, list(self._phrases[token].items()))]
            while waiting:
                state, phrases = waiting.pop()
                total, by_word = sum(weight for _, weight in phrases), defaultdict(list)
                for phrase, weight in phrases:
                    by_word[phrase[0] if phrase else ""].append((phrase[1:], weight))
                for word, rests in by_word.items():
                    target = after
                    if any(rest for rest, _ in rests):
                        target = self.graph.add_state()
                        waiting.append((target, rests))
                    self.graph.arcs[state].append((word, math.log(total / sum(w for _, w in rests)), target))
        return self._copies[token, after]


def _exact(model: Model) -> WordGraph:
    """The grammar's words. Weights are encoded as labels, so that determinisation always ends."""
    pynini, fst = extras.pynini(), model.to_fst()
    words = {**dict(fst.input_symbols()), 0: ""}
    fst.project("input").rmepsilon()
    mapper = pynini.EncodeMapper(fst.arc_type(), encode_weights=True)
    fst = pynini.determinize(fst.encode(mapper)).minimize().decode(mapper).connect()
    number = list(fst.states())
    number[0], number[fst.start()] = fst.start(), 0
    graph = WordGraph([[] for _ in number])
    for state in fst.states():
        graph.arcs[number[state]] = [
            (words[arc.ilabel], float(arc.weight), number[arc.nextstate]) for arc in fst.arcs(state)
        ]
        if float(fst.final(state)) < math.inf:
            graph.finals[number[state]] = float(fst.final(state))
    return graph
