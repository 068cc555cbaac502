"""Hypotheses from the texts, timed words and confidences that services give."""

from __future__ import annotations

import bisect
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from hvsfst.lattices.labels import hypothesis_words, without_captions
from hvsfst.lattices.segments import UNKNOWN, Hypothesis, Token, probability_cost, timed, untimed


def from_subwords(pieces: Sequence[tuple[str, Any, Any]]) -> list[Token]:
    """Words from timed pieces of text, where a piece with no leading space continues the word before it.

    A word has times unless it shares a piece with another.
    """
    text = without_captions("".join(piece[0] for piece in pieces))
    ends = list(itertools.accumulate(len(piece[0]) for piece in pieces))
    found = []
    for word in re.finditer(r"\S+", text):
        spoken = word.start() + len(word[0].rstrip(".,;:!?") or word[0])  # punctuation takes no time
        first, last = (pieces[bisect.bisect_right(ends, at)] for at in (word.start(), spoken - 1))
        shared = max(len(first[0].split()), len(last[0].split())) > 1
        found += tokens("", [(word[0], None, None) if shared else (word[0], first[1], last[2])])
    return found


def same_words(a: Sequence[Token], b: Sequence[Token]) -> bool:
    return [token[0] for token in a] == [token[0] for token in b]


def tokens(text: str, words: Iterable[tuple[str, Any, Any]] = ()) -> list[Token]:
    """The listed words with their starts and ends if there are any, else the words of the text."""
    found = [token for word, *span in words for token in timed(hypothesis_words(word), *map(_seconds, span))]
    return found or untimed(text)


def _seconds(value: Any) -> float:
    return UNKNOWN if value is None else float(value)


def by_confidence(alternatives: Sequence[tuple[list[Token], Any]]) -> list[Hypothesis]:
    """Alternatives with confidences, where none or 0 means unset.

    The unset ones divide the remaining probability in proportion to 1 / rank, and keep their order.
    """
    given = [float(confidence or 0) for _, confidence in alternatives]
    unset = sum(1 / rank for rank, confidence in enumerate(given, 1) if not confidence)
    left = max(1 - sum(given), 0.01)
    before = math.inf
    hypotheses = []
    for rank, ((words, _), confidence) in enumerate(zip(alternatives, given, strict=True), 1):
        before = confidence or min(left / rank / unset, before * (rank - 1) / rank if rank > 1 else 1)
        hypotheses.append(Hypothesis(words, probability_cost(before)))
    return hypotheses
