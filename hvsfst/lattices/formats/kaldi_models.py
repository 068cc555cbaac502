"""Telling from a Kaldi archive's first lattices whether a chain (LF-MMI) model wrote it.

A lattice records neither its acoustic scale nor its frame shift, but they follow from the model:

| Model                        | Acoustic cost of a frame | HMM of a phone      | Scale | Frame |
| GMM                          | 40 to 130                | 3 states, silence 5 | 0.1   | 10 ms |
| Cross-entropy network        | a few, below 0           | the same            | 0.1   | 10 ms |
| Chain                        | a few, below 0           | 1 state             | 1     | 30 ms |
| Chain, --post-decode-acwt 10 | tens, below 0            | 1 state             | 0.1   | 30 ms |
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.lattice import Lattice

FRAME_SHIFT = 0.01
"""Seconds, for every model but a chain one."""

Sample = tuple[Lattice, list[list[int]]]
"""A lattice read with `FRAME_SHIFT`, and some of its arcs' transition ids if it is compact."""

_SAMPLED_LATTICES = 8
_SAMPLED_BYTES = 1 << 17
_LARGEST_CHAIN_COST = 8.0
"""Of a frame, in size. Above it, a chain model's costs are taken as multiplied by 10. It leaves room for
sharper models than the small one that it was checked on, whose costs were -1.5 to -2.4."""
_MOST_CHAIN_FRAMES = 20
"""Frames a word, below which a lattice with no transition ids is a chain model's. 20 frames of 30 ms are a
slow word; 20 of 10 ms would be a rushed one."""


@dataclass(frozen=True)
class AcousticModel:
    name: str
    acoustic_scale: float
    frame_shift: float = 0.03

    def __str__(self) -> str:
        return (
            f"the lattices look like {self.name}, so the acoustic scale is taken as "
            f"{self.acoustic_scale:g}, with {1000 * self.frame_shift:g} ms frames"
        )


MODELS = {
    "chain": AcousticModel("a chain model's", 1.0),
    "chain-x10": AcousticModel("a chain model's with --post-decode-acwt 10", 0.1),
}
"""By the last word of a piece's `layout`."""


class _AnyWord(dict[int, str]):
    """A word table for samples, which are read before the user's is at hand."""

    def __missing__(self, id: int) -> str:
        return "word"


def with_model(pieces: Iterator[Piece], sample: Callable[[Piece], Sample]) -> Iterator[Piece]:
    """The pieces, with the model's name added to their `layout` if it is a chain one."""
    first: list[Piece] = []
    samples = []
    error = None
    try:
        for piece in itertools.islice(pieces, _SAMPLED_LATTICES):
            first.append(piece)
            with suppress(InputError, MemoryError):  # it is reported when the piece is parsed
                samples.append(sample(piece._replace(symbols=_AnyWord())))
            if sum(len(piece.data) for piece in first) > _SAMPLED_BYTES:
                break
    except InputError as raised:  # the archive is cut short, and what came before still counts
        error = raised
    name = _model_name(samples)
    for piece in itertools.chain(first, pieces):
        yield piece._replace(layout=f"{piece.layout} {name}") if name else piece
    if error:
        raise error


def _model_name(samples: list[Sample]) -> str:
    cost, frames, words = np.sum([(0, 0, 0), *(_one_path(lattice) for lattice, _ in samples)], axis=0)
    if not frames or not cost or cost > _LARGEST_CHAIN_COST * frames:
        return ""
    loops = [loop for _, alignments in samples for ids in alignments for loop in _self_loops(ids)]
    if not (all(loops) if loops else cost < 0 and frames < _MOST_CHAIN_FRAMES * words):
        return ""
    return "chain" if -cost < _LARGEST_CHAIN_COST * frames else "chain-x10"


def _one_path(lattice: Lattice) -> tuple[float, float, int]:
    """The acoustic cost, frames and words of some path. All cover the same audio, at much the same cost."""
    if lattice.times is None:
        return 0, 0, 0
    entering = np.searchsorted(lattice.target, np.arange(lattice.nodes))
    path = []
    node = lattice.nodes - 1
    while node:
        path.append(entering[node])
        node = lattice.source[path[-1]]
    frames = lattice.times.max(initial=0) / FRAME_SHIFT
    return lattice.acoustic[path].sum(), frames, int(np.count_nonzero(lattice.label[path]))


def _self_loops(ids: list[int]) -> Iterator[bool]:
    """For each repeated transition id, whether it fits the chain topology.

    There every state has just a self-loop, with an odd id, and a forward transition with the next id, which
    comes beside it. The usual silence HMM has states with four transitions, and so breaks that rule.
    """
    runs = [(id, len(list(run))) for id, run in itertools.groupby(ids)]
    for (before, _), (id, length), (after, _) in zip(runs, runs[1:], runs[2:], strict=False):
        if length > 1:
            yield id % 2 == 1 and id + 1 in (before, after)
