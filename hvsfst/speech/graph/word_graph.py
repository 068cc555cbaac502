"""G: the sentences that a model expects, as a weighted acceptor of words. Every recogniser searches it.

It is a class n-gram in which each arc of a class leads through a copy of that class's phrases. Backoff is an
epsilon, as in Kaldi, so a string's cost is that of its best path. An exact grammar is its own G.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.errors import InputError, excerpt
from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.graph.lexicon import ENDS
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.classes import Arc as Arc
from hvsfst.speech.graph.classes import Fragment, Phrase, has_digit, size, splice, value_classes
from hvsfst.speech.graph.english import SPARE_WORDS, TWINS, spoken
from hvsfst.speech.graph.templates import template_acceptor
from hvsfst.text.language import ENGLISH, Language, as_language
from hvsfst.text.normalise import key

Row = tuple[int, int, int, float, int]
"""A transducer's arc: source, input, output, cost and target."""

_ORDER = 3
BACKOFF_PENALTY, SPARE_PENALTY = 1.0, 2.0
"""What each unit of strictness adds to a step of backoff, and to a word that training lacked."""
_MAX_COPIED = 30_000
"""Arcs in all the copies of one class. Past this it has one copy, and forgets the words before it."""
_NGRAM_PENALTY = 3.0
"""What each unit of strictness adds to a sentence that is not one of Home Assistant's templates."""
_MAX_TEMPLATE_ARCS = 1_000_000
"""In all the copies of those templates' lists. Past this, G is the n-gram alone, if the model has one."""


@dataclass
class WordGraph:
    """State 0 is the start. Every cycle reads a word.

    In a semantic graph some arcs have an operation in place of a word. It is not spoken.
    """

    arcs: list[list[Arc]] = field(default_factory=list)
    finals: dict[int, float] = field(default_factory=dict)

    def add_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1

    def splice(self, fragment: Fragment, after: int) -> int:
        """The start of a new copy of the fragment, which ends at `after`."""
        return splice(self.arcs, fragment, after)

    def labels(self) -> list[str]:
        return sorted({label for arcs in self.arcs for label, _, _ in arcs} - {""})

    def words(self) -> list[str]:
        return [label for label in self.labels() if not is_operation(label)]

    def keeping(self, wanted: Callable[[str], bool]) -> WordGraph:
        """The graph without the arcs of other words."""
        dropped = {word for word in self.words() if not wanted(word)}
        return WordGraph([[arc for arc in arcs if arc[0] not in dropped] for arcs in self.arcs], self.finals)

    def trimmed(self) -> WordGraph:
        """The graph without the arcs that are on no path from the start to an end."""
        sources: list[list[int]] = [[] for _ in self.arcs]
        for state, arcs in enumerate(self.arcs):
            for _, _, target in arcs:
                sources[target].append(state)
        useful = _reachable(self.finals, sources.__getitem__)
        useful &= _reachable([0], lambda state: (target for _, _, target in self.arcs[state]))
        kept = [[arc for arc in arcs if {state, arc[2]} <= useful] for state, arcs in enumerate(self.arcs)]
        return WordGraph(kept, self.finals)

    def spelt(self, language: Language) -> WordGraph:
        """The graph with each word that has digits replaced by the ways to say it, where they are known."""
        readings = {word: spoken(word, language) for word in self.words() if has_digit(word)}
        graph = WordGraph([[] for _ in self.arcs], self.finals)
        for state, arcs in enumerate(self.arcs):
            own = {(word, target) for word, _, target in arcs}
            for word, cost, target in arcs:
                ways = readings.get(word) or [(word,)]
                for first, *rest in ways:
                    if first != word and not rest and (first, target) in own:
                        continue
                    after = target
                    for later in reversed(rest):
                        after = graph.splice([[(later, 0.0, ENDS)]], after)
                    graph.arcs[state].append((first, cost + math.log(len(ways)), after))
        return graph

    def closure(self, state: int) -> dict[int, float]:
        """The least cost of each state that epsilons lead to, this one included."""
        found = {state: 0.0}
        waiting = [state]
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
        rows = []
        states = len(self.arcs)
        most = 1
        for state, arcs in enumerate(self.arcs):
            disambig = 0
            seen = {""}
            for word, cost, target in arcs:
                if word not in seen:
                    seen.add(word)
                    rows.append((state, label[word], label[word], cost, target))
                    continue
                if word:
                    rows.append((states, label[word], label[word], 0.0, target))
                    target = states
                    states += 1
                rows.append((state, len(words) + 1 + disambig, 0, cost, target))
                disambig += 1
            most = max(most, disambig)
        fst = fst_of(rows, states, self.finals).connect().arcsort("ilabel")
        if not fst.num_states():
            raise InputError("the recogniser can say none of the model's sentences; check their language")
        return fst, most


