"""The semantic graph of a learnt model: P(frame) · P(tokens | frame), with a Kneser-Ney n-gram a frame.

The model's own graph cannot serve. It is conditional, so it is no language model, and it reads any word in
any state, so it cannot be determinised. Here a word has one arc from a state, and a slot is entered through
an operation, so the graph is deterministic. The model itself tags the sentences that are counted.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from hvsfst.decoding.model import Model, data_of
from hvsfst.graph.lexicon import ENDS
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.classes import (
    Arc,
    Fragment,
    Phrases,
    ValueClass,
    has_digit,
    phrase_acceptor,
    size,
    value_classes,
)
from hvsfst.speech.graph.sentences import Sampler
from hvsfst.speech.graph.word_graph import (
    BACKOFF_PENALTY,
    SPARE_PENALTY,
    WordGraph,
    language_of,
    spare_words,
    with_twins,
)
from hvsfst.speech.semantic.operations import Stack, leaf, move
from hvsfst.speech.semantic.tagging import NO_MEANING, Frame, Leaf, TaggedSentence, Token, tag

_ORDER = 4
"""On ATIS dev text a fourth token gains a point of exact meanings, and more gain nothing."""
_MIN_COUNT = 2
"""How often a history of several tokens must occur to be a state. This halves the graph, at no loss there."""
_ARCS_PER_COUNT = 20
"""If it ends in a slot it needs a copy of the slot's values, and one more count for every so many arcs."""
_MAX_TEMPLATES = 20_000
_MAX_CROSSOVERS, _CROSSOVERS_PER_SENTENCE = 5_000, 30
"""These bound the time that tagging takes."""
_MAX_TYPED_ARCS = 20_000
"""In all the copies of inferred types' automata. It trades unlisted values against the time of mkgraph.sh."""
_SURE = 0.7
"""The probability that the model must give a crossover's meaning, for it to be counted."""
_START = -2
"""The token before a sentence, in a history."""

_ClassKey = tuple[str, bool, str | None]


def tagged_ngram(model: Model, strictness: float) -> WordGraph:
    sentences = _tagged_sentences(model)
    priors, total = Counter(sentence.frame for sentence in sentences), len(sentences) + 1
    if strictness < math.inf:
        sentences += _crossovers(model, sentences)
    shared = _Shared(model, sentences, strictness)
    by_frame: dict[Frame, list[tuple[Token, ...]]] = defaultdict(list)
    for sentence in sentences:
        by_frame[sentence.frame].append(sentence.tokens)
    if strictness < math.inf:  # a loop of filler words, for what fits no frame
        by_frame.setdefault(NO_MEANING, [])
    graph = shared.graph
    for frame, own in by_frame.items():
        start = _FrameNgram(shared, frame, own).expand()
        graph.arcs[0].append((frame.opening, math.log(total / max(priors[frame], 1)), start))
    return graph


def _tagged_sentences(model: Model) -> list[TaggedSentence]:
    sampler = Sampler(data_of(model), twins=False)
    templates = sampler.templates
    if len(templates) > _MAX_TEMPLATES:
        templates = sampler.rng.sample(templates, _MAX_TEMPLATES)
    parses = (model.parse(" ".join(sampler.fill(template, {})), 1) for template in templates)
    return [tag(result[0]) for result in parses if len(result)]


def _crossovers(model: Model, sentences: Sequence[TaggedSentence]) -> Iterator[TaggedSentence]:
    """New sentences for each frame, made of one of its own and any other, and cut at a token that both have.

    So a rare intent learns the common ways to start and to go on, where the model says that they keep it.
    It gains no slot that training never gave it.
    """
    rng, seen = random.Random(0), {sentence.tokens for sentence in sentences}
    by_frame: dict[Frame, list[TaggedSentence]] = defaultdict(list)
    places = defaultdict(list)
    for sentence in sentences:
        by_frame[sentence.frame] += [sentence] if sentence.tokens else []
        for place, token in enumerate(sentence.tokens):
            places[token].append((sentence, place))
    shares = {frame: len(own) ** 0.5 for frame, own in by_frame.items()}
    tries = min(_MAX_CROSSOVERS, _CROSSOVERS_PER_SENTENCE * len(sentences)) / max(sum(shares.values()), 1)
    for frame, own in by_frame.items():
        leaves = {token for sentence in own for token in sentence.tokens if isinstance(token, Leaf)}
        for _ in range(round(tries * shares[frame])):
            first = rng.choice(own)
            cut = rng.randrange(len(first.tokens))
            halves = [(first, cut), rng.choice(places[first.tokens[cut]])]
            (head, end), (tail, start) = rng.sample(halves, 2)
            if (tokens := head.tokens[:end] + tail.tokens[start:]) not in seen:
                seen.add(tokens)
                result = model.parse(" ".join(sum(head.phrases[:end] + tail.phrases[start:], ())), 1)
                if len(result) and result[0].probability >= _SURE and (new := tag(result[0])).frame == frame:
                    yield from [new] if all(type(t) is str or t in leaves for t in new.tokens) else ()


