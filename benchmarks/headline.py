"""The README's table: our figures beside the strongest peer's, and which is ahead."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple


class Comparison(NamedTuple):
    title: str
    sentences: int
    default: str
    """A percentage, as "PART / LABEL / NAME"."""
    fine_tuned: str | None
    peer: str | float
    """Likewise, or a figure that comes with the corpora. docs/benchmarks.md gives its source."""
    peer_name: str


COMPARISONS = [
    Comparison(
        "CLINC intents, from ten examples each",
        4500,
        "few_clinc / CLINC-10, default / percent_never_refusing",
        "few_clinc / CLINC-10, fine-tuned / percent_never_refusing",
        94.2,
        "CPFT",
    ),
    Comparison(
        "Other domains refused",
        1000,
        "few_clinc / CLINC-10, default / percent_of_others_refused",
        "few_clinc / CLINC-10, fine-tuned / percent_of_others_refused",
        88,
        "fine-tuned MiniLM",
    ),
    Comparison(
        "SNIPS slot F1, from ten examples each",
        700,
        "few_snips / SNIPS-10, default / slot_f1",
        "few_snips / SNIPS-10, fine-tuned / slot_f1",
        52.1,
        "fine-tuned MiniLM",
    ),
    Comparison(
        "ATIS slot F1", 893, "corpora / ATIS / slot_f1", "tuned_atis / ATIS / slot_f1", 96, "JointBERT"
    ),
    Comparison(
        "ATIS lattices, slot F1 †",
        500,
        "lattices / ATIS, lattices / f1",
        None,
        "lattices / ATIS, CRF on n-best / f1",
        "our CRF on n-best lists",
    ),
    Comparison(
        "SNIPS lattices, slot F1 †",
        700,
        "lattices / SNIPS, lattices / f1",
        None,
        "lattices / SNIPS, CRF on n-best / f1",
        "our CRF on n-best lists",
    ),
    Comparison(
        "Coffee orders spoken in noise †",
        104,
        "coffee_whisper / coffee, Whisper-base / exact",
        None,
        98.1,
        "Whisper with a grammar for the task",
    ),
]


def verdict(ours: float, theirs: float, sentences: int) -> str:
    """A tie is a gap under the standard error of a difference of two proportions, sqrt(2p(1 - p) / n)."""
    share = (ours + theirs) / 200
    if abs(ours - theirs) <= 100 * math.sqrt(2 * share * (1 - share) / sentences):
        return "a tie"
    return "ahead" if ours > theirs else "**behind**"


def headline(figure: Callable[[str], Any]) -> tuple[list[str], list[list[Any]]]:
    """The table's titles and rows."""
    rows = []
    for one in COMPARISONS:
        ours = [reference and figure(reference) for reference in (one.default, one.fine_tuned)]
        ours = [None if value == "?" else value for value in ours]
        theirs = figure(one.peer) if isinstance(one.peer, str) else one.peer
        measured = [value for value in ours if value is not None]
        outcome = verdict(max(measured), theirs, one.sentences) if measured and theirs != "?" else "?"
        rows.append([one.title, *ours, f"{theirs}, {one.peer_name}", outcome])
    return ["%", "Default", "Fine-tuned", "The strongest peer", "Our best is"], rows
