"""An evaluation as it is printed."""

from __future__ import annotations

from hvsfst.base.errors import one_line
from hvsfst.drawing.text import pad, shorten, width
from hvsfst.evaluation.metrics import breakdown
from hvsfst.evaluation.report import tables
from hvsfst.evaluation.scores import Scores

_SLOTS = 25
_CONFUSIONS = 10


def summary(evaluation: Scores) -> str:
    parts = ["\n".join(map(one_line, tables.headings(evaluation)))]
    parts += _lay_out(tables.figures(evaluation)), _lay_out(tables.edits(evaluation))
    if evaluation.comparison is not None:
        parts += _lay_out(tables.tests(evaluation.comparison, len(evaluation.outcomes))), "A in detail:"
    if slots := breakdown.by_slot(evaluation.outcomes):
        more = f"\nand {len(slots) - _SLOTS} more, in --json and --report" if slots[_SLOTS:] else ""
        parts.append(_lay_out(tables.by_name("slot", slots[:_SLOTS])) + more)
    if confusions := breakdown.confusions(evaluation.outcomes):
        parts.append(_lay_out(tables.confusions(confusions[:_CONFUSIONS])))
    return "\n\n".join(parts)


def _lay_out(table: tables.Table) -> str:
    rows = [[shorten(cell, 48) for cell in row] for row in (table.head, *table.rows)]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(pad, row, widths, table.align)).rstrip() for row in rows)
