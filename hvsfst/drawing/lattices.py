"""Word lattices and semantic lattices as DOT, with the best path marked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, product

from hvsfst.decoding.semantic_lattice import SemanticArc
from hvsfst.drawing import dot
from hvsfst.drawing.colours import CONCEPT, PAPER, RULE, STRONG
from hvsfst.drawing.pruning import prune
from hvsfst.drawing.text import shorten
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.symbols import POP_SYMBOL

SPARE_ARCS = 20

_POINT = {"shape": "point", "width": 0.09, "height": 0.09, "style": "filled"}
_BEST = {"color": STRONG, "penwidth": 2.2, "weight": 20}
_OTHER = {"color": RULE}


def word_arcs(lattice: Lattice, acoustic_scale: float | None = None) -> list[SemanticArc]:
    columns = lattice.source, lattice.target, lattice.label, lattice.costs(acoustic_scale)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [SemanticArc(source, to, lattice.words[label], "", cost) for source, to, label, cost in rows]


def lattice_dot(name: str, arcs: Sequence[SemanticArc], spare: int = SPARE_ARCS) -> str:
    """Each word is a box. One that begins a detour from the best path shows what the detour costs."""
    steps, best = prune(arcs, spare)
    caption = f"{shorten(name)}: " * bool(name) + f"the best paths among {len(arcs)} arcs"
    lines = [
        dot.statement("graph", rankdir="LR", ranksep=0.2, nodesep=0.12, label=caption, fontsize=10),
        dot.statement("node", shape="box", style="rounded,filled", margin=0.04, width=0.3, height=0.3),
        dot.statement("start", color=STRONG, **_POINT),
        dot.statement("end", color=STRONG, peripheries=2, **_POINT),
    ]
    names = {step: f"w{i}" for i, step in enumerate(steps)}
    first, last = (best[0].source, best[-1].target) if best else (0, 0)
    into, out_of = defaultdict(list, {first: ["start"]}), defaultdict(list, {last: ["end"]})
    reached = {step.source: -1.0 for step in best}
    for step, extra in steps.items():
        reached.setdefault(step.target, extra)
        into[step.target].append(names[step])
        out_of[step.source].append(names[step])
        note = f"+{extra:.1f}" if step not in best and extra > reached.get(step.source, -1.0) + 1e-6 else ""
        word = step.word or ("" if step.operations else "ε")
        label = dot.arc_label(word, _lines(step.operations), note, step.is_value_word)
        fill, line = (CONCEPT, STRONG) if step in best else (PAPER, RULE)
        lines.append(dot.statement(names[step], label=label, fillcolor=fill, color=line))
    marked = {"start", "end", *(names[step] for step in best)}
    for node, before in into.items():
        lines += _links(f"n{node}", before, out_of[node], marked)
    return dot.digraph(lines)


def _links(junction: str, before: list[str], after: list[str], marked: set[str]) -> Iterator[str]:
    """Edges between the boxes that meet at a node. A junction saves linking many to many."""
    links = list(product(before, after))
    if len(before) > 1 and len(after) > 1:
        if marked.intersection(before):
            marked = marked | {junction}
        yield dot.statement(junction, color=STRONG if junction in marked else RULE, **_POINT)
        links = [*product(before, [junction]), *product([junction], after)]
    yield from (dot.statement(f"{a} -> {b}", **(_BEST if {a, b} <= marked else _OTHER)) for a, b in links)


def _lines(operations: Sequence[str]) -> list[str]:
    """Pops share a line."""
    runs = [(is_pop, list(run)) for is_pop, run in groupby(operations, POP_SYMBOL.__eq__)]
    return [line for is_pop, run in runs for line in ([" ".join(run)] if is_pop else run)]
