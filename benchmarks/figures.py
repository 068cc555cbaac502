"""Keeping what the benchmarks measure, and writing it into the docs.

Each part's rows are kept in `figures/PART.json`. A page shows them by comments, which a reader does not see:

    <!-- table: PART... -->  ...  <!-- end -->           all the rows of these parts
    <!-- table: headline -->  ...  <!-- end -->          the comparisons of headline.py
    <!--= PART / LABEL / NAME -->92.5<!---->             one figure, in a sentence

`python benchmarks/figures.py` writes the pages again without measuring anything.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from headline import headline

FOLDER = Path(__file__).parent / "figures"
ROOT = FOLDER.parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_TABLE = re.compile(r"(<!-- table: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_FIGURE = re.compile(r"(<!--= (.+?) -->).*?(<!---->)")
_PERCENTAGES = ("slot_f1", "intent", "item_f1", "f1", "exact", "tree", "ece", "accuracy")
_TITLES = {"ece": "ECE", "slot_f1": "Slot F1", "item_f1": "Item F1", "ms": "ms", "p": "p"}

Rows = dict[str, dict[str, Any]]
_measured: Rows = {}


def show(label: str, **figures: Any) -> None:
    """Print a row, and keep it with those of the running part. A measure that does not apply is None."""
    row = {name: _rounded(name, value) for name, value in figures.items()}
    print(f"{label:48} {', '.join(f'{name} {value}' for name, value in row.items())}", flush=True)
    _measured[label.strip()] = row


@contextlib.contextmanager
def recording(part: str) -> Iterator[None]:
    """A part that fails, or measures nothing, leaves its figures as they were."""
    _measured.clear()
    yield
    if _measured:
        _save(part, _measured)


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
    partial = FOLDER / f"{part}.partial"
    partial.write_text(f"{{\n{lines}\n}}\n", "utf-8")
    partial.replace(FOLDER / f"{part}.json")


def _title(name: str) -> str:
    words = re.sub(r"_(s|ms|MB)$", r" (\1)", name).replace("_", " ").replace("percent ", "% ")
    return _TITLES.get(name) or words[0].upper() + words[1:]


def _markdown(titles: list[str], rows: list[list[Any]]) -> str:
    lines = [["" if cell is None else str(cell) for cell in row] for row in (titles, *rows)]
    header, *body = (f"| {' | '.join(line)} |\n" for line in lines)
    return "".join([header, f"{'|---' * len(titles)}|\n", *body])


def tables(parts: str) -> str:
    """Rows with the same measures share a table, in the order in which they first came."""
    if parts == "headline":
        return _markdown(*headline(figure))
    by_measures = defaultdict(list)
    for part in parts.split():
        for label, row in _load(part).items():
            by_measures[tuple(row)].append([label, *row.values()])
    written = [_markdown(["", *map(_title, names)], rows) for names, rows in by_measures.items()]
    return "\n".join(written) or "Not yet measured.\n"


def figure(reference: str) -> Any:
    """The figure at "PART / LABEL / NAME", or a question mark if it has not been measured."""
    part, label, name = reference.split(" / ")
    return _load(part).get(label, {}).get(name, "?")


def rendered(page: str) -> str:
    page = _TABLE.sub(lambda found: f"{found[1]}\n{tables(found[2])}\n{found[3]}", page)
    return _FIGURE.sub(lambda found: f"{found[1]}{figure(found[2])}{found[3]}", page)


def write_pages() -> None:
    for path in PAGES:
        if (new := rendered(old := path.read_text("utf-8"))) != old:
            path.write_text(new, "utf-8")


if __name__ == "__main__":
    write_pages()
