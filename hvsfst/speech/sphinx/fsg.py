"""A word graph as a Sphinx finite-state grammar."""

from __future__ import annotations

import math

from hvsfst.speech.graph.word_graph import WordGraph

_LEAST = 1e-30


def fsg(graph: WordGraph) -> str:
    """PocketSphinx closes over null transitions when it reads the file, so G's epsilons can stay."""
    final = len(graph.arcs)
    lines = ["FSG_BEGIN hvsfst", f"NUM_STATES {final + 1}", "START_STATE 0", f"FINAL_STATE {final}"]
    for state, arcs in enumerate(graph.arcs):
        ending = [("", graph.finals[state], final)] if state in graph.finals else []
        for word, cost, target in (*arcs, *ending):
            probability = min(1.0, max(_LEAST, math.exp(-max(cost, 0.0))))
            lines.append(f"TRANSITION {state} {target} {probability:.6g} {word}".rstrip())
    return "\n".join([*lines, "FSG_END", ""])
