"""The semantic graph of a learnt model: P(intent) · P(tokens | intent), with an n-gram for each intent.

The model's own graph cannot serve. It is conditional, so it is no language model, and it reads any word in
any state, so it cannot be determinised. Here a word has one arc from a state, and a slot is entered through
an operation, so the graph is deterministic. The model itself tags the sentences that are counted.

The empty meaning is an intent that puts out no operation. Words that only its sentences have, such as
"don't", are in no other intent, so a path that has one of them has no meaning.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.graph.classes import Arc, Fragment, size
from hvsfst.speech.graph.word_graph import (
    BACKOFF_PENALTY,
    SPARE_PENALTY,
    WordGraph,
    language_of,
    spare_words,
    with_twins,
)
from hvsfst.speech.semantic.keywords import keyword_costs
from hvsfst.speech.semantic.nesting import NOTHING_OPEN, Nesting, Open
from hvsfst.speech.semantic.pooled import END, ORDER, START, Counts, History, PooledNgram
from hvsfst.speech.semantic.tagging import NO_MEANING, Intent, Leaf, TaggedSentence, Token, tagged_sentences
from hvsfst.speech.semantic.values import LeafValues

_POOL_WEIGHT, _POOL_SENTENCES = 0.3, 50
"""Other intents' sentences count this much each, and as so many in all at most. More enlarge the graph."""
_KEYWORD_SCALE = 1.5
"""Of the regression's costs, beside the n-gram's. 1 and 2 did alike on ATIS dev and the travel grammar."""
_MIN_COUNT = 2
"""How often a history of several tokens must occur to be a state. This halves the graph."""
_ARCS_PER_COUNT = 20
"""If it ends in a slot it needs a copy of the slot's values, and one more count for every so many arcs."""
_MAX_BITS, _MAX_ARCS_WITH_BITS = 4, 120_000
"""Each child that an intent remembers may double its part of the graph."""
_END_STATE = 1


def tagged_ngram(model: Model, strictness: float) -> WordGraph:
    corpus = _Corpus(model, strictness)
    graph = _graph(corpus, 0)
    for bits in range(1, _MAX_BITS + 1):
        before = size(graph.arcs)
        if 2 * before > _MAX_ARCS_WITH_BITS:
            break
        graph = _graph(corpus, bits)
        if size(graph.arcs) == before:
            break
    return graph


class _Corpus:
    """The tagged sentences, and all that is estimated from them."""

    def __init__(self, model: Model, strictness: float) -> None:
        model_data = data_of(model)
        sentences = tagged_sentences(model)
        self.strictness = strictness
        self.language = language_of(model_data)
        self.spare_words = spare_words(model_data, strictness)
        self.values = LeafValues(model_data, sentences)
        stacks = model_data.root.stacks
        self.repeating = {stacks.paths[node] for node in stacks.repeats}
        self.by_intent: dict[Intent, list[TaggedSentence]] = defaultdict(list)
        for sentence in sentences:
            self.by_intent[sentence.intent].append(sentence)
        self.sentences = len(sentences)
        self.filler_words = {token for one in sentences for token in one.tokens if isinstance(token, str)}
        self.ngrams = dict(_ngrams(self.by_intent, pooled=strictness < math.inf))
        costs = keyword_costs([[one.plain() for one in own] for own in self.by_intent.values()])
        self.keywords = dict(zip(self.by_intent, costs, strict=True))

    def cost(self, intent: Intent) -> float:
        prior = math.log(self.sentences / len(self.by_intent[intent]))
        return prior + _KEYWORD_SCALE * self.keywords[intent][START]


def _ngrams(
    by_intent: dict[Intent, list[TaggedSentence]], pooled: bool
) -> Iterator[tuple[Intent, PooledNgram]]:
    """An intent borrows from the sentences that have a meaning, but no leaf that its own sentences lack."""
    meant = [one for intent, own in by_intent.items() if intent != NO_MEANING for one in own]
    weight = min(_POOL_WEIGHT, _POOL_SENTENCES / max(len(meant), 1)) if pooled else 0.0
    pool = Counts(one.tokens for one in meant)
    leaves = {token for token in pool.followers[()] if isinstance(token, Leaf)}
    for intent, own in by_intent.items():
        counts = Counts(one.tokens for one in own)
        if intent == NO_MEANING:
            yield intent, PooledNgram(counts, Counts(one.plain() for one in meant), weight, set())
        else:
            yield intent, PooledNgram(counts, pool, weight, leaves - counts.followers[()].keys())


def _graph(corpus: _Corpus, bits: int) -> WordGraph:
    graph = WordGraph([[], []], {_END_STATE: 0.0})
    for intent, sentences in corpus.by_intent.items():
        nesting = Nesting(intent, sentences, intent.base in corpus.repeating, bits)
        start = _IntentGraph(graph, corpus, intent, nesting).expand()
        graph.arcs[0].append((intent.opening, corpus.cost(intent), start))
    if corpus.strictness < math.inf:
        _add_garbage(graph, sorted({*corpus.filler_words, *corpus.spare_words}), corpus.sentences)
    return graph


