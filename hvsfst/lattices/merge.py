"""Grouping utterances keyed `utt-1`, `utt-2` into one n-best list."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hvsfst.base.arrays import Floats
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import MAX_HYPOTHESES, rank_costs

_RANKED = re.compile(r"(.+)[-_]([0-9]{1,9})")


def groups(pieces: Iterator[Piece], key: Callable[[Piece], str]) -> Iterator[tuple[str, list[Piece]]]:
    """Each run of consecutive pieces keyed `name-rank`, sorted by rank, with its name.

    A run starts at rank 0 or 1, so `call-8` after `call-7-1` and `call-7-2` is an utterance of its own.
    Ranks may come in any order after that, as they do when keys are sorted as text.
    """
    name = ""
    is_open = False
    run: dict[int, Piece] = {}
    try:
        for piece in pieces:
            whole = key(piece)
            ranked = _RANKED.fullmatch(whole)
            stem, rank = (ranked[1], int(ranked[2])) if ranked else (whole, -1)
            if not (is_open and stem == name and rank >= 0 and rank not in run):
                if run:
                    yield name, [run[rank] for rank in sorted(run)]
                is_open = rank in (0, 1)
                name = stem if is_open else whole
                run = {}
            run[rank] = piece
            if len(run) > MAX_HYPOTHESES:
                run = {}
                problem = f"over the limit of {MAX_HYPOTHESES} hypotheses in a list"
                raise InputError(f"{problem}; leave out --group")
    except InputError:
        if run:
            yield name, [run[rank] for rank in sorted(run)]
        raise
    if run:
        yield name, [run[rank] for rank in sorted(run)]


def union(parts: Sequence[Lattice], id: str) -> Lattice:
    """All the paths of several lattices. If none has a score, their order ranks them."""
    count = len(parts)
    first_node = 1 + np.cumsum([0] + [part.nodes for part in parts])
    first_label = 1 + np.cumsum([0] + [len(part.words) for part in parts])
    is_scored = any(part.acoustic.any() or part.language.any() for part in parts)
    zeros = np.zeros(count, int)
    entering = zeros, first_node[:-1], zeros, zeros, zeros if is_scored else rank_costs(count)
    shifted = [
        (part.source + node, part.target + node, part.label + label, part.acoustic, part.language)
        for part, node, label in zip(parts, first_node, first_label, strict=False)
    ]
    source, target, label, acoustic, language = map(np.concatenate, zip(entering, *shifted, strict=True))
    scales = {part.acoustic_scale for part in parts}
    merged = make_lattice(
        source,
        target,
        label,
        ["", *(word for part in parts for word in part.words)],
        start=0,
        finals=[(int(node) - 1, 0.0, 0.0) for node in first_node[1:]],
        acoustic=acoustic,
        language=language,
        times=_joined_times(parts),
        acoustic_scale=scales.pop() if len(scales) == 1 else None,
        has_lm=not is_scored or any(part.has_lm for part in parts),
        id=id,
        format=parts[0].format,
        context=parts[0].context,
        spell=str.split,
    )
    return replace(merged, assumed=merged.assumed or parts[0].assumed)


def _joined_times(parts: Sequence[Lattice]) -> Floats | None:
    """For an arc that enters each part, and then the parts' own."""
    if all(part.times is None for part in parts):
        return None
    times = [np.full((len(part.label), 2), np.nan) if part.times is None else part.times for part in parts]
    return np.concatenate([np.full((len(parts), 2), np.nan), *times])
