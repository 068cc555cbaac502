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
    Chain,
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
from hvsfst.meanings.symbols import push_symbol
from hvsfst.text.normalise import key, words

POP = ")"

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


class _Builder:
    """Thompson's construction in the log semiring. Uses of a rule that go on to the same state share it."""

    def __init__(self, silence: dict[Rule, float], spelt_out: dict[Tag, Wordings]) -> None:
        self.pynini = extras.pynini()
        self.fst = self.pynini.Fst("log64")
        self.silence = silence
        self.spelt_out = spelt_out
        self.inputs: dict[str, int] = {"": 0}
        self.outputs: dict[str, int] = {"": 0, POP: 1}
        self.weights: dict[float, Any] = {}
        self.arcs = 0
        self.start = self.fst.add_state()
        self.end = self.fst.add_state()
        self.entries: dict[tuple[Rule, int], int] = {}
        self.just_pushed: list[int] = []
        self.waiting: list[tuple[Expansion, int, int, float, bool]] = []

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
        self.waiting.append((sentence, self.start, self.end, probability, False))
        while self.waiting:
            self.connect(*self.waiting.pop())
            if self.arcs > limits.MAX_ARCS:
                raise rule.fault(
                    f"takes over the limit of {limits.MAX_ARCS} arcs; use fewer copies of big rules"
                )

    def connect(self, node: Expansion, source: int, target: int, probability: float, echo: bool) -> None:
        """Say an expansion on the way between two states. No arc enters `source` or leaves `target`."""
        if isinstance(node, Phrase):
            self.tree([(node.words, probability)], source, target, echo)
        elif isinstance(node, Choice):
            pairs = [(o, probability * w) for o, w in zip(node.options, node.weights, strict=True)]
            self.tree([(o.words, p) for o, p in pairs if isinstance(o, Phrase)], source, target, echo)
            self.waiting += [(o, source, target, p, echo) for o, p in pairs if not isinstance(o, Phrase)]
        elif isinstance(node, Chain):
            items = [item for item in node.items if not isinstance(item, Phrase) or item.words]
            for index, item in enumerate(items):
                after = target if index == len(items) - 1 else self.fst.add_state()
                self.waiting.append((item, source, after, probability, echo))
                source = after
                probability = 1.0
            if not items:
                self.arc(source, target, probability)
        elif isinstance(node, Repeat):
            first = self.fst.add_state()
            last = self.fst.add_state()
            self.arc(source, first, probability)
            self.arc(last, first, REPEAT)
            self.arc(last, target, 1 - REPEAT)
            self.waiting.append((node.item, first, last, 1.0, echo))
        elif isinstance(node, Reference):
            if (node.rule, target) not in self.entries:
                entry = self.entries[node.rule, target] = self.fst.add_state()
                self.waiting.append((node.rule.body, entry, target, 1.0, echo))
            self.arc(source, self.entries[node.rule, target], probability)
        elif isinstance(node, Substitution):
            self.waiting.append((node.item, source, target, probability, echo))
        elif isinstance(node, Builtin):
            self.builtin(node, source, target, probability, echo)
        else:
            self.concept(node, source, target, probability)

    def builtin(self, node: Builtin, source: int, target: int, probability: float, echo: bool) -> None:
        """Copy a kind's acceptor, with all ways out of a state equally likely."""
        arcs, finals = value_type(node.kind, node.language).acceptor
        states = [self.fst.add_state() for _ in arcs]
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
        first = self.fst.add_state()
        last = self.fst.add_state()
        push = push_symbol(tag.name) if tag.bare else push_symbol(tag.name, True, tag.value or None)
        self.arc(source, first, probability, output=push)
        self.arc(last, target, 1.0, output=POP)
        self.just_pushed.append(first)
        self.waiting.append((tag.item, first, last, 1.0, not tag.bare and not tag.value))

    def fixed_values(self, tag: Tag, source: int, target: int, probability: float) -> None:
        """One branch for the values that are their own words, and one for each other value."""
        branches: dict[str, list[tuple[tuple[str, ...], float]]] = defaultdict(list)
        for (said, value), share in self.spelt_out[tag].items():
            branches[push_symbol(tag.name, True, None if " ".join(said) == value else value)].append(
                (said, share)
            )
        for push, phrases in branches.items():
            first = self.fst.add_state()
            last = self.fst.add_state()
            total = sum(share for _, share in phrases)
            self.arc(source, first, probability * total, output=push)
            self.tree([(said, p / total) for said, p in phrases if p], first, last, push.endswith("="))
            self.arc(last, target, 1.0, output=POP)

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
                after = self.fst.add_state()
                total = sum(p for _, p in group)
                self.arc(state, after, total / mass, word, word if echo else "")
                waiting += [(group, after, depth + 1, total)] if total else []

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
                    if (arc := arcs.value()).olabel == self.outputs[POP]:
                        arcs.set_value(self.pynini.Arc(0, arc.olabel, arc.weight, nowhere))
                    arcs.next()
        fst = self.pynini.arcmap(fst.connect(), map_type="to_std").arcsort("ilabel")
        return fst.set_input_symbols(self.table(self.inputs)).set_output_symbols(self.table(self.outputs))

    def table(self, labels: dict[str, int]) -> Any:
        table = self.pynini.SymbolTable()
        for symbol, label in labels.items():
            table.add_symbol(symbol or "<eps>", label)
        return table
