"""One utterance's answer, set against its reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hvsfst.corpus.example import Example
from hvsfst.evaluation.metrics.concepts import concept_edits
from hvsfst.evaluation.metrics.edits import Edits, edits
from hvsfst.evaluation.metrics.measures import Counts, Item, count, items, written_items
from hvsfst.lattices.labels import typed_words
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.text.normalise import key


@dataclass(frozen=True, slots=True)
class Outcome:
    reference: Example
    answer: Interpretation | None
    """The first interpretation. None when the utterance was missing, or failed."""
    counts: Counts
    concepts: Edits
    words: Edits | None
    """None unless the words were recognised, and the reference has text."""

    @property
    def wanted(self) -> tuple[Item, ...]:
        return items(self.reference.meaning)

    @property
    def found(self) -> tuple[Item, ...]:
        return () if self.answer is None else written_items(self.answer.meaning)


def judge(reference: Example, ranked: Sequence[Interpretation], recognised: bool = False) -> Outcome:
    answer = ranked[0] if ranked else None
    concepts = concept_edits(reference.meaning, answer.concepts if answer else ())
    words = None
    if recognised and reference.text is not None:
        transcript = typed_words(reference.text)
        hypothesis = answer.text.split() if answer else []
        words = edits(list(map(key, transcript)), list(map(key, hypothesis)))
    return Outcome(reference, answer, count(reference.meaning, ranked), concepts, words)
