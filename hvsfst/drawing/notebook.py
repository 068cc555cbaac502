"""What parses, results and lattices show of themselves in a notebook."""

from __future__ import annotations

from hvsfst.base.errors import HvsfstError
from hvsfst.decoding.result import Result
from hvsfst.decoding.semantic_lattice import SemanticLattice
from hvsfst.drawing.dot import to_svg
from hvsfst.drawing.lattices import lattice_dot, word_arcs
from hvsfst.drawing.parses import parse_svg
from hvsfst.drawing.text import markup
from hvsfst.lattices.lattice import Lattice


def result_html(result: Result) -> str:
    """The first parse's tree, above the ranked meanings."""
    parts = [f"<p><b>{markup(result.id)}</b></p>"] if result.id else []
    if not result.interpretations:
        return "".join([*parts, f"<p>{markup(result.error or 'no interpretations')}</p>"])
    left = '<td style="text-align: left">'
    rows = "".join(
        f"<tr><td>{one.probability:.3f}</td>{left}<code>{markup(one.meaning or '(nothing)')}</code></td>"
        f"{left}{markup(one.text)}</td></tr>"
        for one in result
    )
    tree = f'<div style="overflow-x: auto">{parse_svg(result[0])}</div>'
    # The classes stop MathJax from taking words between dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}{tree}<table>{rows}</table></div>'


def lattice_svg(lattice: Lattice | SemanticLattice) -> str | None:
    """None without Graphviz, which makes the notebook show the plain `repr`."""
    arcs = word_arcs(lattice) if isinstance(lattice, Lattice) else lattice.arcs
    try:
        return to_svg(lattice_dot(lattice.id, arcs))
    except HvsfstError:
        return None
