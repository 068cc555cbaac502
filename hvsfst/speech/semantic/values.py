"""The acceptors that a leaf leads through: the phrases that say it, with its operations among them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.automaton import END_STATE, WordGraph, phrase_acceptor
from hvsfst.speech.graph.classes import Phrases, ValueClass, has_digit, value_classes
from hvsfst.speech.semantic.operations import leaf
from hvsfst.speech.semantic.tagging import Leaf, TaggedSentence

_MAX_TYPED_ARCS = 20_000
"""In all the copies of inferred types' automata. It trades unlisted values against the time of mkgraph.sh."""


class LeafValues:
    def __init__(self, model_data: ModelData, sentences: Sequence[TaggedSentence]) -> None:
        self._listed: dict[str, list[WordGraph]] = {}
        self._silent: dict[str, list[WordGraph]] = {}
        for one in _with_affordable_types(model_data, sentences):
            listed, *typed = one.graphs(_bracketed(one))
            self._listed[one.name] = [listed, *(_in_brackets(one.name, automaton) for automaton in typed)]
            self._silent[one.name] = one.graphs()
        self._phrases: dict[tuple[str, str | None], Phrases] = defaultdict(lambda: defaultdict(float))
        for sentence in sentences:
            for token, phrase in zip(sentence.tokens, sentence.phrases, strict=True):
                if isinstance(token, Leaf) and not token.is_verbatim:
                    self._phrases[token.name, token.value][phrase] += 1
        self._fixed = {
            key: phrase_acceptor({(*phrase, leaf(*key)): count for phrase, count in phrases.items()})
            for key, phrases in self._phrases.items()
        }

    def graphs(self, token: Leaf, silent: bool) -> list[WordGraph]:
        """That of its listed phrases, then that of its type if it has one. `silent` ones have words alone."""
        if not token.is_verbatim:
            return [self._fixed[token.name, token.value]]
        return (self._silent if silent else self._listed).get(token.name, [])

    def phrases(self, token: Leaf) -> Phrases:
        """How often each phrase said a leaf that does not take its value from its words."""
        return self._phrases[token.name, token.value]


def _with_affordable_types(model_data: ModelData, sentences: Sequence[TaggedSentence]) -> list[ValueClass]:
    """The classes. A type that was inferred and not declared keeps its automaton only if there is room."""
    uses = {(one.intent, token) for one in sentences for token in one.tokens if isinstance(token, Leaf)}
    copies = Counter(token.name for _, token in uses)
    classes = list(value_classes(model_data).values())
    arcs = {one.name: copies[one.name] * one.automaton.size() for one in classes if one.automaton}
    room = _MAX_TYPED_ARCS
    for one in sorted(classes, key=lambda one: arcs.get(one.name, 0)):
        room -= arcs.get(one.name, 0)
        if one.automaton and room < 0 and not model_data.lexicon.slots[one.name].declared:
            one.automaton = None
    return classes


def _in_brackets(name: str, inside: WordGraph) -> WordGraph:
    graph = WordGraph.with_end()
    closing = graph.add_state()
    graph.arcs[closing].append((POP_SYMBOL, 0.0, END_STATE))
    graph.arcs[0].append((push_symbol(name, True), 0.0, graph.splice(inside, closing)))
    return graph


def _bracketed(values: ValueClass) -> Phrases:
    """A phrase that is its own value stands inside the brackets. Any other comes before its whole leaf."""
    phrases = {}
    for phrase, weight in values.phrases.items():
        if values.values[phrase] == " ".join(phrase) and not has_digit(phrase):
            phrases[push_symbol(values.name, True), *phrase, POP_SYMBOL] = weight
        else:
            phrases[*phrase, leaf(values.name, values.values[phrase])] = weight
    return phrases
