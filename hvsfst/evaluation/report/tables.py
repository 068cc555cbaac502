"""An evaluation's tables, as text that is yet to be laid out for a terminal or a page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hvsfst.evaluation.metrics.breakdown import Confusion, Row
from hvsfst.evaluation.metrics.comparison import Comparison
from hvsfst.evaluation.metrics.estimates import TITLES, Estimate
from hvsfst.evaluation.scores import Scores

_ENOUGH_FOR_NORMAL = 50


class Table(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    """`<` or `>` for each column."""


def models(evaluation: Scores) -> dict[str, Scores]:
    """One model under no letter, or two under A and B."""
    return {"": evaluation} if evaluation.against is None else {"A": evaluation, "B": evaluation.against}


def headings(evaluation: Scores) -> list[str]:
    lines = []
    for letter, one in models(evaluation).items():
        size = f"{len(one.outcomes)} utterance{'s' * (len(one.outcomes) != 1)}"
        lost = f", {one.unanswered} missing or failed" if one.unanswered else ""
        lines.append(f"{letter and letter + ' = '}{one.name}: {size}{lost}")
    return lines


def figures(evaluation: Scores) -> Table:
    ours = evaluation.figures
    comparison = evaluation.comparison
    if evaluation.against is None or comparison is None:
        rows = [(TITLES[name], f"{one.value:.2f}", _interval(one)) for name, one in ours.items()]
        return Table(("measure", "%", "95% interval"), rows, "<>>")
    theirs = evaluation.against
    both = [
        (TITLES[name], f"{ours[name].value:.2f}", f"{theirs[name]:.2f}", f"{d.value:+.2f}", _interval(d, "+"))
        for name, d in comparison.differences.items()
    ]
    return Table(("measure, %", "A", "B", "A - B", "95% interval"), both, "<>>>>")


def _interval(one: Estimate, sign: str = "") -> str:
    return f"{one.low:{sign}.1f} to {one.high:{sign}.1f}"


def edits(evaluation: Scores) -> Table:
    rows = [
        (f"{name} {letter}".strip(), *map(str, counts))
        for letter, one in models(evaluation).items()
        for name, counts in one.edits.items()
    ]
    return Table(("edits", "wanted", "substituted", "inserted", "deleted"), sorted(rows), "<>>>>")


def tests(comparison: Comparison, utterances: int) -> Table:
    rows = [
        (f"McNemar: sole wins on {name}", str(a), str(b), f"{p:.2g}", _verdict(a > b, p))
        for name, (a, b, p) in comparison.mcnemar.items()
    ]
    for name, (a, b, _, p) in comparison.matched_pairs.items():
        verdict = _verdict(a < b, p) if utterances >= _ENOUGH_FOR_NORMAL else "too few utterances"
        rows.append((f"matched pairs: errors in {name}", str(a), str(b), f"{p:.2g}", verdict))
    return Table(("test", "A", "B", "p", "at 5%"), rows, "<>>><")


def _verdict(first_wins: bool, p: float) -> str:
    return "not significant" if p >= 0.05 else "A is better" if first_wins else "B is better"


def by_name(title: str, rows: Sequence[Row]) -> Table:
    cells = [
        (
            row.name,
            str(row.wanted),
            str(row.found),
            f"{row.precision:.1f}" if row.found else "-",
            f"{row.recall:.1f}" if row.wanted else "-",
            f"{row.f1:.1f}",
        )
        for row in rows
    ]
    return Table((title, "wanted", "found", "precision", "recall", "F1"), cells, "<>>>>>")


def confusions(rows: Sequence[Confusion]) -> Table:
    cells = [(str(row.times), row.kind, row.wanted or "-", row.found or "-") for row in rows]
    return Table(("times", "confusion", "wanted", "found"), cells, "><<<")
