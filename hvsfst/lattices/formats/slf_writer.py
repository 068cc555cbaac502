"""Writing arcs in HTK's Standard Lattice Format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hvsfst.lattices.formats.escapes import escape


class Link(NamedTuple):
    source: int
    target: int
    word: str
    """ "" for none."""
    cost: float
    start: float | None = None
    end: float | None = None
    """Seconds. None or NaN where unknown."""
    fields: Mapping[str, object] | None = None
    """More `name=value` fields. Readers ignore the names that they do not know."""


def to_slf(links: Iterable[Link], id: str = "", *, end: int | None = None) -> str:
    """A lattice with words on its links, and each negated cost as `l=`. `end` is the highest node by default.

    SLF keeps times on nodes. A node takes the end of a word that enters it, else the start of one that
    leaves it, else a time from a link with no word, else that of a node before it.
    """
    arcs = list(links)
    nodes = 1 + max([end or 0, *(max(arc.source, arc.target) for arc in arcs)])
    times = _node_times(arcs, nodes)
    lines = ["VERSION=1.0", *([f"UTTERANCE={escape(id)}"] if id else []), "lmscale=1.0 wdpenalty=0.0"]
    lines += [f"start=0 end={nodes - 1 if end is None else end}", f"N={nodes} L={len(arcs)}"]
    lines += [f"I={node} t={times[node]:.3f}" if times else f"I={node}" for node in range(nodes)]
    for number, arc in enumerate(arcs):
        more = "".join(f" {name}={escape(str(value))}" for name, value in (arc.fields or {}).items())
        word = escape(arc.word) if arc.word else "!NULL"
        lines.append(f"J={number} S={arc.source} E={arc.target} W={word} l={0.0 - arc.cost:.6f}{more}")
    return "\n".join(lines) + "\n"


def _node_times(arcs: list[Link], nodes: int) -> list[float]:
    known: dict[int, float] = {}
    for group in ([arc for arc in arcs if arc.word], [arc for arc in arcs if not arc.word]):
        for node, time in [*((a.target, a.end) for a in group), *((a.source, a.start) for a in group)]:
            if time is not None and not math.isnan(time):
                known.setdefault(node, time)
    if not known:
        return []
    for arc in sorted(arcs, key=lambda arc: arc.source):
        known.setdefault(arc.target, known.get(arc.source, 0.0))
    return [known.get(node, 0.0) for node in range(nodes)]
