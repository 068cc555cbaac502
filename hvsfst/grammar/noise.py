"""Data augmentation: the disfluencies of real speech, added to a sampled sentence outside its values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from hvsfst.corpus.example import UNKNOWN_WORD, Example
from hvsfst.meanings.tree import Meaning, leaves


def carrier_words(example: Example) -> list[str]:
    """The words that say no leaf."""
    taken = {at for _, leaf in leaves(example.meaning) if leaf.span for at in range(*leaf.span)}
    return [word for at, word in enumerate((example.text or "").split()) if at not in taken]


def disturb(example: Example, vocabulary: Sequence[str], random: Random) -> Example:
    """Drop a word, say a few again, or put in unknown words or one of `vocabulary`."""
    said = (example.text or "").split()
    spans = [leaf.span for _, leaf in leaves(example.meaning) if leaf.span]
    taken = {at for span in spans for at in range(*span)}
    free = [at for at in range(len(said)) if at not in taken]
    kind = random.choice(("drop", "restart", "insert", "unknown", "unknown"))
    dropped = 0
    if kind == "drop" and len(free) > 2:
        at = random.choice(free)
        added = []
        dropped = 1
    elif kind == "restart" and free:
        at = end = random.choice((free[0], random.choice(free)))
        while end in free and end - at < 3:
            end += 1
        added = said[at : random.randint(at + 1, end)]
    else:
        gaps = [at for at in range(len(said) + 1) if not any(start < at < end for start, end in spans)]
        at = random.choice([0, len(said), *gaps])
        known = kind == "insert" and vocabulary
        added = [random.choice(vocabulary)] if known else [UNKNOWN_WORD] * random.choice((1, 1, 2, 3))
    said[at : at + dropped] = added
    return replace(example, text=" ".join(said), meaning=_shift(example.meaning, at, len(added) - dropped))


def _shift(meaning: Meaning, at: int, by: int) -> Meaning:
    return tuple(
        replace(concept, span=(concept.span[0] + by, concept.span[1] + by))
        if concept.span and concept.span[0] >= at
        else replace(concept, children=_shift(concept.children, at, by))
        for concept in meaning
    )
