"""CSV or TSV with `text` and `meaning` columns, and perhaps `id`, `context` and `weight`."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.rows import example_from
from hvsfst.corpus.source import Source

_COLUMNS = ("id", "text", "meaning", "context", "weight")


def _header(source: Source) -> tuple[int, str, list[str]] | None:
    """The header's line, separator and names. A title may stand above it."""
    for number, line in islice(source.lines(), 20):
        for separator in "\t,;|":
            names = [name.strip().strip("\"'").strip().lower() for name in line.split(separator)]
            if "text" in names and "meaning" in names:
                return number, separator, names
    return None


def looks_like(source: Source) -> bool:
    return _header(source) is not None


def read(source: Source) -> Corpus:
    header = _header(source)
    if header is None:
        raise InputError("found no header with the columns text and meaning; add one", source.path)
    first, separator, _ = header
    rows = _rows(source, first, separator)
    names = [name.strip("'").lower() for name in next(rows)[1]]
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"found two columns named {twice[0]}; rename one", source.path, first)
    needed = max(index for index, name in enumerate(names) if name in ("text", "meaning")) + 1
    examples: list[Example] = []
    for line, cells in rows:
        if not any(cells) or [cell.lower() for cell in cells] == names:
            continue
        with source.row(line):
            if len(cells) < needed or any(cells[len(names) :]):
                found = (
                    f"found {len(cells)} cells in {excerpt(separator.join(cells))} but expected {len(names)}"
                )
                raise InputError(f"{found}; fill every column, and quote a cell that holds {separator!r}")
            row = _row(dict(zip(names, cells, strict=False)))
            examples.append(example_from(row, source.id(len(examples)), source.origin(line)))
    return Corpus(examples)


def _rows(source: Source, first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    text = source.text.split("\n", first - 1)[-1].replace("\ufeff", "")
    text = re.sub(rf'(?m)(?<=[^"]") +(?={re.escape(separator)}|$)', "", text)  # padding after a quoted cell
    # Tabs need no quotes, so a TSV whose quotes do not pair up is read as it stands.
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True, quoting=quoting
        )
        rows, line = [], first
        try:
            for cells in reader:
                rows.append((line, [cell.strip() for cell in cells]))
                line = first + reader.line_num
            return iter(rows)
        except csv.Error as error:
            problem = f'not valid CSV ({error}); put a cell in "quotes", and double the quotes inside it'
            if separator != "\t":
                break
    raise InputError(problem, source.path, line)


def _row(cells: dict[str, str]) -> dict[str, object]:
    row: dict[str, object] = {
        "id": cells.get("id") or None,
        "text": " ".join(cells.get("text", "").split()),
        "meaning": cells.get("meaning"),
        "context": re.findall(r"[^\s,;|\[\]\"']+", cells.get("context", "")),
    }
    if not row["text"] and row["meaning"]:
        if not row["id"]:
            raise InputError("found a meaning with neither text nor id; fill in the text")
        row["text"] = None
    if weight := cells.get("weight"):
        row["weight"] = float(weight) if re.fullmatch(r"\d+\.?\d*|\.\d+", weight) else weight
    return row
