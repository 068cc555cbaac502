"""The stack over each word, in a terminal's columns."""

from __future__ import annotations

from collections.abc import Sequence

from hvsfst.base.errors import one_line
from hvsfst.drawing.text import pad, width
from hvsfst.drawing.tree import Column, Open, nodes, room, stacked
from hvsfst.meanings.interpretation import Interpretation


def stack_lines(parse: Interpretation, columns: int = 80) -> list[str]:
    """A line for each depth, in which a rule runs on over a concept's words, and then the words.

    A long sentence is cut into blocks that fit, with an empty line between them.
    """
    blocks: list[list[Column]] = [[]]
    for word, stack in stacked(parse):
        column = Column(one_line(word), tuple(Open(one_line(concept.label)) for concept in stack))
        if blocks[-1] and sum(_widths([*blocks[-1], column])) - 1 > columns:
            blocks.append([])
        blocks[-1].append(column)
    return [line for block in blocks for line in ("", *_lines(block))][1:]


def _widths(block: Sequence[Column]) -> list[int]:
    needs = {node: width(node.label) + 1 for node in nodes(block)}
    return room([width(column.word) + 1 for column in block], needs, spread=False)


def _lines(block: Sequence[Column]) -> list[str]:
    widths = _widths(block)
    levels: dict[int, str] = {}
    for label, _, depth, start, end in nodes(block):
        rule = "─" * (sum(widths[start:end]) - 1 - width(label))
        levels[depth] = pad(levels.get(depth, ""), sum(widths[:start])) + label + rule
    words = "".join(pad(column.word, size) for column, size in zip(block, widths, strict=True))
    return [*levels.values(), words.rstrip()]
