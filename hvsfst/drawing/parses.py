"""A parse tree as SVG, which is laid out here and needs no Graphviz, or as DOT."""

from __future__ import annotations

from itertools import accumulate

from hvsfst.drawing import dot
from hvsfst.drawing.colours import CONCEPT, INK, OPERATION, PAPER, RULE, SLOT, SOFT, STRONG
from hvsfst.drawing.text import markup, shorten, width
from hvsfst.drawing.tree import Column, Node, columns, nodes, room
from hvsfst.meanings.interpretation import Interpretation

_FONT = "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace"
_LETTER = 8.5
"""The width of a letter at 14 pixels, which is much the same in all fixed-width fonts."""
_MARGIN = 16
_LEVEL = 50  # pixels from one depth of the tree to the next
_BOX = 26  # a box's height
_PADDING = 6  # inside a box
_GAP = 6  # between boxes


def parse_svg(parse: Interpretation) -> str:
    row = _row(parse)
    tree = list(nodes(row))
    edges = _edges(row, tree)
    floor = _MARGIN + _LEVEL * max(len(column.stack) for column in row)
    middles = _middles(tree, edges)
    parts = []
    for node, x in middles.items():
        y = _MARGIN + _LEVEL * node.depth
        below = [(middles[child], y + _LEVEL) for child in tree if _is_child(child, node)]
        said = [((edges[i] + edges[i + 1]) / 2, floor) for i in _own_words(node, row)]
        if not below or node.is_slot:
            below = below + said
            said = []
        parts += _fork(x, y, said, f'"{RULE}" stroke-dasharray="2 3"') + _fork(x, y, below, f'"{SOFT}"')
        size = _box_width(node.label)
        fill, line = _colours(node)
        box = f'x="{x - size / 2:g}" y="{y}" width="{size}" height="{_BOX}" rx="6"'
        parts += f'<rect {box} fill="{fill}" stroke="{line}"/>', _text(x, y, node.label, f'fill="{INK}"')
    for i, (word, stack) in enumerate(row):
        is_value = stack and stack[-1].slot is not None
        style = f'fill="{INK}" font-weight="bold"' if is_value else f'fill="{SOFT}"'
        parts += [_text((edges[i] + edges[i + 1]) / 2, floor, word, style)] if word else []
    wide = edges[-1] + _MARGIN
    high = floor + _BOX + _MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{wide}" height="{high}"'
            f' viewBox="0 0 {wide} {high}" role="img"'
            f' font-family="{_FONT}" font-size="14" text-anchor="middle">',
            f"<title>{markup(parse.meaning or '(nothing)')}</title>",
            f'<rect width="{wide}" height="{high}" rx="10" fill="{PAPER}"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _fork(x: float, y: int, ends: list[tuple[float, int]], stroke: str) -> list[str]:
    """A path from the foot of the box at (x, y) down to each end, if there are any."""
    fork = y + (_BOX + _LEVEL) / 2
    across = [x, *(end for end, _ in ends)]
    path = f"M{x:g} {y + _BOX}V{fork:g}M{min(across):g} {fork:g}H{max(across):g}"
    path += "".join(f"M{end:g} {fork:g}V{bottom}" for end, bottom in ends)
    return [f'<path d="{path}" fill="none" stroke={stroke}/>'] if ends else []


def parse_dot(parse: Interpretation) -> str:
    row = _row(parse)
    names = {node: f"c{i}" for i, node in enumerate(nodes(row))}
    lines = ["ordering=out", "node [shape=box]", dot.statement("edge", dir="none", color=SOFT)]
    for node, name in names.items():
        fill, line = _colours(node)
        lines.append(
            dot.statement(name, label=node.label, style="rounded,filled", fillcolor=fill, color=line)
        )
        below = [(child.start, names[child]) for child in names if _is_child(child, node)]
        below += [(i, f"w{i}") for i in _own_words(node, row)]
        lines += [f"{name} -> {child}" for _, child in sorted(below)]
    words = {f"w{i}": column.word for i, column in enumerate(row) if column.word}
    lines += [dot.statement(name, label=word, shape="plaintext") for name, word in words.items()]
    lines += [f"{{rank=same; edge [style=invis]; {' -> '.join(words)}}}"] if words else []
    return dot.digraph(lines)


def _row(parse: Interpretation) -> list[Column]:
    return [
        Column(shorten(word), tuple(concept._replace(label=shorten(concept.label)) for concept in stack))
        for word, stack in columns(parse)
    ] or [Column("(no words)", ())]


def _edges(row: list[Column], tree: list[Node]) -> list[int]:
    """Where the columns begin and end. An only child gets its parent's room, so that they can line up."""
    needs = {node: _box_width(node.label) + _GAP for node in tree}
    for node in tree:
        if len(below := [child for child in tree if _is_child(child, node)]) == 1:
            needs[below[0]] = max(needs[below[0]], needs[node])
    return list(accumulate(room([_box_width(column.word) + _GAP for column in row], needs), initial=_MARGIN))


def _middles(tree: list[Node], edges: list[int]) -> dict[Node, float]:
    """A concept stands over the middle of its children, as far as its own columns allow."""
    middles: dict[Node, float] = {}
    for node in reversed(tree):
        left = edges[node.start]
        right = edges[node.end]
        half = (_box_width(node.label) + _GAP) / 2
        below = [x for child, x in middles.items() if _is_child(child, node)] or [left, right]
        middles[node] = min(max((min(below) + max(below)) / 2, left + half), right - half)
    return middles


def _is_child(child: Node, node: Node) -> bool:
    return child.depth == node.depth + 1 and node.start <= child.start < node.end


def _own_words(node: Node, row: list[Column]) -> list[int]:
    return [i for i in range(node.start, node.end) if row[i].word and len(row[i].stack) == node.depth + 1]


def _colours(node: Node) -> tuple[str, str]:
    return (SLOT, OPERATION) if node.is_slot else (CONCEPT, STRONG)


def _box_width(text: str) -> int:
    return round(_LETTER * width(text)) + 2 * _PADDING


def _text(x: float, top: int, text: str, style: str) -> str:
    return f'<text x="{x:g}" y="{top + 18}" {style}>{markup(text)}</text>'
