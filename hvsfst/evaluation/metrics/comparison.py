"""Two models on the same utterances."""

from __future__ import annotations

from typing import Any, NamedTuple

from hvsfst.evaluation.metrics.estimates import Estimate, Samples, estimate
from hvsfst.evaluation.metrics.outcome import Outcome
from hvsfst.evaluation.metrics.significance import MatchedPairs, McNemar, matched_pairs, mcnemar


class Comparison(NamedTuple):
    differences: dict[str, Estimate]
    """The first model's figures less the second's."""
    mcnemar: dict[str, McNemar]
    matched_pairs: dict[str, MatchedPairs]

    def to_json(self) -> dict[str, Any]:
        return {
            field: {name: one._asdict() for name, one in getattr(self, field).items()}
            for field in self._fields
        }


def compare(first: list[Outcome], samples: Samples, second: list[Outcome], theirs: Samples) -> Comparison:
    """Both must have the same references and seed."""
    both = first, second
    return Comparison(
        {name: estimate(sample - theirs[name]) for name, sample in samples.items()},
        {
            "exact": mcnemar(*([o.counts.exact for o in outcomes] for outcomes in both)),
            "intent": mcnemar(*([o.counts.intent for o in outcomes] for outcomes in both)),
        },
        {
            "concepts": matched_pairs(*([o.concepts.errors for o in outcomes] for outcomes in both)),
            "slots": matched_pairs(*([_slot_errors(o) for o in outcomes] for outcomes in both)),
        },
    )


def _slot_errors(outcome: Outcome) -> int:
    return outcome.counts.slots_found + outcome.counts.slots_wanted - 2 * outcome.counts.slots_right
