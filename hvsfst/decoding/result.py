"""What decoding one utterance gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hvsfst.base.errors import HvsfstError
from hvsfst.base.hooks import provider
from hvsfst.decoding.why import Why
from hvsfst.meanings.interpretation import Interpretation

if TYPE_CHECKING:
    from hvsfst.decoding.semantic_lattice import SemanticLattice


@dataclass
class Result:
    """An utterance's interpretations, most probable first. It can be indexed and iterated as they can."""

    id: str
    interpretations: list[Interpretation]
    error: str | None = None
    """Why there are none."""
    _meanings: list[Interpretation] | None = field(default=None, repr=False, compare=False)
    """All those within the beam, of which `interpretations` are the first."""
    _align: Callable[[], SemanticLattice] | None = field(default=None, repr=False, compare=False)
    why: Why | None = None
    """None unless the first meaning is empty."""

    def __len__(self) -> int:
        return len(self.interpretations)

    def __iter__(self) -> Iterator[Interpretation]:
        return iter(self.interpretations)

    def __getitem__(self, place: int) -> Interpretation:
        return self.interpretations[place]

    def __getstate__(self) -> dict[str, Any]:
        """A result sent from a worker does not bring the model with it."""
        return {**vars(self), "_align": None}

    @property
    def meaning(self) -> str:
        """The most probable meaning; empty if there is none."""
        return self.interpretations[0].meaning if self.interpretations else ""

    @cached_property
    def lattice(self) -> SemanticLattice:
        """One path for each meaning within the beam, whose cost is -ln of its probability."""
        from hvsfst.decoding.semantic_lattice import SemanticLattice, meaning_arcs

        if self.error is not None:
            raise HvsfstError(self.error)
        return SemanticLattice(self.id, meaning_arcs(meanings_of(self)))

    @cached_property
    def alignments(self) -> SemanticLattice:
        """The composition itself: every alignment of words and stack operations, before any rescoring."""
        if self._align is None:
            raise HvsfstError(
                self.error or "this result has no alignments; ask for them where it was decoded"
            )
        return self._align()

    def to_json(self) -> dict[str, Any]:
        """The row that `--json` prints."""
        row = {
            "id": self.id,
            "interpretations": [one.to_json() for one in self.interpretations],
            "why": self.why and self.why.to_json(),
        }
        return row if self.error is None else {**row, "error": self.error}

    def _repr_html_(self) -> str:
        drawn: str = provider("draw result")(self)
        return drawn


def meanings_of(result: Result) -> list[Interpretation]:
    """For the rest of this package: every meaning within the beam, whatever `n` was."""
    return result._meanings or result.interpretations
