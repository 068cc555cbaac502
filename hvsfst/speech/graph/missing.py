"""Telling the user of words that a recogniser cannot hear."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from hvsfst.base.errors import HvsfstWarning, excerpt

_NAMED = 30


def listing(words: Sequence[str]) -> str:
    more = f" and {len(words) - _NAMED} more" if len(words) > _NAMED else ""
    return ", ".join(map(excerpt, words[:_NAMED])) + more


def warn_of_missing(words: Sequence[str], reason: str, remedy: str = "add synonyms that it can") -> None:
    if words:
        message = f"{reason} {listing(words)}, which will never be heard; {remedy}"
        warnings.warn(message, HvsfstWarning, stacklevel=3)