class _Shared:
    """What the frames have in common: the graph, the slots' values, and the unigram of the filler words."""

    def __init__(self, model: Model, sentences: Sequence[TaggedSentence], strictness: float) -> None:
        model_data = data_of(model)
        self.graph, self.end = WordGraph([[], []], {1: 0.0}), 1
        self.strictness, self.language = strictness, language_of(model_data)
        self.classes: dict[_ClassKey, Fragment] = defaultdict(lambda: [[]])
        self.automata: dict[_ClassKey, Fragment] = {}
        for one in _with_affordable_types(model_data, sentences):
            self.classes[one.name, True, None], *typed = one.fragments(_bracketed(one))
            if typed:
                self.automata[one.name, True, None] = _in_brackets(one.name, typed[0])
        fixed: dict[_ClassKey, Phrases] = defaultdict(lambda: defaultdict(float))
        pairs = set[tuple[Token, str]]()
        for sentence in sentences:
            for before, token, phrase in zip(
                ("", *sentence.tokens), sentence.tokens, sentence.phrases, strict=False
            ):
                if isinstance(token, str):
                    pairs.add((before, token))
                elif not token.is_verbatim:
                    fixed[_class_key(token)][*phrase, leaf(token.name, token.value)] += 1
        self.classes |= {key: phrase_acceptor(phrases) for key, phrases in fixed.items()}

        words = model_data.vocabulary.words
        counts = Counter(
            {words[t]: 1 for t in sorted(set(model_data.templates.tokens.tolist())) if t >= len(SHAPES)}
        )
        counts.update(sorted(word for _, word in pairs))  # distinct left neighbours, as in Kneser-Ney
        total = counts.total() + len(sentences) ** 0.5 + 1
        self.end_cost = math.log(total / (total - counts.total()))
        self.word_costs = {word: math.log(total / count) for word, count in counts.items()}
        frames = len({sentence.frame for sentence in sentences})
        spread = Counter(token for _, token in {(s.frame, token) for s in sentences for token in s.tokens})
        self.keyword_costs = {word: math.log(frames / spread[word]) for word in counts if spread[word]}
        """Added in a frame that lacks the word: the fewer frames have it, the more it tells."""
        for word in spare_words(model_data, strictness):
            self.word_costs[word] = math.log(total) + strictness * SPARE_PENALTY


def _class_key(token: Leaf) -> _ClassKey:
    return token.name, token.is_verbatim, token.value


def _with_affordable_types(model_data: ModelData, sentences: Sequence[TaggedSentence]) -> list[ValueClass]:
    """The classes. A type that was inferred and not declared keeps its automaton only if there is room."""
    uses = {(s.frame, token) for s in sentences for token in s.tokens if isinstance(token, Leaf)}
    copies, room = Counter(token.name for _, token in uses), _MAX_TYPED_ARCS
    classes = sorted(
        value_classes(model_data).values(), key=lambda one: copies[one.name] * size(one.automaton)
    )
    for one in classes:
        room -= copies[one.name] * size(one.automaton)
        if one.automaton and room < 0 and not model_data.lexicon.slots[one.name].declared:
            one.automaton = []
    return classes


def _in_brackets(name: str, fragment: Fragment) -> Fragment:
    last = len(fragment) + 1
    inside = [[(word, cost, last if to == ENDS else to + 1) for word, cost, to in arcs] for arcs in fragment]
    return [[(push_symbol(name, True), 0.0, 1)], *inside, [(POP_SYMBOL, 0.0, ENDS)]]


def _bracketed(values: ValueClass) -> Phrases:
    """A phrase that is its own value stands inside the brackets. Any other comes before its whole leaf."""
    phrases = {}
    for phrase, weight in values.phrases.items():
        if values.values[phrase] == " ".join(phrase) and not has_digit(phrase):
            phrases[push_symbol(values.name, True), *phrase, POP_SYMBOL] = weight
        else:
            phrases[*phrase, leaf(values.name, values.values[phrase])] = weight
    return phrases


