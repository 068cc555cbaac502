"""A grammar as an exact transducer from words to stack operations.

| Output | Meaning |
|---|---|
| `(name` | push a concept that has children or no value |
| `(name=` | push a leaf whose value is the words output until its pop |
| `(name="value"` | push a leaf with that value, in JSON with spaces escaped |
| `)` | pop |
| a word | the word just read, inside a `(name=` leaf |

Inside a built-in kind, a symbol such as `$token/integer` stands for any word of that class.
"""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from hvsfst.base import extras, limits
from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.example import Values
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.grammar.checking import fixed_point
from hvsfst.grammar.leaves import Enumerator, Wordings, add_wordings, leaf_tags
from hvsfst.grammar.rules import (
    REPEAT,
    Builtin,
    Choice,
    Expansion,
    Grammar,
    Phrase,
    Reference,
    Repeat,
    Rule,
    Substitution,
    Tag,
    parts,
    walk,
)
from hvsfst.grammar.thompson import Thompson
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.text.normalise import key, words

MAX_LISTED = 200_000
"""Wordings of a leaf made of parts in a row, above which its value is the words as they were said."""


def compile_grammar(grammars: Sequence[Grammar]) -> tuple[Any, Values]:
    """A `pynini.Fst`, and the table that maps the words of a `(name=` leaf to its value as written.

    The FST has standard arcs sorted by input, and both symbol tables. A path costs -ln P, and all public
    rules are equally likely. An arc reads a word or changes the stack, never both or neither; every
    concept covers a word; and each state has one stack. It is not determinised, since an ambiguous
    grammar need not allow that, so P(sentence, meaning) may be a sum over several paths.
    """
    if not grammars:
        raise InputError("found no grammar to compile; give at least one")
    values, spelt_out = _plan_leaves(grammars)
    rules = [rule for grammar in grammars for rule in grammar.rules]
    builder = _Builder(fixed_point(rules, _epsilon_probability, 0.0), spelt_out)
    sentences = [pair for grammar in grammars for pair in grammar.sentences.items()]
    for rule, sentence in sentences:
        builder.add(rule, sentence, 1 / len(sentences))
    return builder.finish(), values


def _plan_leaves(grammars: Sequence[Grammar]) -> tuple[Values, dict[Tag, Wordings]]:
    """The table of values, and the leaves that need a fixed-value branch for each value instead.

    A table serves a name only if the same words always give that name the same value.
    """
    enumerator = Enumerator(MAX_LISTED)
    by_name: dict[str, dict[Tag, Wordings | None]] = defaultdict(dict)
    for grammar in grammars:
        for tag in leaf_tags(grammar):
            if tag.value is None:
                by_name[tag.name][tag] = wordings = enumerator.leaf(tag)
                if wordings is None and any(map(_is_substituted, walk(tag.item, follow=True))):
                    message = (
                        f"{tag.origin}: {{{tag.name}}} has too many wordings to list, so its "
                        "value is the words as said, not substituted; tag its parts one by one"
                    )
                    warnings.warn(message, HvsfstWarning, stacklevel=3)
    values: Values = {}
    spelt_out: dict[Tag, Wordings] = {}
    for name, tags in by_name.items():
        listed = {tag: wordings for tag, wordings in tags.items() if wordings}
        every: Wordings = {}
        for wordings in listed.values():
            every |= wordings
        if None in tags.values() or len({tuple(map(key, said)) for said, _ in every}) < len(every):
            spelt_out |= {t: found for t, found in listed.items() if any(" ".join(s) != v for s, v in found)}
        elif every:
            add_wordings(values, name, every)
    return values, spelt_out


def _is_substituted(node: Expansion) -> bool:
    return isinstance(node, Substitution) or (
        isinstance(node, Phrase) and words(node.written) != [*node.words]
    )


def _epsilon_probability(node: Expansion, known: dict[Rule, float]) -> float:
    """The probability that an expansion says no words."""
    if isinstance(node, Phrase):
        return 0.0 if node.words else 1.0
    if isinstance(node, Reference):
        return known[node.rule]
    if isinstance(node, Builtin):
        return 0.0
    inside = [_epsilon_probability(part, known) for part in parts(node)]
    if isinstance(node, Choice):
        return sum(p * weight for p, weight in zip(inside, node.weights, strict=True))
    if isinstance(node, Repeat):
        return inside[0] * (1 - REPEAT) / (1 - inside[0] * REPEAT)
    return math.prod(inside)


