"""The semantic graph of an exact grammar: its transducer as an acceptor of words and operations.

The transducer puts out a value as it was said. Where the model would rewrite it, as it does a synonym, the
phrase is taken out of its brackets and is followed by its whole leaf: `coach (class= economy )`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from hvsfst.decoding.model import Model, data_of
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.meanings.symbols import POP_SYMBOL, read_push
from hvsfst.speech.graph.automaton import Phrase, WordGraph
from hvsfst.speech.graph.classes import has_digit, value_classes
from hvsfst.speech.graph.openfst import fst_of, minimized
from hvsfst.speech.graph.words import unspoken_words
from hvsfst.speech.semantic.operations import leaf


class _Open(NamedTuple):
    """A leaf with a value that is being read."""

    name: str
    in_brackets: bool
    """Its push was put out. If not, the whole leaf will be, in place of its pop."""
    said: Phrase | None = None
    """Its words so far, for as long as they begin a phrase that is rewritten."""
    value: str | None = None
    """Its fixed value."""


class _Rewriter:
    def __init__(self, model: Model) -> None:
        self._values = {
            (one.name, phrase): value
            for one in value_classes(data_of(model), digits=True).values()
            for phrase, value in one.values.items()
            if value != " ".join(phrase) or has_digit(phrase)
        }
        self._prefixes = {(name, phrase[:n]) for name, phrase in self._values for n in range(len(phrase) + 1)}

    def steps(self, inside: _Open | None, word: str, output: str) -> Iterator[tuple[str, _Open | None]]:
        """The ways to take one of the transducer's arcs: a label, and the leaf that is then open."""
        if inside is None and output.startswith("("):
            name, is_verbatim, value = read_push(output)
            if value is not None:
                yield "", _Open(name, False, None, value)
            elif is_verbatim and (name, ()) in self._prefixes:
                yield from ((output, _Open(name, True, ())), ("", _Open(name, False, ())))
            else:
                yield output, None
        elif inside is None:
            yield word or output, None
        elif output == POP_SYMBOL:
            value = inside.value if inside.said is None else self._values.get((inside.name, inside.said))
            if inside.in_brackets == (value is None):
                yield POP_SYMBOL if inside.in_brackets else leaf(inside.name, value), None
        elif not word or inside.said is None:
            yield word, inside
        elif (inside.name, (*inside.said, word)) in self._prefixes:
            yield word, inside._replace(said=(*inside.said, word))
        elif inside.in_brackets:
            yield word, inside._replace(said=None)


def exact_graph(model: Model) -> WordGraph:
    fst = model.to_fst()
    rewriter = _Rewriter(model)
    words = {**dict(fst.input_symbols()), 0: ""}
    outputs = {**dict(fst.output_symbols()), 0: ""}
    queue: list[tuple[int, _Open | None]] = [(fst.start(), None)]
    number = {queue[0]: 0}
    labels = {"": 0}
    rows = []
    finals = {}
    for source, (state, inside) in enumerate(queue):
        if (cost := float(fst.final(state))) < math.inf:
            finals[source] = cost
        for arc in fst.arcs(state):
            for text, after in rewriter.steps(inside, words[arc.ilabel], outputs[arc.olabel]):
                target = number.setdefault((arc.nextstate, after), len(queue))
                if target == len(queue):
                    queue.append((arc.nextstate, after))
                label = labels.setdefault(text, len(labels))
                rows.append((source, label, label, float(arc.weight), target))
    graph = minimized(fst_of(rows, len(queue), finals).connect(), dict(enumerate(labels)))
    return graph.without([*SHAPES, *unspoken_words(data_of(model))])
