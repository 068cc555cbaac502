"""What a model knows of each slot beyond its values, and the sub-automata of the typed ones."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hvsfst.corpus.slots import CLOSED, KINDS, TYPED_KINDS
from hvsfst.grammar.builtin.definitions import TOKEN, has_type
from hvsfst.grammar.builtin.value_type import ValueType, value_type
from hvsfst.graph.vocabulary import Vocabulary, token_shapes
from hvsfst.text.language import Language

ENDS = -1
"""The target of a branch that reads a phrase's last word."""
TYPED_SHARE = 0.5
"""Of P(phrase | a typed slot), what its automaton has. Its listed and trained values have the rest."""
_STOPS = 0.7
"""The probability that a value ends where it can."""
_MOST_INNER_TOKENS = 40
"""A vocabulary with more words of one token class has arcs for them only at the start of a value. It trades
the graph's size against a list's bonus for rare phrases such as "minus 5"."""

Branch = tuple[int, int, int, int, float]
"""A source, a target, a word, a list and a cost, as in `lexicon.BRANCH`."""


class SlotSpec(NamedTuple):
    declared: str | None = None
    """Its kind in `slots.yaml`."""
    type: str | None = None
    """The built-in type of its values, declared or inferred from its examples."""
    belief: float = 1.0
    """The share of its probability that a parse with an unlisted value keeps. It is 0 for a closed slot."""
    off_list: Sequence[str] | None = None
    """The trained values that its value list lacks. None when it has no list."""

    @property
    def is_closed(self) -> bool:
        return self.declared == CLOSED


def specs_from_json(rows: Any, names: Sequence[str], language: Language | None) -> dict[str, SlotSpec]:
    """ValueError or TypeError if they are not whole."""
    specs = {name: SlotSpec(*row) for name, row in dict(rows).items()}
    for name, (declared, type_, belief, off_list) in specs.items():
        is_known = type_ is None or (
            type_ in (*TYPED_KINDS, "code") and language and has_type(type_, language)
        )
        has_texts = off_list is None or (type(off_list) is list and set(map(type, off_list)) <= {str})
        if not (name in names and declared in (None, *KINDS) and is_known and 0 <= belief <= 1 and has_texts):
            raise ValueError("a slot's kind does not read")
    return specs


def automata(specs: Mapping[str, SlotSpec], names: Sequence[str], vocabulary: Vocabulary) -> list[Branch]:
    """The branches of each typed slot, from the root at 0, sorted. Their words join the vocabulary."""
    language = vocabulary.language
    types = {
        names.index(name): value_type(spec.type, language)
        for name, spec in specs.items()
        if spec.type and language and not spec.is_closed
    }
    ids = {word: [vocabulary.add(word)] for found in types.values() for word in found.spoken_words}
    tokens = vocabulary.tokens() if types else {}
    branches = []
    nodes = 0
    for kind, found in types.items():
        for source, target, symbol, cost in _weighted_arcs(found):
            known = tokens.get(symbol.removeprefix(TOKEN), [])
            words = ids.get(symbol) or [
                *token_shapes(symbol.removeprefix(TOKEN)),
                *(known if source == 0 or len(known) <= _MOST_INNER_TOKENS else ()),
            ]
            source, target = (state + nodes * (state > 0) for state in (source, target))
            branches += [(source, target, word, kind, cost + math.log(len(words))) for word in words]
        nodes += len(found.acceptor.arcs) - 1
    return sorted(branches, key=lambda branch: (branch[0], branch[2]))


def _weighted_arcs(found: ValueType) -> Iterator[tuple[int, int, str, float]]:
    """The acceptor less its abbreviations, and with ENDS for its final states.

    A state's targets are equally likely, and so are the words that lead to one of them.
    """
    arcs, finals = found.acceptor
    kept = [
        {w: t for w, t in leaving.items() if w.startswith(TOKEN) or found.is_spoken(w)} for leaving in arcs
    ]
    waiting = [0]
    seen = defaultdict(bool, {0: True})
    for source in waiting:
        sharing = Counter(kept[source].values())
        for symbol, target in kept[source].items():
            cost = math.log(len(sharing) * sharing[target] / (1.0 if source else TYPED_SHARE))
            stops = (_STOPS if kept[target] else 1.0) * (target in finals)
            if stops:
                yield source, ENDS, symbol, cost - math.log(stops)
            if kept[target]:
                yield source, target, symbol, cost - math.log(1 - stops)
                waiting += [] if seen[target] else [target]
                seen[target] = True
