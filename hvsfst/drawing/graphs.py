"""A small model's graph as DOT."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from hvsfst.base.errors import HvsfstError
from hvsfst.decoding.model import Model, decoder_of
from hvsfst.drawing import dot
from hvsfst.drawing.colours import CONCEPT, RULE, STRONG

MOST_STATES = 150
MAX_EDGES = 500
_NAMED_WORDS = 3


def graph_dot(model: Model, **settings: float | None) -> str:
    """Word arcs between two states are folded into one edge, which has the cost and name of the cheapest."""
    graph = decoder_of(model).parser.graph
    edges = len(set(graph.arcs[["source", "target"]][: 1 << 20].tolist()))
    if len(graph.states) > MOST_STATES or edges > MAX_EDGES:
        raise HvsfstError(
            f"the graph has {len(graph.states)} states and {len(graph.arcs)} arcs, too many to draw "
            f"(at most {MOST_STATES} and {MAX_EDGES}); give a sentence or a lattice, or train on less"
        )
    return fst_dot(model.to_fst(words=None, **settings))


def fst_dot(fst: Any) -> str:
    words = dict(fst.input_symbols())
    outputs = dict(fst.output_symbols())
    lines = [
        dot.statement("graph", rankdir="LR", ranksep=0.25, nodesep=0.2),
        dot.statement("node", shape="circle", width=0.3, fixedsize="true", fontsize=9, color=STRONG),
        dot.statement("edge", color=RULE),
    ]
    lines += [dot.statement(str(fst.start()), style="filled", fillcolor=CONCEPT)] * (fst.start() >= 0)
    for state in fst.states():
        if float(fst.final(state)) < float("inf"):
            lines.append(dot.statement(str(state), shape="doublecircle"))
        fans: dict[tuple[int, bool, str], list[tuple[float, str]]] = defaultdict(list)
        for arc in fst.arcs(state):
            output = "" if not arc.olabel else "=" if arc.olabel == arc.ilabel else outputs[arc.olabel]
            fans[arc.nextstate, arc.ilabel > 0, output].append((float(arc.weight), words[arc.ilabel]))
        for (target, reads, output), fan in fans.items():
            names = list(dict.fromkeys(word for _, word in sorted(fan)))
            is_value_word = output == "="
            label = dot.arc_label(
                _fan(names) if reads else "" if output else "ε",
                [output] if output and not is_value_word else [],
                f"{round(min(fan)[0], 1) + 0.0}",
                is_value_word,
            )
            lines.append(dot.statement(f"{state} -> {target}", label=label))
    return dot.digraph(lines)


def _fan(names: list[str]) -> str:
    return " | ".join(names) if len(names) <= _NAMED_WORDS else f"{names[0]} | {len(names) - 1} more"
