"""Holding a parse to what its slots were declared to take, and resolving its typed values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from hvsfst.decoding import why
from hvsfst.decoding.candidates.candidate import Candidate, Objection
from hvsfst.decoding.interpret import as_written
from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Path, Span
from hvsfst.decoding.slots.typed import Scan, TypedSlots
from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.builtin.definitions import has_type
from hvsfst.grammar.builtin.reader import ANY_DAY
from hvsfst.grammar.builtin.value_type import NUMERIC
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.model.data import ModelData

_DIGITS = re.compile(r"-?\d+(\.\d+)?")


class SlotChecks:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self._model_data = model_data
        self._lexicon = model_data.lexicon
        self._specs = model_data.lexicon.slots
        self._contexts = Contexts(model_data)
        self._is_exact = model_data.method == "grammar"
        self._off_list = {n: set(s.off_list) for n, s in self._specs.items() if s.off_list is not None}

    @cached_property
    def _typed(self) -> TypedSlots | None:
        if not has_type("quantity", self._contexts.language):
            return None
        root = self._model_data.root
        novel = set(root.nonterminals["stack"][root.nonterminals["optional"] > 0].tolist())
        takes: dict[Path, list[Path]] = defaultdict(list)
        for node, (label, path) in enumerate(zip(root.stacks.labels, root.stacks.paths, strict=True)):
            if label.is_verbatim and node not in novel:
                takes[path[:1] if len(path) > 1 else ()].append(path)
        return TypedSlots(self._lexicon, self._contexts, takes)

    def __call__(self, candidates: Sequence[Candidate], utterance: Utterance) -> None:
        """Each parse is mended in place, where a value takes the words beside it, or gains objections."""
        scans: dict[str, Scan] = {}
        mender = None if self._is_exact else self._typed
        for candidate in candidates:
            parse = candidate.parse
            if not parse.meaning:
                continue
            if parse.text not in scans:
                words = parse.text.split()
                scans[parse.text] = mender.scan(words) if mender else Scan(words, [])
            scan = scans[parse.text]
            if mender:
                candidate.objections += self._partial_values(parse, scan, utterance)
            for slot in parse.slots:
                if slot.path[-1] in self._specs and slot.value is not None:
                    candidate.objections += self._annotate(slot, scan, utterance)

    def _partial_values(self, parse: Interpretation, scan: Scan, utterance: Utterance) -> Iterator[Objection]:
        assert self._typed is not None
        if fault := self._typed.check(parse, scan, partial(self._value_of, utterance, scan.words)):
            kind = "misplaced_type" if fault.is_misplaced else "partial_value"
            yield Objection(kind, why.PARTIAL_VALUE, tuple(scan.words[slice(*fault.span)]), is_fatal=True)

    def _value_of(self, utterance: Utterance, words: list[str], name: str, span: Span) -> tuple[str, bool]:
        ids = self._contexts.vocabulary.describe(words[slice(*span)])["key"].tolist()
        value = self._lexicon.value_of(name, ids)
        if value is None and self._typed and name in self._typed.types:
            value = self._in_digits.get((name, str(self._typed.types[name].resolve(words[slice(*span)]))))
        return value or as_written(utterance, words, *span), value is not None

    @cached_property
    def _in_digits(self) -> dict[tuple[str, str], str]:
        """The known values that are written in digits, by their slot and what they resolve to."""
        types = self._typed.types if self._typed else {}
        numeric = {name for name, found in types.items() if found.name in (*NUMERIC, "digits")}
        return {
            (name, str(types[name].resolve_written(value))): value
            for name, value, _, _ in self._lexicon.of(numeric)
            if _DIGITS.fullmatch(value) and types[name].resolve_written(value) is not None
        }

    def _annotate(self, slot: Slot, scan: Scan, utterance: Utterance) -> Iterator[Objection]:
        """Set `listed` and `resolved`, and object to a value that the slot does not take."""
        name = slot.path[-1]
        spec = self._specs[name]
        words = tuple(slot.text.split())
        if name in self._off_list:
            slot.listed = slot.in_lexicon is not False and slot.value not in self._off_list[name]
        if slot.in_lexicon is False and spec.belief < 1 and not self._is_exact:
            is_slip = all(map(self._contexts.is_plain, words))
            kind = "slip" if is_slip else "value_off_list" if spec.belief else "value_off_closed_list"
            yield Objection(kind, why.UNLISTED_VALUE, words, is_fatal=not spec.belief)
        if not (self._typed and name in self._typed.types):
            return
        type_ = self._typed.types[name]
        today = utterance.now and utterance.now.date()
        slot.resolved = self._typed.resolve(slot, scan, today)
        if slot.resolved is None:
            if slot.in_lexicon is False or type_.resolve_within(words, ANY_DAY):
                yield Objection("unresolved_value", why.PARTIAL_VALUE, words, is_fatal=True)
            return
        if type_.name in NUMERIC:
            slot.number = slot.resolved
        if slot.in_lexicon is False and not spec.is_closed:
            slot.in_lexicon = True
