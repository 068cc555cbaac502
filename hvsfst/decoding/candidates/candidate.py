"""A meaning that the scorer is asked to judge, and what speaks against it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from hvsfst.meanings.interpretation import Interpretation

Features = dict[str, float]


class Objection(NamedTuple):
    """A ground for refusing a candidate."""

    kind: str
    """The name of its weights, such as `prohibition`."""
    reason: str
    """What `Why` calls it."""
    words: tuple[str, ...]
    is_fatal: bool = False
    """The candidate breaks what the user declared, such as a closed list, and so is never an answer."""
    misfires: float = 0.0
    """ln(1 + n² / 10), where n of the user's own examples would raise it if they were held out."""


@dataclass(slots=True)
class Candidate:
    parse: Interpretation
    """Its `probability` is the search's posterior, until the scorer has run."""
    source: Features = field(default_factory=dict)
    """How it was proposed, if not as a plain parse of the words that were said."""
    objections: list[Objection] = field(default_factory=list)
    words: Features = field(default_factory=dict)
    """How well the meaning accounts for the words."""
    learnt: Interpretation | None = None
    """The graph's parse of the words that it read, which are fewer than `parse` has after a repair.
    None for a template's match."""
    share: float = 1.0
    """Of the posterior of all the parses of those words."""
    refusing: Features = field(default_factory=dict)
    """What bears on every objection to it, such as that its intent only gives information."""
