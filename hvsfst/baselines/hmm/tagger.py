"""A tagging HMM estimated by counting aligned sentences, as a graph.

P(words, tags) = Π P(tag | the tags before) · P(word | tag, and perhaps the word before)

A tag is a whole path, such as flight.toloc.city_name, and a value counts as one word. Each top-level
concept has its own tagger, smoothed towards what all have in common. Smoothing interpolates, so a backoff
is an ordinary epsilon arc, and the sum over a string's paths is its probability.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import floats
from hvsfst.baselines.hmm.links import Linker
from hvsfst.baselines.tagging.alignment import Alignment
from hvsfst.graph.graph import ANY, FINAL, START, Graph
from hvsfst.graph.replace import replace_nonterminals
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.trellis import EDGE
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import make_weights
from hvsfst.model.data import ModelData
from hvsfst.training.hvs.emissions import Emissions, Entries, context_shifts, joined

Counts = dict[Any, float]
History = tuple[int, ...]

OPEN, CLOSE = -1, -2
"""The tags before and after the words of a top-level concept."""
NO_WORD, VALUE = -1, -2
_KEEP_ALL = 1 << 10


class Step(NamedTuple):
    tag: int
    kept: int = _KEEP_ALL
    """How many concepts stay on the stack. Fewer than all when a repeatable concept is opened again."""
    word: int = NO_WORD
    """Its number; VALUE for a whole value; NO_WORD for an unknown one."""


class Segment(NamedTuple):
    """The words of one top-level concept, between OPEN and CLOSE."""

    top: int
    steps: list[Step]
    weight: float


def table() -> defaultdict[Any, Counts]:
    return defaultdict(lambda: defaultdict(float))


def witten_bell(counts: Counts) -> tuple[Counts, float]:
    """P(event) = c / (N + T) for T seen types, and the backoff weight T / (N + T)."""
    types = max(1.0, sum(min(1.0, count) for count in counts.values()))
    total = sum(counts.values()) + types
    return {event: count / total for event, count in counts.items()}, types / total


def cost(prob: float) -> float:
    """-ln p, rounded so that arcs of equal cost are tied to one transition parameter."""
    return round(-math.log(max(prob, 1e-300)), 6)


class Tagger:
    def __init__(self, alignment: Alignment, state_order: int = 2, output_order: int = 1) -> None:
        self.alignment = alignment
        self.inventory = alignment.training.inventory
        self.stacks = self.inventory.stacks
        self.context = state_order - 1
        self.word_pairs = output_order > 1
        self.builder = Linker(self.stacks, self.inventory.seen)
        self.by_top = {BOTTOM: [BOTTOM], **self.builder.by_top()}
        self.below = {node: self.stacks.chain(node)[1:] for node in range(len(self.stacks))}
        self._states: dict[Hashable, int] = {}
        self._waiting: list[tuple[Callable[..., None], int, tuple[Any, ...]]] = []
        self.tops, self.moves, self.tied, self.words = table(), table(), table(), table()
        self.segments: list[Segment] = []
        self.value_words: Counter[str] = Counter()
        self.value_counts: Counter[str] = Counter()
        for i in range(len(alignment.tags)):
            self._count(list(self._segments(i)), alignment.training.sentences[i].weight)

    def _segments(self, i: int) -> Iterator[Segment]:
        """Sentence i's top-level concepts. A segment's steps are filled in after it has been yielded."""
        training = self.alignment.training
        ancestry = self.builder.ancestry
        words = training.batch.words["id"][training.batch.bounds[i, 0] :]
        segment = None
        before = BOTTOM
        for (node, kept, _), word in zip(self.alignment.tags[i], words, strict=False):
            top = ancestry[node][0] if node else BOTTOM
            label = self.stacks.labels[node]
            self.value_words[label.name] += label.is_verbatim
            if label.is_verbatim and kept == len(ancestry[node]):
                continue
            common = ancestry[node][kept : self.builder.shared(before, node)]
            again = [n for n in common if n in self.stacks.repeats or self.stacks.labels[n].is_verbatim]
            if segment is None or top != segment.top or top in again:
                segment = Segment(top, [Step(OPEN)], training.sentences[i].weight)
                again = []
                yield segment
            self.value_counts[label.name] += label.is_verbatim
            kept = len(ancestry[again[0]]) - 1 if again else _KEEP_ALL
            word_id = VALUE if label.is_verbatim else int(word) if word >= len(SHAPES) else NO_WORD
            segment.steps.append(Step(node, kept, word_id))
            before = node

    def _count(self, segments: list[Segment], weight: float) -> None:
        tops = [OPEN, *(segment.top for segment in segments), CLOSE]
        for before, top in pairwise(tops):
            self.tops[before == OPEN][top] += weight
        for top, steps, _ in segments:
            steps.append(Step(CLOSE))
            for i, (tag, kept, word) in enumerate(steps[1:], 1):
                for length in range(min(i, self.context) + 1):
                    self.moves[top, tuple(s.tag for s in steps[i - length : i])][tag, kept] += weight
                self.tied[self._name(steps[i - 1].tag)][self._name(tag), kept] += weight
                self.tied[None][self._name(tag)] += weight
                for earlier in {NO_WORD, steps[i - 1].word} if word >= 0 else ():
                    self.words[tag, earlier][word] += weight
        self.segments += segments

    def _name(self, tag: int) -> Hashable:
        """A tag's path without its top-level concept, by which counts are tied across those."""
        return self.below.get(tag, tag)

    def state(self, stack: int, leave: Callable[..., None], *key: Any) -> int:
        """States are made on demand. `leave(state, *key)` will add the arcs that leave it."""
        if (leave, key) not in self._states:
            self._states[leave, key] = self.builder.state(stack)
            self._waiting.append((leave, self._states[leave, key], key))
        return self._states[leave, key]

    def stack(self, top: int, tag: int) -> int:
        """A tag's stack. A parent's tag marks filler, and is pushed only if it can be childless or repeat."""
        node = top if tag == OPEN else tag
        while node != top and node not in self.inventory.childless and node not in self.stacks.repeats:
            node = self.stacks.parent[node]
        return node

    def between(self, state: int, first: bool) -> None:
        """Choose the next top-level concept, or end."""
        tops = [top for top in self.by_top if top != BOTTOM] if first or self.inventory.several else []
        tops += [BOTTOM] if first and BOTTOM in self.inventory.childless else []
        probs, backoff = witten_bell(self.tops[first])
        for top in (*tops, CLOSE):
            target = FINAL if top == CLOSE else self.opening(top)
            self.builder.arc(state, target, cost(probs.get(top, 0.0) + backoff / (len(tops) + 1)))

    def opening(self, top: int) -> int:
        return self.after(top, (OPEN,))

    def after(self, top: int, history: History, word: int = NO_WORD) -> int:
        """The state after a word, with the longest tag history that training saw."""
        while len(history) > 1 and (top, history) not in self.moves:
            history = history[1:]
        return self.state(self.stack(top, history[-1]), self._choose, top, history, word)

    def after_word(self, top: int, history: History, word: int) -> int:
        return self.after(top, history, word if self.word_pairs else NO_WORD)

    def move(self, state: int, top: int, history: History, step: Step, word: int, prob: float) -> None:
        """Add the transition to the state that emits the next tag's word."""
        if step.tag == CLOSE:
            target = FINAL if top == BOTTOM else self.state(BOTTOM, self.between, False)
            return self.builder.link(state, target, cost(prob))
        history = (*history, step.tag)[-self.context :]
        history = history if (top, history) in self.moves else history[-1:]
        word = word if (step.tag, word) in self.words else NO_WORD
        target = self.state(self.stack(top, step.tag), self._read, top, history, word)
        reopens = self.stacks.labels[step.tag].is_verbatim and step.tag != top
        kept = min(step.kept, len(self.builder.ancestry[step.tag]) - 1) if reopens else step.kept
        self.builder.link(state, target, cost(prob), kept)

    def _choose(self, state: int, top: int, history: History, word: int) -> None:
        """The arcs of P(tag | history), and the backoff to a shorter history."""
        if self.stacks.labels[top].is_verbatim:  # the concept is one value
            return self.move(state, top, (), Step(top if history == (OPEN,) else CLOSE), NO_WORD, 1.0)
        probs, backoff = witten_bell(self.moves.get((top, history), {}))
        if len(history) > 1:
            backoff_state = self.after(top, history[1:], word)
        else:
            backoff_state = self.state(top, self._any_tag, top)
            probs, backoff = self._with_tied(top, history[0], probs, backoff)
        for (tag, kept), prob in probs.items():
            self.move(state, top, history, Step(tag, kept), word, prob)
        self.builder.link(state, backoff_state, cost(backoff))

    def _with_tied(self, top: int, last: int, own: Counts, backoff: float) -> tuple[Counts, float]:
        """Interpolate with the tag bigram tied across top-level concepts, and with P(CLOSE)."""
        tags = {self._name(tag): tag for tag in (*self.by_top[top], CLOSE)}
        tied = {(tags[n], kept): c for (n, kept), c in self.tied[self._name(last)].items() if n in tags}
        probs, rest = witten_bell(tied)
        closing = 0.0 if last == OPEN else self.tied[None][CLOSE] / sum(self.tied[None].values())
        if closing:
            probs[CLOSE, _KEEP_ALL] = probs.get((CLOSE, _KEEP_ALL), 0.0) + rest * closing
        mixed = {event: own.get(event, 0.0) + backoff * probs.get(event, 0.0) for event in {**own, **probs}}
        return mixed, backoff * rest * (1 - closing)

    def _any_tag(self, state: int, top: int) -> None:
        """The arcs of the tag unigram, smoothed by add-one counts over all top-level concepts."""
        own = {tag: self.moves.get((top, ()), {}).get((tag, _KEEP_ALL), 0.0) for tag in self.by_top[top]}
        tied = {tag: self.tied[None].get(self._name(tag), 0.0) + 1 for tag in own}
        probs, backoff = witten_bell(own)
        total = sum(tied.values())
        for tag, count in tied.items():
            self.move(state, top, (), Step(tag), NO_WORD, probs[tag] + backoff * count / total)

    def known_words(self, tag: int, word: int) -> tuple[Counts, float]:
        """P(word | tag, word before) for seen words, and the backoff weight of the unigram emitter."""
        return witten_bell(self.words.get((tag, word), {}) if self.word_pairs else {})

    def _read(self, state: int, top: int, history: History, word: int) -> None:
        """The arcs of P(word | tag, word before), and the backoff to P(word | tag)."""
        tag = history[-1]
        builder = self.builder
        if self.stacks.labels[tag].is_verbatim:
            return self._read_value(state, top, history)
        probs, backoff = self.known_words(tag, word)
        is_value_word = builder.is_leaf(tag)
        for word_id, prob in probs.items():
            target = self.after_word(top, history, word_id)
            builder.arc(state, target, None, word_id, is_value_word=is_value_word, word_cost=cost(prob))
        if word == NO_WORD:
            target = self.after(top, history)
            emitter = builder.words_of(tag)
            builder.arc(
                state, target, None, ANY, emitter, is_value_word=is_value_word, word_cost=cost(backoff)
            )
        else:
            unigram = self.state(self.stack(top, tag), self._read, top, history, NO_WORD)
            builder.arc(state, unigram, cost(backoff))

    def _read_value(self, state: int, top: int, history: History) -> None:
        """Emit a value: a listed phrase through the nonterminal, or a geometric number of any words."""
        tag = history[-1]
        builder = self.builder
        name = self.stacks.labels[tag].name
        target = self.after_word(top, history, VALUE)
        unlisted = min(self.inventory.unlisted[self.inventory.lexicon.names.index(name)], 0.99)
        ends = (self.value_counts[name] + 1) / (self.value_words[name] + 2)
        listed = cost(1 - unlisted)
        inside = builder.state(tag)
        emitter = builder.words_of(tag)
        builder.nonterminal(
            state, target, (listed, listed, None, None), optional=tag >= self.inventory.seen, scale=1.0
        )
        for source, prob in ((state, unlisted), (inside, 1.0)):
            builder.arc(source, target, cost(prob * ends), ANY, emitter, is_value_word=True)
            builder.arc(source, inside, cost(prob * (1 - ends)), ANY, emitter, is_value_word=True)

    def model_data(self, method: str) -> ModelData:
        """The aligning model's words, lists and language model, with this graph."""
        training = self.alignment.training
        builder = self.builder
        builder.arc(START, self.state(BOTTOM, self.between, True))
        while self._waiting:
            leave, state, key = self._waiting.pop()
            leave(state, *key)
        root = builder.finish()
        keys, columns, costs = self._entries(replace_nonterminals(root, self.inventory.lexicon))
        transitions = [transition or 0.0 for transition in builder.transitions]
        weights = make_weights(transitions, keys, columns, costs, len(builder.columns))
        return replace(training.model_data(method, self.alignment.weights), root=root, static=weights)

    def _entries(self, graph: Graph) -> Entries:
        """P(word | tag) and the context's shifts, by the HVS's own M step, from one arc for each event.

        A value counts once however often it is said, since these words are for values in no list.
        """
        training = self.alignment.training
        arcs = graph.arcs
        emitting = dict(zip(arcs["emitter"].tolist(), range(len(arcs)), strict=True))
        pushes = np.flatnonzero(arcs["emitter"] == 0)
        pushing = dict(zip(arcs["push"][pushes].tolist(), pushes.tolist(), strict=True))
        emitters = [self.builder.words_of(node) for node in range(self.inventory.seen)]
        bounds = training.batch.bounds.copy()
        events = []
        for i, tags in enumerate(self.alignment.tags):
            weight = training.sentences[i].weight
            support = training.batch.values[bounds[i, 0] :, 1]
            for at, (node, _, _) in enumerate(tags):
                events.append((emitting.get(emitters[node], pushing[0]), at, weight / max(1, support[at])))
            opened = dict.fromkeys(n for tag in tags for n in self.builder.ancestry[tag.node])
            events += [(pushing[node], -1, weight) for node in opened if node in pushing]
            bounds[i + 1, 1] = len(events)
        edges = np.zeros(len(events), EDGE)
        edges["arc"], edges["word"], counts = zip(*events, strict=True)
        batch = training.batch._replace(bounds=bounds, edges=edges)
        words = Emissions(batch, graph, self.inventory, len(self.builder.columns)).table(floats(counts))
        return joined(words, context_shifts(batch, graph, floats(counts)))
