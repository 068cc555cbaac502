"""String edit distance, over words or the symbols of a meaning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Edits(NamedTuple):
    wanted: int = 0
    """How many symbols the reference has."""
    substitutions: int = 0
    insertions: int = 0
    deletions: int = 0

    @property
    def errors(self) -> int:
        return self.substitutions + self.insertions + self.deletions


def edits(wanted: Sequence[str], found: Sequence[str]) -> Edits:
    """The fewest edits that turn one into the other. Of equally few, those that leave most symbols right."""
    if wanted == found:
        return Edits(len(wanted))
    # Levenshtein's table, with unit × edits + substitutions in each cell, so that substitutions break ties.
    unit = len(wanted) + 1
    row = [unit * j for j in range(len(found) + 1)]
    for a in wanted:
        above = row
        row = [row[0] + unit]
        for j, b in enumerate(found):
            row.append(min(above[j] + (a != b) * (unit + 1), above[j + 1] + unit, row[j] + unit))
    errors, substitutions = divmod(row[-1], unit)
    insertions = (errors - substitutions + len(found) - len(wanted)) // 2
    return Edits(len(wanted), substitutions, insertions, errors - substitutions - insertions)