class _Builder(Thompson):
    """It builds in the log semiring. Words are written only inside a leaf whose value they are."""

    def __init__(self, silence: dict[Rule, float], spelt_out: dict[Tag, Wordings]) -> None:
        super().__init__(REPEAT)
        self.pynini = extras.pynini()
        self.fst = self.pynini.Fst("log64")
        self.silence = silence
        self.spelt_out = spelt_out
        self.inputs: dict[str, int] = {"": 0}
        self.outputs: dict[str, int] = {"": 0, POP_SYMBOL: 1}
        self.weights: dict[float, Any] = {}
        self.arcs = 0
        self.start = self.state()
        self.end = self.state()
        self.just_pushed: list[int] = []

    def state(self) -> int:
        return int(self.fst.add_state())

    def arc(self, source: int, target: int, probability: float, word: str = "", output: str = "") -> None:
        if probability <= 0:
            return
        if probability not in self.weights:
            self.weights[probability] = self.pynini.Weight("log64", -math.log(probability))
        read = self.inputs.setdefault(word, len(self.inputs))
        written = self.outputs.setdefault(output, len(self.outputs))
        self.fst.add_arc(source, self.pynini.Arc(read, written, self.weights[probability], target))
        self.arcs += 1

    def add(self, rule: Rule, sentence: Expansion, probability: float) -> None:
        self.connect(sentence, self.start, self.end, probability, False)
        while self.uncopied and self.arcs <= limits.MAX_ARCS:
            self.copy_rule(next(reversed(self.uncopied)))
        if self.arcs > limits.MAX_ARCS:
            raise rule.fault(f"takes over the limit of {limits.MAX_ARCS} arcs; use fewer copies of big rules")

    def label(self, node: Expansion, source: int, target: int, probability: float, writes: bool) -> None:
        if self.arcs > limits.MAX_ARCS:  # `add` raises the error
            return
        if isinstance(node, Phrase):
            self.tree([(node.words, probability)], source, target, writes)
        elif isinstance(node, Choice):
            pairs = [(o, probability * w) for o, w in zip(node.options, node.weights, strict=True)]
            self.tree([(o.words, p) for o, p in pairs if isinstance(o, Phrase)], source, target, writes)
            for option, share in pairs:
                if not isinstance(option, Phrase):
                    self.connect(option, source, target, share, writes)
        elif isinstance(node, Substitution):
            self.connect(node.item, source, target, probability, writes)
        elif isinstance(node, Builtin):
            self.builtin(node, source, target, probability, writes)
        elif isinstance(node, Tag):
            self.concept(node, source, target, probability)

    def builtin(self, node: Builtin, source: int, target: int, probability: float, echo: bool) -> None:
        """Copy a kind's acceptor, with all ways out of a state equally likely."""
        arcs, finals = value_type(node.kind, node.language).acceptor
        states = [self.state() for _ in arcs]
        self.arc(source, states[0], probability)
        for state, leaving in enumerate(arcs):
            share = 1 / (len(leaving) + (state in finals))
            self.arc(states[state], target, share * (state in finals))
            for word, after in leaving.items():
                self.arc(states[state], states[after], share, word, word if echo else "")

    def concept(self, tag: Tag, source: int, target: int, probability: float) -> None:
        """Push, say and pop; or, when nothing is said, go round the concept."""
        self.arc(source, target, probability * _epsilon_probability(tag.item, self.silence))
        if tag in self.spelt_out:
            self.fixed_values(tag, source, target, probability)
            return
        push = push_symbol(tag.name) if tag.bare else push_symbol(tag.name, True, tag.value or None)
        first, last = self.brackets(push, source, target, probability)
        self.just_pushed.append(first)
        self.connect(tag.item, first, last, 1.0, not tag.bare and not tag.value)

    def brackets(self, push: str, source: int, target: int, probability: float) -> tuple[int, int]:
        """Add a push and a pop. Gives the states after the one and before the other."""
        first = self.state()
        last = self.state()
        self.arc(source, first, probability, output=push)
        self.arc(last, target, 1.0, output=POP_SYMBOL)
        return first, last

    def fixed_values(self, tag: Tag, source: int, target: int, probability: float) -> None:
        """One branch for the values that are their own words, and one for each other value."""
        branches: dict[str, list[tuple[tuple[str, ...], float]]] = defaultdict(list)
        for (said, value), share in self.spelt_out[tag].items():
            push = push_symbol(tag.name, True, None if " ".join(said) == value else value)
            branches[push].append((said, share))
        for push, phrases in branches.items():
            total = sum(share for _, share in phrases)
            first, last = self.brackets(push, source, target, probability * total)
            self.tree([(said, p / total) for said, p in phrases if p], first, last, push.endswith("="))

    def tree(
        self, phrases: Iterable[tuple[tuple[str, ...], float]], source: int, target: int, echo: bool
    ) -> None:
        """Phrases as a prefix tree. Each arc carries the probability of all the phrases beyond it."""
        waiting = [(phrases, source, 0, 1.0)]
        while waiting:
            phrases, state, depth, mass = waiting.pop()
            longer = defaultdict(list)
            for phrase in phrases:
                said, probability = phrase
                if len(said) > depth + 1:
                    longer[said[depth]].append(phrase)
                else:
                    word = said[-1] if said else ""
                    self.arc(state, target, probability / mass, word, word if echo else "")
            for word, group in longer.items():
                after = self.state()
                total = sum(p for _, p in group)
                self.arc(state, after, total / mass, word, word if echo else "")
                if total:
                    waiting.append((group, after, depth + 1, total))

    def finish(self) -> Any:
        fst = self.fst
        fst.set_start(self.start)
        fst.set_final(self.end)
        fst.rmepsilon(connect=False, delta=1e-10)
        nowhere = fst.add_state()
        for state in self.just_pushed:  # a pop here would close a concept that covers no words
            if fst.num_input_epsilons(state):
                arcs = fst.mutable_arcs(state)
                while not arcs.done():
                    if (arc := arcs.value()).olabel == self.outputs[POP_SYMBOL]:
                        arcs.set_value(self.pynini.Arc(0, arc.olabel, arc.weight, nowhere))
                    arcs.next()
        fst = self.pynini.arcmap(fst.connect(), map_type="to_std").arcsort("ilabel")
        return fst.set_input_symbols(self.table(self.inputs)).set_output_symbols(self.table(self.outputs))

    def table(self, labels: dict[str, int]) -> Any:
        table = self.pynini.SymbolTable()
        for symbol, label in labels.items():
            table.add_symbol(symbol or "<eps>", label)
        return table
