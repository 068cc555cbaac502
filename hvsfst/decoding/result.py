"""What decoding one utterance gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hvsfst.base.errors import HvsfstError
from hvsfst.base.hooks import provider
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
    _compose: Callable[[], SemanticLattice] | None = field(default=None, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.interpretations)

    def __iter__(self) -> Iterator[Interpretation]:
        return iter(self.interpretations)

    def __getitem__(self, place: int) -> Interpretation:
        return self.interpretations[place]

    def __getstate__(self) -> dict[str, Any]:
        """A result sent from a worker does not bring the model with it."""
        return {**vars(self), "_compose": None}

    @property
    def meaning(self) -> str:
        """The most probable meaning; empty if there is none."""
        return self.interpretations[0].meaning if self.interpretations else ""

    @cached_property
    def lattice(self) -> SemanticLattice:
        """The semantic lattice, made when first asked for."""
        if self._compose is None:
            raise HvsfstError(self.error or "this result has no lattice; ask for it where it was decoded")
        return self._compose()

    def to_json(self) -> dict[str, Any]:
        """The row that `--json` prints."""
        row = {"id": self.id, "interpretations": [one.to_json() for one in self.interpretations]}
        return row if self.error is None else {**row, "error": self.error}

    def _repr_html_(self) -> str:
        drawn: str = provider("draw result")(self)
        return drawn
