"""The semantic graph of a learnt model: P(intent) · P(tokens | intent), with an n-gram for each intent.

The model's own graph cannot serve. It is conditional, so it is no language model, and it reads any word in
any state, so it cannot be determinised. Here a word has one arc from a state, and a slot is entered through
an operation, so the graph is deterministic. The model itself tags the sentences that are counted.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.graph.automaton import END_STATE, Arc, Phrase, WordGraph, phrase_acceptor
from hvsfst.speech.graph.words import Leeway
from hvsfst.speech.semantic.corpus import TaggedCorpus, tagged_corpus
from hvsfst.speech.semantic.intents import IntentModel, intent_models
from hvsfst.speech.semantic.nesting import NOTHING_OPEN, Nesting, Open
from hvsfst.speech.semantic.pooled import END, ORDER, START, History
from hvsfst.speech.semantic.tagging import NO_MEANING, Intent, Leaf
from hvsfst.speech.semantic.values import LeafValues

_MIN_COUNT = 2
"""How often a history of several tokens must occur to be a state. This halves the graph."""
_ARCS_PER_COUNT = 20
"""A history that ends in a slot needs a copy of its values, so it must occur once for so many arcs."""
_ROLE_PENALTY = 2.0
"""The cost of backing off to a slot that has several possible parents, so that a "from" decides the role."""
_STRAY_CUE_PENALTY = 6.0
"""The cost of backing off to a cue of the empty meaning, lest "send" be heard as "sent" and refused."""
_FRAMED = 0.2
"""The probability of a keeping frame's opening, and likewise of its closing."""
_MAX_BITS, _MAX_ARCS_WITH_BITS = 4, 120_000
"""A bit of the state says that a parent holds a certain child already. Each bit may double the graph."""


def tagged_ngram(model: Model, leeway: Leeway) -> WordGraph:
    model_data = data_of(model)
    corpus = tagged_corpus(model, leeway)
    values = LeafValues(model_data, corpus.sentences)
    intents = intent_models(corpus.sentences, values, pooled=leeway.backs_off)

    def union(bits: int) -> WordGraph:
        parts = {}
        for one in intents:
            cues = corpus.cues if one.intent == NO_MEANING else set()
            nesting = Nesting(one.intent, one.sentences, model_data.root.stacks, bits, cues)
            parts[one.intent, one.cost] = _IntentGraph(
                one, nesting, values, leeway, corpus.spare_words
            ).expand()
        return _utterances(parts, corpus)

    graph = union(bits=0)
    for bits in range(1, _MAX_BITS + 1):
        before = graph.size()
        if 2 * before > _MAX_ARCS_WITH_BITS:
            break
        graph = union(bits)
        if graph.size() == before:
            break
    if leeway.backs_off:
        _add_garbage(graph, corpus)
    return graph


def _utterances(intents: dict[tuple[Intent, float], WordGraph], corpus: TaggedCorpus) -> WordGraph:
    """opening (request (joiner request)* closing | a sentence with no meaning). Each intent has its cost."""
    graph = WordGraph.with_end()
    opened, before, after = (graph.add_state() for _ in range(3))
    graph.arcs[0].append(("", 0.0, graph.splice(_optional(corpus.openings), opened)))
    graph.arcs[opened].append(("", 0.0, before))
    for (intent, cost), part in intents.items():
        source, end = (opened, END_STATE) if intent == NO_MEANING else (before, after)
        graph.arcs[source].append((intent.opening, cost, graph.splice(part, end)))
    closing = graph.splice(_optional(corpus.closings), END_STATE)
    graph.arcs[after].append(("", -math.log(1 - corpus.another), closing))
    if corpus.joiners:
        joiners = phrase_acceptor(Counter([*corpus.joiners, ()]))
        graph.arcs[after].append(("", -math.log(corpus.another), graph.splice(joiners, before)))
    return graph


def _optional(phrases: Sequence[Phrase]) -> WordGraph:
    return phrase_acceptor({(): 1 - _FRAMED} | {phrase: _FRAMED / len(phrases) for phrase in phrases})


def _add_garbage(graph: WordGraph, corpus: TaggedCorpus) -> None:
    """A uniform loop of words with no meaning, for what fits no intent. It counts as one more sentence."""
    tokens = (token for one in corpus.sentences for token in one.tokens)
    words = {token for token in tokens if isinstance(token, str)}.union(corpus.spare_words)
    loop = graph.add_state()
    cost = math.log(len(words) + 1)
    graph.arcs[loop] = [(word, cost, loop) for word in sorted(words)]
    graph.finals[loop] = cost
    graph.arcs[0].append(("", math.log(len(corpus.sentences) + 1), loop))


