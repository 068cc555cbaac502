"""Keeping what the benchmarks measure, and writing it into the docs.

Each part's rows are kept in `figures/PART.json`. A page shows them by comments, which a reader does not see:

    <!-- table: PART -->  ...  <!-- end -->              all of a part's rows
    <!--= PART / LABEL / NAME -->92.5<!---->             one figure, in a sentence or a table's cell

`python benchmarks/figures.py` writes the pages again without measuring anything.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "figures"
ROOT = FOLDER.parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_FIGURE = re.compile(r"(<!--= (\w+) / (.+?) / (\w+) -->).*?(<!---->)")
_PERCENTAGES = ("slot_f1", "intent", "item_f1", "exact", "ece", "accuracy")
_TITLES = {"ece": "Calibration error", "slot_f1": "Slot F1", "item_f1": "Item F1", "ms": "ms", "p": "p"}

Rows = dict[str, dict[str, Any]]
_measured: Rows = {}


def show(label: str, kept_in: str | None = None, **figures: Any) -> None:
    """Print a row, and keep it with those of the running part, or else in the part `kept_in`."""
    row = {name: _rounded(name, value) for name, value in figures.items()}
    print(f"{label:58}{', '.join(f'{name} {value}' for name, value in row.items())}", flush=True)
    if kept_in:
        _save(kept_in, dict(sorted({**_load(kept_in), label: row}.items())))
    else:
        _measured[label.strip()] = row


@contextlib.contextmanager
def recording(part: str) -> Iterator[None]:
    """A part that fails, or measures nothing, leaves its figures as they were."""
    _measured.clear()
    yield
    if _measured:
        _save(part, _measured)
    write_pages()


def _rounded(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if name in _PERCENTAGES or name.startswith("percent") or 10 <= abs(value) < 100:
        return round(float(value), 1)
    return round(value) if abs(value) >= 100 else float(f"{value:.2g}" if abs(value) < 1 else f"{value:.3g}")


def _load(part: str) -> Rows:
    path = FOLDER / f"{part}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def _save(part: str, rows: Rows) -> None:
    FOLDER.mkdir(exist_ok=True)
    lines = ",\n".join(f" {json.dumps(label)}: {json.dumps(row)}" for label, row in rows.items())
    (FOLDER / f"{part}.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")


def _title(name: str) -> str:
    words = re.sub(r"_(s|ms|MB)$", r" (\1)", name).replace("_", " ").replace("percent ", "% ")
    return _TITLES.get(name) or words[0].upper() + words[1:]


def tables(part: str) -> str:
    """Rows with the same measures share a table, in the order in which they first came."""
    rows = list(_load(part).items())
    kinds = list(dict.fromkeys(tuple(row) for _, row in rows))
    written = []
    for names, group in groupby(sorted(rows, key=lambda r: kinds.index(tuple(r[1]))), lambda r: tuple(r[1])):
        lines = [["", *map(_title, names)], ["---", *["--:"] * len(names)]]
        lines += [[label, *map(str, row.values())] for label, row in group]
        written.append("".join(f"| {' | '.join(line)} |\n" for line in lines))
    return "\n" + "\n".join(written) + "\n"


def rendered(page: str) -> str:
    """A figure that has not been measured is written as a question mark."""
    page = _TABLE.sub(lambda found: found[1] + tables(found[2]) + found[3], page)
    return _FIGURE.sub(lambda f: f"{f[1]}{_load(f[2]).get(f[3], {}).get(f[4], '?')}{f[5]}", page)


def write_pages() -> None:
    for path in PAGES:
        if (new := rendered(old := path.read_text("utf-8"))) != old:
            path.write_text(new, "utf-8")


if __name__ == "__main__":
    write_pages()
