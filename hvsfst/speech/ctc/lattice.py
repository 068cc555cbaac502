"""From kaldi-decoder's lattice, which has an arc for each frame, to one with an arc for each word."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.speech.result import NO_WORD, Link


def word_links(
    raw: Any, words: Sequence[str], searched: Ints, sounding: Array, seconds: float
) -> tuple[list[Link], int]:
    """The links, and the last node.

    `searched` are the numbers of the frames that the decoder had, and `sounding` of those whose best token
    is part of a word. A word ends where its label is, and starts at the first sound after the word before.
    """
    rows = [line.split() for line in raw.to_str(show_weight_one=True).replace(",", " ").splitlines()]
    arcs = np.array([row for row in rows if len(row) == 6], np.float64).reshape(-1, 6).T
    finals = {int(row[0]): float(row[1]) + float(row[2]) for row in rows if len(row) == 3}
    source, target, token, word = ints(arcs[:4])
    # Every path to a state reads as many frames, so the shortest distance in frames is the state's time.
    clock = make_fst(raw.num_states, source, fst_arcs(token, token, token > 0, target), {}, raw.start)
    depth = extras.pynini().shortestdistance(clock)
    numbers = np.arange(1, len(word) + 1) * (word > 0)  # a word's label is its arc's number, to find its time
    numbered = fst_arcs(numbers, numbers, arcs[4] + arcs[5], target)
    fst = make_fst(raw.num_states, source, numbered, finals, raw.start).rmepsilon().topsort()
    links: list[Link] = []
    end = fst.num_states()
    ended = {0: 0}  # the frame at which each state's word ended
    for state in fst.states():
        at = np.searchsorted(sounding, ended[state])
        sound = int(sounding[at]) if at < len(sounding) else math.inf
        for arc in fst.arcs(state):
            last = ended[arc.nextstate] = int(searched[round(float(depth[source[arc.ilabel - 1]]))]) + 1
            first = sound if sound < last else ended[state]
            said = words[word[arc.ilabel - 1] - 1], first * seconds, last * seconds
            links.append((state, arc.nextstate, said, float(arc.weight)))
        links.append((state, end, NO_WORD, float(fst.final(state))))
    return links, end
