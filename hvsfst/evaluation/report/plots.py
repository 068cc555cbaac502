"""The report's two plots, as SVG that takes its colours from the page's style sheet."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from hvsfst.evaluation.metrics.curves import Bin, Point

_LEFT, _TOP, _WIDTH, _HEIGHT = 52, 14, 330, 250
_SERIES = ("first", "second")


def precision_recall_plot(curves: Sequence[Sequence[Point]]) -> str:
    """The axis of precision starts just below the lowest point, since good models stay near the top."""
    lowest = min((point.precision for curve in curves for point in curve), default=0)
    floor = next((start for start in (95, 90, 75, 50) if start <= lowest), 0)
    marks = []
    for series, curve in zip(_SERIES, curves, strict=False):
        places = [_place(point.recall, point.precision, floor) for point in curve]
        marks.append(_line(series, places))
        if curve:
            note = f"all slots: precision {curve[-1].precision:.1f}, recall {curve[-1].recall:.1f}"
            marks.append(_dot(series, places[-1], 4, note))
    return _plot("recall, %", "precision, %", floor, marks)


def calibration_plot(curves: Sequence[Sequence[Bin]]) -> str:
    marks = [_line("ideal", [_place(0, 0), _place(100, 100)])]
    for series, bins in zip(_SERIES, curves, strict=False):
        places = [_place(b.probability, b.exact) for b in bins]
        total = sum(b.utterances for b in bins)
        marks.append(_line(series, places))
        for place, (utterances, probability, exact) in zip(places, bins, strict=True):
            note = f"{utterances} of {total}: probability {probability:.1f}, exact {exact:.1f}"
            marks.append(_dot(series, place, 2 + 10 * math.sqrt(utterances / total), note))
    return _plot("probability, %", "exact, %", 0, marks)


def _place(x: float, y: float, floor: float = 0) -> tuple[float, float]:
    return round(_LEFT + _WIDTH * x / 100, 1), round(_TOP + _HEIGHT * (100 - y) / (100 - floor), 1)


def _line(kind: str, places: Iterable[tuple[float, float]]) -> str:
    return f'<polyline class="{kind}" points="{" ".join(f"{x},{y}" for x, y in dict.fromkeys(places))}"/>'


def _dot(kind: str, place: tuple[float, float], radius: float, note: str) -> str:
    x, y = place
    return f'<circle class="{kind}" cx="{x}" cy="{y}" r="{radius:.1f}"><title>{note}</title></circle>'


def _plot(across: str, up: str, floor: int, marks: Sequence[str]) -> str:
    right = _LEFT + _WIDTH
    bottom = _TOP + _HEIGHT
    frame = []
    for step in range(6):
        level = floor + (100 - floor) * step / 5
        x, y = _place(20 * step, level, floor)
        frame += [
            _line("grid", [(x, _TOP), (x, bottom)]),
            _line("grid", [(_LEFT, y), (right, y)]),
            f'<text x="{x}" y="{bottom + 18}" text-anchor="middle">{20 * step}</text>',
            f'<text x="{_LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">{level:g}</text>',
        ]
    frame += [
        f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 38}" text-anchor="middle">{across}</text>',
        f'<text transform="translate(14 {_TOP + _HEIGHT / 2}) rotate(-90)" text-anchor="middle">{up}</text>',
    ]
    opening = f'<svg viewBox="0 0 {right + 18} {bottom + 46}" role="img" aria-label="{up} against {across}">'
    return "\n".join([opening, *frame, *marks, "</svg>"])