def _add_garbage(graph: WordGraph, words: list[str], sentences: int) -> None:
    """A uniform loop of words with no meaning, for what fits no intent. It counts as one more sentence."""
    loop = graph.add_state()
    cost = math.log(len(words) + 1)
    graph.arcs[loop] = [(word, cost, loop) for word in words]
    graph.finals[loop] = cost
    graph.arcs[0].append(("", math.log(sentences + 1), loop))


class _IntentGraph:
    """One intent's part of the graph. A state is an n-gram history and the concepts that are open there."""

    def __init__(self, graph: WordGraph, corpus: _Corpus, intent: Intent, nesting: Nesting) -> None:
        self._graph = graph
        self._corpus = corpus
        self._nesting = nesting
        self._ngram = corpus.ngrams[intent]
        self._keywords = corpus.keywords[intent]
        self._is_silent = intent == NO_MEANING
        self._backs_off = corpus.strictness < math.inf
        self._states: dict[tuple[History, Open], int] = {}
        self._copies: dict[tuple[int, int], int] = {}
        self._waiting: list[tuple[History, Open]] = []
        self._kept = cache(self._longest_state)

    def expand(self) -> int:
        """Add the states to the graph, and give the first."""
        start = self._state((START,), NOTHING_OPEN)
        while self._waiting:
            history, now = self._waiting.pop()
            self._graph.arcs[self._states[history, now]] = list(self._arcs(history, now))
        return start

    def _arcs(self, history: History, now: Open) -> Iterator[Arc]:
        strictness = self._corpus.strictness
        probabilities, backoff = self._ngram.after(history)
        if history and self._backs_off:
            shorter = self._kept(history[1:])
            operation, after = self._still_open(now, shorter)
            penalty = strictness * BACKOFF_PENALTY if len(history) < ORDER - 1 else 0.0  # as in a trigram
            yield operation, penalty - math.log(backoff), self._state(shorter, after)
        words = {}
        for token, probability in probabilities.items():
            cost = _KEYWORD_SCALE * self._keyword_cost(token) - math.log(probability)
            if isinstance(token, Leaf):
                yield from self._leaf_arcs(history, now, token, cost)
            elif token != END:
                words[token] = cost
            elif self._nesting.can_end(now):
                yield self._nesting.close(now), cost, _END_STATE
        if not history:
            cost = math.log(self._ngram.tokens / backoff) + strictness * SPARE_PENALTY
            words = dict.fromkeys(self._corpus.spare_words, cost) | words
        yield from self._word_arcs(history, now, words)

    def _word_arcs(self, history: History, now: Open, costs: dict[str, float]) -> Iterator[Arc]:
        """The words before which parents close share one arc for that operation."""
        by_operation: dict[str, list[Arc]] = defaultdict(list)
        now = self._nesting.after_word(now)
        for word, cost in costs.items():
            target = self._kept((*history, word))
            operation, after = self._still_open(now, target)
            by_operation[operation].append((word, cost, self._state(target, after)))
        for operation, arcs in by_operation.items():
            if history and self._backs_off:
                arcs = with_twins(arcs, self._corpus.language)
            if not operation:
                yield from arcs
                continue
            least = min(cost for _, cost, _ in arcs)
            closed = self._graph.add_state()
            self._graph.arcs[closed] = [(word, cost - least, target) for word, cost, target in arcs]
            yield operation, least, closed

    def _leaf_arcs(self, history: History, now: Open, leaf: Leaf, cost: float) -> Iterator[Arc]:
        operation, after = self._nesting.enter(now, leaf)
        for i, fragment in enumerate(self._fragments(leaf)):
            forgets = i > 0 and self._backs_off  # a type's automaton is too large to copy for each history
            target = self._state((leaf,) if forgets else self._kept((*history, leaf)), after)
            if (id(fragment), target) not in self._copies:
                self._copies[id(fragment), target] = self._graph.splice(fragment, target)
            yield operation, cost, self._copies[id(fragment), target]

    def _fragments(self, leaf: Leaf) -> list[Fragment]:
        return self._corpus.values.fragments(leaf, self._is_silent)

    def _keyword_cost(self, token: Token) -> float:
        if isinstance(token, str):
            return self._keywords.get(token, 0.0)
        if token.is_verbatim:
            return self._keywords[Leaf(token.name)]
        phrases = self._corpus.values.phrases(token)
        total = sum(count * self._keywords[word] for phrase, count in phrases.items() for word in phrase)
        return total / sum(phrases.values())

    def _state(self, history: History, now: Open) -> int:
        if (history, now) not in self._states:
            self._states[history, now] = self._graph.add_state()
            self._waiting.append((history, now))
        return self._states[history, now]

    def _longest_state(self, history: History) -> History:
        """The history's longest suffix that is frequent enough to be a state."""
        history = history[1 - ORDER :]
        while history and self._backs_off:
            last = history[-1]
            copied = sum(map(size, self._fragments(last)[:1])) if isinstance(last, Leaf) else 0
            needed = max(_MIN_COUNT, copied / _ARCS_PER_COUNT) if len(history) > 1 else 0
            if self._ngram.occurrences(history) >= needed and self._ngram.after(history).probabilities:
                break
            history = history[1:]
        return history

    def _still_open(self, now: Open, history: History) -> tuple[str, Open]:
        """A leaf's parents stay open while it is in the history, for its siblings to join."""
        return ("", now) if any(isinstance(token, Leaf) for token in history) else self._nesting.leave(now)
