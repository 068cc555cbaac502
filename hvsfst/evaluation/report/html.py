"""An evaluation as one HTML page, which needs no scripts and no other file."""

from __future__ import annotations

import os
from collections.abc import Sequence

from hvsfst.drawing.text import markup
from hvsfst.evaluation.metrics import breakdown, curves
from hvsfst.evaluation.report import plots, tables
from hvsfst.evaluation.report.mistakes import mistakes
from hvsfst.evaluation.scores import Scores

_OPEN_ROWS = 15
_CONFUSIONS = 100
_PROBLEMS = 20

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; --page: #fff; --ink: #1f2328; --soft: #59636e; --rule: #d8dee4;
  --first: #0b62c4; --second: #c2570c; --missed: #cdeed6; --extra: #ffd9d6 }
@media (prefers-color-scheme: dark) { :root { --page: #14171c; --ink: #e6e9ed; --soft: #9aa4b0;
  --rule: #343b44; --first: #62aaff; --second: #f5a05a; --missed: #1d4a2c; --extra: #64262a } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page);
  max-width: 1080px; margin: 0 auto; padding: 16px }
h1 { font-size: 26px; margin: 8px 0 } h2 { font-size: 18px; margin: 28px 0 8px }
h3 { font-size: 14px; margin: 0 } h4 { font-size: 12px; margin: 4px 0 0 }
p { margin: 2px 0 } p, li, h3, code { overflow-wrap: anywhere }
h4, small, th, summary, .note { color: var(--soft); font-weight: normal }
.columns, .sides { display: grid; gap: 4px 36px }
.columns { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)) }
.sides { grid-template-columns: repeat(auto-fit, minmax(min(260px, 100%), 1fr)) }
.table { overflow-x: auto; margin-bottom: 12px } summary { cursor: pointer }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 3px 6px; border-bottom: 1px solid var(--rule) }
.number { text-align: right; white-space: nowrap }
article { border-top: 1px solid var(--rule); padding: 10px 0 } code { font-size: 13px }
del, ins { border-radius: 3px; padding: 0 2px }
del { background: var(--missed); text-decoration: none } ins { background: var(--extra) }
svg { width: 100%; max-width: 480px } svg text { fill: var(--soft); font-size: 12px }
.first { color: var(--first) } .second { color: var(--second) } .grid { color: var(--rule) }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round }
polyline.grid { stroke-width: 1 } polyline.second { stroke-dasharray: 6 2 }
.ideal { color: var(--soft); stroke-width: 1; stroke-dasharray: 3 4 }
circle { fill: currentColor; fill-opacity: .7 }
@media (max-width: 480px) { table { font-size: 12px } th, td { padding: 3px } }
</style>"""


def report(evaluation: Scores) -> str:
    models = tables.models(evaluation)
    outcomes = evaluation.outcomes
    both = [one.outcomes for one in models.values()]
    of_first = " of A" if evaluation.against else ""
    counts = [_section("Edits", _table(tables.edits(evaluation)))]
    if evaluation.comparison is not None:
        counts.append(_section("Significance", _table(tables.tests(evaluation.comparison, len(outcomes)))))
    confusions = tables.confusions(breakdown.confusions(outcomes)[:_CONFUSIONS])
    parts = [
        _HEAD,
        f"<title>Evaluation of {markup(os.path.basename(evaluation.name))}</title>",
        "<h1>Evaluation</h1>",
        *(
            f'<p class="{series}">{markup(line)}</p>'
            for series, line in zip(("first", "second"), tables.headings(evaluation), strict=False)
        ),
        _problems([*evaluation.warnings, *(error for one in models.values() for error in one.errors)]),
        _columns(_section("Measures", _table(tables.figures(evaluation))), f"<div>{''.join(counts)}</div>"),
        _columns(
            _section(
                "Slot precision and recall",
                '<p class="note">As less probable slots are let in. The dot is all of them.</p>',
                plots.precision_recall_plot([curves.precision_recall(one) for one in both]),
            ),
            _section(
                "Calibration",
                '<p class="note">Below the diagonal is too sure. Larger dots hold more utterances.</p>',
                plots.calibration_plot([curves.calibration(one) for one in both]),
            ),
        ),
        _columns(
            _section(f"Slots{of_first}", _table(tables.by_name("slot", breakdown.by_slot(outcomes)))),
            _section(f"Intents{of_first}", _table(tables.by_name("intent", breakdown.by_intent(outcomes)))),
        ),
        _section(f"Commonest confusions{of_first}", _table(confusions)),
        _section("Errors", mistakes({letter: one.outcomes for letter, one in models.items()})),
        "</html>\n",
    ]
    return "\n".join(parts)


def _section(title: str, *content: str) -> str:
    return "\n".join([f"<section><h2>{title}</h2>", *content, "</section>"])


def _columns(*sections: str) -> str:
    return "\n".join(['<div class="columns">', *sections, "</div>"])


def _problems(lines: Sequence[str]) -> str:
    shown = [*lines[:_PROBLEMS], *([f"and {len(lines) - _PROBLEMS} more"] if lines[_PROBLEMS:] else [])]
    return f"<ul>{''.join(f'<li>{markup(line)}</li>' for line in shown)}</ul>" if lines else ""


def _table(table: tables.Table) -> str:
    """The rows beyond the first few are folded away."""

    def row(cells: Sequence[str], tag: str) -> str:
        kinds = (' class="number"' if side == ">" else "" for side in table.align)
        inside = (f"<{tag}{kind}>{markup(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(inside)}</tr>\n"

    def whole(rows: Sequence[Sequence[str]]) -> str:
        body = "".join(row(cells, "td") for cells in rows)
        return f'<div class="table"><table>{row(table.head, "th")}{body}</table></div>'

    if not table.rows:
        return "<p>None.</p>"
    rest = table.rows[_OPEN_ROWS:]
    folded = f"<details><summary>{len(rest)} more</summary>{whole(rest)}</details>" if rest else ""
    return whole(table.rows[:_OPEN_ROWS]) + folded