class _FrameNgram:
    """One frame's part of the graph. A state is a history and the stack that is open there."""

    def __init__(self, shared: _Shared, frame: Frame, sentences: list[tuple[Token, ...]]) -> None:
        self._shared, self._graph, self._base = shared, shared.graph, frame.base
        self._tokens = list(dict.fromkeys(token for sentence in sentences for token in sentence))
        number = {token: i for i, token in enumerate(self._tokens)}
        numbered = [[number[token] for token in sentence] for sentence in sentences]
        self._types = len(shared.word_costs) + len(shared.classes) + 1
        ngrams = estimate(numbered, _ORDER, self._types)
        self._start, self._histories, self._grams = (
            ngrams.start,
            ngrams.histories.tolist(),
            ngrams.grams.tolist(),
        )
        self._names = _history_tokens(ngrams)
        self._counts = Counter(
            padded[start:end]
            for padded in ((_START, *sentence) for sentence in numbered)
            for end in range(len(padded) + 1)
            for start in range(max(0, end - _ORDER + 1), end)
        )
        self._repeated = {
            token.parents[: token.keep + 1]
            for token in self._tokens
            if isinstance(token, Leaf) and token.keep is not None
        }
        self._states: dict[tuple[int, Stack], int] = {}
        self._copies: dict[tuple[int, int], int] = {}
        self._waiting: list[tuple[int, Stack]] = []

    def expand(self) -> int:
        """Add the states to the graph, and give the first."""
        start = self._state(self._start, self._base)
        while self._waiting:
            history, stack = self._waiting.pop()
            self._add_arcs(history, stack)
        return start

    def _add_arcs(self, history: int, stack: Stack) -> None:
        shared, (first, end, backoff, backoff_cost) = self._shared, self._histories[history]
        backs_off = shared.strictness < math.inf
        arcs: list[Arc] = []
        words: list[tuple[str, float, int]] = []  # each with the history that it leads to
        grams = {token: (target, cost) for token, target, cost in self._grams[first:end]}
        if history == 0 and backs_off:  # the discount goes to the words that only other frames have
            left = backoff_cost - math.log(self._types)
            seen = set(self._tokens)
            keyword_costs = shared.keyword_costs if seen else {}
            words += [
                (word, left + cost + keyword_costs.get(word, 0.0), 0)
                for word, cost in shared.word_costs.items()
                if word not in seen
            ]
            grams.setdefault(END, (0, left + shared.end_cost))
        elif backs_off:
            after = self._still_open(stack, backoff := self._kept(backoff))
            is_penalised = len(self._names[history]) < _ORDER - 1  # as often as in the graph of words
            cost = backoff_cost + is_penalised * shared.strictness * BACKOFF_PENALTY
            arcs.append((move(stack, after), cost, self._state(backoff, after)))
        for number, (target, cost) in grams.items():
            if number == END:
                arcs.append((move(stack, ()), cost, shared.end))
            elif isinstance(token := self._tokens[number], str):
                words.append((token, cost, self._kept(target)))
            else:
                operation, key = move(stack, token.parents, token.keep), _class_key(token)
                arcs.append((operation, cost, self._copy(shared.classes[key], self._kept(target), token)))
                if key in shared.automata:  # it is large, so it forgets all before its slot
                    while len(self._names[target]) > 1 and backs_off:
                        target = self._histories[target][2]
                    arcs.append((operation, cost, self._copy(shared.automata[key], target, token)))
        by_stack = defaultdict(list)
        for word, cost, target in with_twins(words, shared.language) if backs_off and history else words:
            after = self._still_open(stack, target)
            by_stack[after].append((word, cost, self._state(target, after)))
        arcs += by_stack.pop(stack, [])
        for after, onward in by_stack.items():
            least, closed = min(cost for _, cost, _ in onward), self._graph.add_state()
            self._graph.arcs[closed] = [(word, cost - least, target) for word, cost, target in onward]
            arcs.append((move(stack, after), least, closed))
        self._graph.arcs[self._states[history, stack]] = arcs

    def _state(self, history: int, stack: Stack) -> int:
        if (history, stack) not in self._states:
            self._states[history, stack] = self._graph.add_state()
            self._waiting.append((history, stack))
        return self._states[history, stack]

    def _copy(self, fragment: Fragment, history: int, token: Leaf) -> int:
        key = id(fragment), self._state(history, token.parents)
        if key not in self._copies:
            self._copies[key] = self._graph.splice(fragment, key[1])
        return self._copies[key]

    def _kept(self, history: int) -> int:
        """The history, or its longest suffix that is frequent enough to be a state."""
        while len(name := self._names[history]) > 1 and self._shared.strictness < math.inf:
            token = self._tokens[name[-1]]
            copied = size(self._shared.classes[_class_key(token)]) if isinstance(token, Leaf) else 0
            if self._counts[name] >= max(_MIN_COUNT, copied / _ARCS_PER_COUNT):
                break
            history = self._histories[history][2]
        return history

    def _still_open(self, stack: Stack, history: int) -> Stack:
        """A slot's parents stay open while it is in the history, for its siblings to join.

        After that a parent is closed, and opened again if need be, which means the same. But the top-level
        concept stays open, and so does a parent that can stand twice side by side.
        """
        if any(token != _START and isinstance(self._tokens[token], Leaf) for token in self._names[history]):
            return stack
        while len(stack) > 1 and stack not in self._repeated:
            stack = stack[:-1]
        return stack


def _history_tokens(ngrams: Ngrams) -> dict[int, tuple[int, ...]]:
    """The tokens of each history. Breadth first, a history is first reached from its own prefix."""
    names: dict[int, tuple[int, ...]] = {ngrams.start: (_START,), 0: ()}
    queue = list(dict.fromkeys([0, ngrams.start]))
    for history in queue:
        first, end, _, _ = ngrams.histories[history].item()
        for token, target, _ in ngrams.grams[first:end].tolist():
            if target not in names:
                names[target] = (*names[history], token)
                queue.append(target)
    return names