def _reachable(starts: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> set[int]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = set(neighbours(waiting.pop())) - found
        found |= new
        waiting += new
    return found


def is_operation(label: str) -> bool:
    """Whether it is bracket symbols, such as `) (toloc`. Normalisation leaves no bracket in a word."""
    return label.startswith(("(", ")"))


def fst_of(rows: list[Row], states: int, finals: dict[int, float]) -> Any:
    """A `pynini.Fst` that starts at 0."""
    table = np.array(rows, np.float64).reshape(-1, 5).T
    return make_fst(states, table[0].astype(np.int32), fst_arcs(*table[1:]), finals)


def word_graph(
    model: Model, strictness: float = 1.0, *, digits: bool = False, wildcard: bool = False
) -> WordGraph:
    """A strictness of 0 gives the n-gram's own costs, and infinity only n-grams that training had.

    With `digits`, for a recogniser that writes them, a value is there both spelt and in digits. With
    `wildcard`, for one that can write any word, Home Assistant's wildcards are there too.
    """
    check_strictness(strictness)
    decoder = templates_of(model)
    if not decoder:
        return _own_graph(model, strictness, digits)
    is_exact = model.method == "grammar"
    graph = WordGraph([[]]) if is_exact else _own_graph(model, strictness, digits)
    max_arcs = math.inf if is_exact else _MAX_TEMPLATE_ARCS
    if templates := template_acceptor(decoder.templates, digits, wildcard, max_arcs):
        _prefer(graph, templates, strictness * _NGRAM_PENALTY)
    return graph


def _prefer(graph: WordGraph, sentences: Fragment, penalty: float) -> None:
    """Add sentences to the graph, and the penalty to those that it had."""
    end = graph.add_state()
    graph.finals[end] = 0.0
    graph.arcs[0] = [(word, cost + penalty, to) for word, cost, to in graph.arcs[0] if penalty < math.inf]
    graph.arcs[0].append(("", 0.0, graph.splice(sentences, end)))


def _own_graph(model: Model, strictness: float, digits: bool) -> WordGraph:
    model_data = data_of(model)
    if model_data.method == "grammar":
        fst = model.to_fst()
        words = dict(fst.input_symbols())
        return spoken_only(minimized(fst.project("input"), words), model_data, digits)
    sentences = list(model_data.templates.sentences())
    ngrams = estimate(sentences, _ORDER, len(model_data.vocabulary) + len(SPARE_WORDS))
    classes = {token: one.fragments() for token, one in value_classes(model_data, digits).items()}
    return _expand(model_data, ngrams, classes, strictness)


def spoken_only(graph: WordGraph, model_data: ModelData, digits: bool = False) -> WordGraph:
    """An exact grammar's graph without what its built-in types take only in writing, such as "$" or "oct"."""
    words, language = model_data.vocabulary.words, model_data.vocabulary.language
    written = set(SHAPES)
    for spec in model_data.lexicon.slots.values():
        if spec.type and language and not digits:
            found = value_type(spec.type, language)
            written |= {word for arcs in found.acceptor.arcs for word in arcs if not found.is_spoken(word)}
    written -= {words[token] for token in set(model_data.templates.tokens.tolist()) if token >= len(SHAPES)}
    return graph.keeping(lambda word: word not in written)


def language_of(model_data: ModelData) -> Language:
    return as_language(model_data.metadata.get("language"))


def joiners_of(model_data: ModelData) -> list[Phrase]:
    """What may stand between two requests, the commoner ones repeated; if the model takes several."""
    if not model_data.root.boundary.column:
        return []
    listed = language_of(model_data).table("words.toml").get("joiners", "")
    return [tuple(phrase.split()) for phrase in listed.split(",") if phrase]


def check_strictness(strictness: float) -> None:
    if not (isinstance(strictness, int | float) and strictness >= 0):
        raise InputError(f"strictness is {excerpt(strictness)}; give a number from 0 up")


def spare_words(model_data: ModelData, strictness: float) -> list[str]:
    """The words that are let through although the model has never seen them."""
    if model_data.method == "grammar" or strictness == math.inf:
        return []
    language = language_of(model_data)
    common = SPARE_WORDS if language == ENGLISH else language.table("words.toml").get("common", "").split()
    return [word for word in common if key(word) not in model_data.vocabulary.ids]


def with_twins(arcs: list[Arc], language: Language) -> list[Arc]:
    """A state's arcs, with "an" beside an "a" that lacks it, and the reverse."""
    had = {key(word) for word, _, _ in arcs}
    twins = TWINS if language == ENGLISH else {}
    return arcs + [(twins[w], cost, to) for w, cost, to in arcs if w in twins and twins[w] not in had]


def _expand(
    model_data: ModelData, ngrams: Ngrams, classes: dict[int, list[Fragment]], strictness: float
) -> WordGraph:
    """A class n-gram as a graph, with a copy of a class for each history that it leads to."""
    histories, grams = ngrams.histories.tolist(), ngrams.grams.tolist()
    words = model_data.vocabulary.words
    backs_off = strictness < math.inf
    state = list(range(len(histories)))
    state[0], state[ngrams.start] = ngrams.start, 0
    graph = WordGraph([[] for _ in histories])
    copies: dict[tuple[int, int, int], int] = {}
    targets = Counter(token for token, _ in {(token, target) for token, target, _ in grams})
    unigram_target = {token: target for token, target, _ in grams[: histories[0][1]]}
    for history, (first, end, backoff, backoff_cost) in enumerate(histories):
        arcs: list[Arc] = []
        if history and backs_off:
            arcs.append(("", backoff_cost + strictness * BACKOFF_PENALTY, state[backoff]))
        for token, target, cost in grams[first:end]:
            if token == END:
                graph.finals[state[history]] = cost
            elif token < END:
                for i, fragment in enumerate(classes[token]):
                    is_large = targets[token] * size(fragment) > _MAX_COPIED
                    after = state[unigram_target[token] if is_large and backs_off else target]
                    if (token, i, after) not in copies:
                        copies[token, i, after] = graph.splice(fragment, after)
                    arcs.append(("", cost, copies[token, i, after]))
            elif token >= len(SHAPES):
                arcs.append((words[token], cost, state[target]))
        graph.arcs[state[history]] = with_twins(arcs, language_of(model_data)) if backs_off else arcs
    cost = histories[0][3] + strictness * SPARE_PENALTY
    graph.arcs[state[0]] += [(word, cost, state[0]) for word in spare_words(model_data, strictness)]
    return graph


def minimized(fst: Any, labels: Mapping[int, str]) -> WordGraph:
    """From an acceptor, which is changed. Weights are encoded as labels, so that determinisation ends."""
    pynini = extras.pynini()
    fst.rmepsilon()
    mapper = pynini.EncodeMapper(fst.arc_type(), encode_weights=True)
    fst = pynini.determinize(fst.encode(mapper)).minimize().decode(mapper).connect()
    number = list(fst.states())
    number[0], number[fst.start()] = fst.start(), 0
    graph = WordGraph([[] for _ in number])
    for state in fst.states():
        graph.arcs[number[state]] = [
            (labels[arc.ilabel], float(arc.weight), number[arc.nextstate]) for arc in fst.arcs(state)
        ]
        if float(fst.final(state)) < math.inf:
            graph.finals[number[state]] = float(fst.final(state))
    return graph
