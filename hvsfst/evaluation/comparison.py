"""Two models on the same utterances."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from hvsfst.evaluation.estimates import Estimate, estimate
from hvsfst.evaluation.outcome import Outcome
from hvsfst.evaluation.significance import MatchedPairs, McNemar, matched_pairs, mcnemar

if TYPE_CHECKING:
    from hvsfst.evaluation.evaluation import Evaluation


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


def compare(first: Evaluation, second: Evaluation) -> Comparison:
    """Both must have the same references and seed."""
    both = first.outcomes, second.outcomes
    return Comparison(
        {name: estimate(sample - second.samples[name]) for name, sample in first.samples.items()},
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