class _IntentGraph:
    """One intent's part of the graph. A state is an n-gram history and the concepts that are open there."""

    def __init__(
        self, own: IntentModel, nesting: Nesting, values: LeafValues, leeway: Leeway, spare_words: list[str]
    ) -> None:
        self._graph = WordGraph.with_end()
        self._leeway = leeway
        self._spare_words = spare_words
        self._values = values
        self._nesting = nesting
        self._ngram = own.ngram
        self._is_silent = own.intent == NO_MEANING
        paths = {token.path for one in own.sentences for token in one.tokens if isinstance(token, Leaf)}
        self._roles = Counter(path[-1] for path in paths)
        self._states: dict[tuple[History, Open], int] = {((START,), NOTHING_OPEN): 0}
        self._waiting = list(self._states)
        self._copies: dict[tuple[int, int], int] = {}
        self._kept = cache(self._longest_state)

    def expand(self) -> WordGraph:
        for history, now in self._waiting:
            self._graph.arcs[self._states[history, now]] = list(self._arcs(history, now))
        return self._graph

    def _arcs(self, history: History, now: Open) -> Iterator[Arc]:
        probabilities, backoff, _ = self._ngram.after(history)
        if history and self._leeway.backs_off:
            shorter = self._kept(history[1:])
            operation, after = self._still_open(now, shorter)
            penalty = self._leeway.backoff_penalty if len(history) < ORDER - 1 else 0.0  # as in a trigram
            yield operation, penalty - math.log(backoff), self._state(shorter, after)
        words = {}
        for token, probability in probabilities.items():
            cost = -math.log(probability)
            if isinstance(token, Leaf):
                yield from self._leaf_arcs(history, now, token, cost)
            elif token != END:
                words[token] = cost + _STRAY_CUE_PENALTY * (not history and token in self._nesting.cues)
            elif self._nesting.can_end(now):
                yield self._nesting.close(now), cost, END_STATE
        if not history:
            cost = math.log(self._ngram.tokens / backoff) + self._leeway.spare_penalty
            words = dict.fromkeys(self._spare_words, cost) | words
        yield from self._word_arcs(history, now, words)

    def _word_arcs(self, history: History, now: Open, costs: dict[str, float]) -> Iterator[Arc]:
        """The words before which parents close share one arc for that operation."""
        by_operation: dict[str, list[Arc]] = defaultdict(list)
        for word, cost in costs.items():
            target = self._kept((*history, word))
            operation, after = self._still_open(self._nesting.after_word(now, word), target)
            by_operation[operation].append((word, cost, self._state(target, after)))
        for operation, arcs in by_operation.items():
            if history:
                arcs = self._leeway.with_twins(arcs)
            if not operation:
                yield from arcs
                continue
            least = min(cost for _, cost, _ in arcs)
            closed = self._graph.add_state()
            self._graph.arcs[closed] = [(word, cost - least, target) for word, cost, target in arcs]
            yield operation, least, closed

    def _leaf_arcs(self, history: History, now: Open, leaf: Leaf, cost: float) -> Iterator[Arc]:
        operation, after = self._nesting.enter(now, leaf)
        if not history and self._roles[leaf.name] > 1:
            cost += _ROLE_PENALTY
        for i, part in enumerate(self._parts(leaf)):
            # A type's automaton is too large to copy for each history.
            forgets = i > 0 and self._leeway.backs_off
            target = self._state((leaf,) if forgets else self._kept((*history, leaf)), after)
            if (id(part), target) not in self._copies:
                self._copies[id(part), target] = self._graph.splice(part, target)
            yield operation, cost, self._copies[id(part), target]

    def _parts(self, leaf: Leaf) -> list[WordGraph]:
        return self._values.graphs(leaf, self._is_silent)

    def _state(self, history: History, now: Open) -> int:
        if (history, now) not in self._states:
            self._states[history, now] = self._graph.add_state()
            self._waiting.append((history, now))
        return self._states[history, now]

    def _longest_state(self, history: History) -> History:
        """The history's longest suffix that is frequent enough to be a state."""
        history = history[1 - ORDER :]
        while history and self._leeway.backs_off:
            last = history[-1]
            copied = sum(part.size() for part in self._parts(last)[:1]) if isinstance(last, Leaf) else 0
            needed = max(_MIN_COUNT, copied / _ARCS_PER_COUNT) if len(history) > 1 else 0
            if self._ngram.occurrences(history) >= needed and self._ngram.after(history).probabilities:
                break
            history = history[1:]
        return history

    def _still_open(self, now: Open, history: History) -> tuple[str, Open]:
        """A leaf's parents stay open while it is in the history, for its siblings to join."""
        return ("", now) if any(isinstance(token, Leaf) for token in history) else self._nesting.leave(now)
