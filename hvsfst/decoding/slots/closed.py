"""Closed slots: an unlisted value is never given, and never silently dropped."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Fault, Path, Span
from hvsfst.graph.slots import SlotSpec
from hvsfst.lm.ngram import END
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.text.normalise import fold

_USUAL_FILLER = 0.3
"""A slot that had this share of a frame in training is taken to be what an unknown word there means."""
_DOUBT = 0.45
"""What a parse loses for an unknown word that may as well be harmless. It stays first, but is not sure."""

Gap = tuple[Span, str, float, bool]
"""Unknown words, a slot, the probability that they are a value of it, and whether both sides say so."""


class ClosedSlots:
    """Those declared closed, and to the degree of their `belief` those whose examples were all listed."""

    def __init__(
        self, specs: Mapping[str, SlotSpec], contexts: Contexts, takes: Mapping[Path, Sequence[Path]]
    ) -> None:
        self.beliefs = {name: spec.belief for name, spec in specs.items() if spec.belief < 1}
        self._contexts, self._trained = contexts, {path for paths in takes.values() for path in paths}
        self._names = {top: {path[-1] for path in paths} for top, paths in takes.items()}
        self._guarded = {contexts.classes[name]: name for name in self.beliefs}

    def check(self, parse: Interpretation, words: list[str], cache: dict[object, list[Gap]]) -> Fault | None:
        """The worst fault. `cache` is for the parses of one utterance."""
        faults = []
        for slot in parse.slots:
            if slot.in_lexicon is False and (name := slot.path[-1]) in self.beliefs:
                is_slip = all(map(self._contexts.is_plain, words[slice(*slot.span)]))
                faults.append(Fault(slot.span, name, self.beliefs[name], is_slip))
        if not faults:
            values = tuple(
                (slot.span, slot.path[-1] if slot.in_lexicon is not None else "", slot.path in self._trained)
                for slot in parse.slots
                if slot.text
            )
            if (parse.text, values) not in cache:
                cache[parse.text, values] = list(self._gaps(words, values))
            for span, name, share, is_framed in cache[parse.text, values]:
                if self.beliefs[name] and span[0] == 0:
                    continue  # a new first word is far more often a new verb
                top = parse.stacks[span[0]][:1] if parse.stacks else ()
                if name in self._names.get(top, ()) or (is_framed and (share := share * _DOUBT)):
                    belief = self.beliefs[name]  # only a declaration makes an unknown word fatal
                    faults.append(
                        Fault(span, name, 1 - (min(share, _DOUBT) if belief else share) * (1 - belief))
                    )
        return min(faults, key=lambda fault: (fault.is_slip, fault.keeps), default=None)

    def _gaps(self, words: list[str], values: Sequence[tuple[Span, str, bool]]) -> Iterator[Gap]:
        """Where words that the parse leaves unexplained stand as a closed slot's values did in training."""
        contexts, held = self._contexts, {at: value for value in values for at in range(*value[0])}
        places: list[tuple[int, Span, bool]] = [(END, (0, 0), False)] * 2  # a token, and if it is unknown
        for at, word in enumerate(words):
            span, name, is_trained = held.get(at, ((at, at + 1), "", True))
            if name and span[0] == at:
                places.append((contexts.classes[name], span, not is_trained))
            elif not name and (contexts.row(word) in contexts.carriers or at in held):
                places.append((contexts.row(word), span, False))
            elif not name and fold(word) not in contexts.common:
                places.append((contexts.row(word), span, True))
        places.append((END, (0, 0), False))
        tokens, at = [token for token, _, _ in places], 0
        for is_unknown, group in groupby(places, lambda place: place[2]):
            run = list(group)
            if is_unknown:
                span = run[0][1][0], run[-1][1][1]
                yield from self._unknown(
                    span, tokens[at - 2], tokens[at - 1], tokens[at + len(run)], run[0][0] < END
                )
            at += len(run)
        for at in range(2, len(places) - 1):  # a carrier where it never stood: "unlock the timer door"
            far, near, token, after = tokens[at - 2 : at + 2]
            is_new = (near, token) not in contexts.bigrams and (token, after) not in contexts.bigrams
            if is_new and token in contexts.carriers and fold(words[places[at][1][0]]) not in contexts.common:
                yield from self._unknown(places[at][1], far, near, after, True)

    def _unknown(self, span: Span, far: int, near: int, after: int, needs_frame: bool) -> Iterator[Gap]:
        contexts = self._contexts
        if not needs_frame and after in self._guarded and (near, after) in contexts.bigrams:
            yield span, self._guarded[after], _DOUBT if near == END else 1.0, False  # "the master bedroom"
        if not needs_frame and near in self._guarded and (near, after) in contexts.bigrams:
            yield span, self._guarded[near], _DOUBT if after == END else 1.0, False  # "the front garden door"
        for name in self.beliefs:
            framed = contexts.share(name, [(far, near, after), (None, near, after)])
            if framed:
                yield span, name, min(framed / _USUAL_FILLER, 1.0), True
            elif not needs_frame:
                left = contexts.share(name, [(far, near, None)]) or 0.0
                right = (
                    0.0 if after == END or framed is not None else contexts.share(name, [(None, None, after)])
                )
                share = max(left, right or 0.0) ** 2
                if share:
                    yield span, name, share if framed is None else min(share, _DOUBT), False
