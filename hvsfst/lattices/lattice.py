"""The one form that all recogniser output takes."""

from __future__ import annotations

from dataclasses import dataclass

from hvsfst.base.arrays import Floats, Ints
from hvsfst.base.hooks import provider


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """An acyclic word graph with costs, which are negated natural logarithms.

    Nodes are numbered so that every arc goes up, from the start at 0 to the one final node, `nodes - 1`.
    Every node lies on a path between the two, arcs are sorted by target, and every cost is finite.
    An utterance with no words is one node and no arcs.
    """

    id: str
    words: tuple[str, ...]
    """Distinct normalised words. `words[0]` is "", for epsilon and every non-word."""
    nodes: int
    source: Ints
    target: Ints
    label: Ints
    """An index into `words`."""
    acoustic: Floats
    """Unscaled acoustic costs; zeros when the file has one combined score or posteriors."""
    language: Floats
    """Every other cost, ready to add: language model, penalties, combined scores, posteriors."""
    acoustic_scale: float = 1.0
    """What `acoustic` is multiplied by, unless the caller says otherwise."""
    has_lm: bool = True
    """False when the scores are acoustic alone, or absent, so that the model's own LM must serve."""
    times: Floats | None = None
    """Each arc's start and end in seconds, of shape (arcs, 2). NaN where unknown."""
    format: str = ""
    context: tuple[str, ...] = ()
    """Dialogue context tags that came with the utterance."""
    text: str | None = None
    """The sentence as it was written, when the utterance is just that."""
    assumed: str = ""
    """What was guessed about the scores, in words, when the file does not declare its acoustic scale."""

    def __repr__(self) -> str:
        return f"Lattice({self.id!r}, {self.nodes} nodes, {len(self.label)} arcs)"

    def _repr_svg_(self) -> str | None:
        drawn: str | None = provider("draw lattice")(self)
        return drawn

    def costs(self, acoustic_scale: float | None = None) -> Floats:
        scale = self.acoustic_scale if acoustic_scale is None else acoustic_scale
        return scale * self.acoustic + self.language


@dataclass(frozen=True)
class Failure:
    """An utterance, or a whole file, that could not be read."""

    id: str
    error: str
