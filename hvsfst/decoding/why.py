"""Why an utterance was given the empty meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

NEGATED, RETRACTED, CONDITIONAL, NOT_A_REQUEST = "negated", "retracted", "conditional", "not_a_request"
UNLISTED_VALUE, PARTIAL_VALUE = "unlisted_value", "partial_value"
OUT_OF_DOMAIN, NO_SPEECH = "out_of_domain", "no_speech"


@dataclass(frozen=True)
class Why:
    reason: str
    """One of the constants above. docs/safety.md explains them."""
    words: list[str]
    """Those that it rests on, as they stand in the interpretation's `text`."""

    def to_json(self) -> dict[str, Any]:
        return {"reason": self.reason, "words": self.words}
