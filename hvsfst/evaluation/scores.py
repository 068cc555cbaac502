"""A model's answers set against references, and the figures that follow."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hvsfst.evaluation.metrics import breakdown, curves
from hvsfst.evaluation.metrics.comparison import Comparison, compare
from hvsfst.evaluation.metrics.edits import Edits
from hvsfst.evaluation.metrics.estimates import Estimate, Samples, estimate, resample
from hvsfst.evaluation.metrics.outcome import Outcome

_LISTED_CONFUSIONS = 50


@dataclass(frozen=True, repr=False)
class Scores:
    name: str
    outcomes: list[Outcome]
    """One for each reference, in their order."""
    errors: list[str] = field(default_factory=list)
    """A line for each input that could not be read or decoded."""
    warnings: list[str] = field(default_factory=list)
    against: Scores | None = None
    """The model that this one is compared with."""
    seed: int = 0

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={self[name]}" for name in ("slot_f1", "intent", "exact"))
        return f"Evaluation({len(self.outcomes)} utterances, {figures})"

    def __getitem__(self, name: str) -> float:
        return self.figures[name].value

    @cached_property
    def samples(self) -> Samples:
        return resample(self.outcomes, self.seed)

    @cached_property
    def figures(self) -> dict[str, Estimate]:
        return {name: estimate(sample) for name, sample in self.samples.items()}

    @cached_property
    def comparison(self) -> Comparison | None:
        if self.against is None:
            return None
        return compare(self.outcomes, self.samples, self.against.outcomes, self.against.samples)

    @property
    def unanswered(self) -> int:
        """How many utterances were missing or failed. They count as empty answers."""
        return sum(outcome.answer is None for outcome in self.outcomes)

    @property
    def edits(self) -> dict[str, Edits]:
        """The totals for `concepts`, and for `words` if there is a word error."""
        each = {"concepts": [o.concepts for o in self.outcomes]}
        if "word_error" in self.figures:
            each["words"] = [o.words for o in self.outcomes if o.words]
        return {name: Edits(*map(sum, zip(*edits, strict=True))) for name, edits in each.items()}

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        tables: dict[str, list[Any]] = {
            "by_slot": breakdown.by_slot(self.outcomes),
            "by_intent": breakdown.by_intent(self.outcomes),
            "confusions": breakdown.confusions(self.outcomes)[:_LISTED_CONFUSIONS],
            "calibration": curves.calibration(self.outcomes),
        }
        row = {
            "model": self.name,
            "utterances": len(self.outcomes),
            "unanswered": self.unanswered,
            **{name: figure.value for name, figure in self.figures.items()},
            "intervals": {name: [figure.low, figure.high] for name, figure in self.figures.items()},
            **{name: edits._asdict() for name, edits in self.edits.items()},
            **{name: [one._asdict() for one in rows] for name, rows in tables.items()},
            "errors": self.errors,
            "warnings": self.warnings,
        }
        if self.against is not None and self.comparison is not None:
            row |= {"against": self.against.to_json(), "comparison": self.comparison.to_json()}
        return row
