"""CSV and TSV as spreadsheets save them: any separator, a title above the header, and local numbers."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.source import Source

TEXT_NAMES = ("text", "sentence", "transcript", "transcription", "utterance", "example", "phrase", "query")
INTENT_NAMES = ("intent", "intentname", "label", "category", "class")

_TOTALS = ("total", "totals", "grandtotal", "sum")
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)")


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    """In lower case, without quotes, spaces, `_` or `-`."""
    columns: dict[str, int]
    """The position of each column that the reader knows."""


def _name(cell: str) -> str:
    return re.sub(r"[\s_\"'-]", "", cell).lower()


def find_header(
    source: Source, aliases: Mapping[str, Sequence[str]], suffices: Callable[[Mapping[str, int]], bool]
) -> Header | None:
    """The first line whose known columns suffice. Each takes the first of its `aliases` that is free."""
    for number, line in islice(source.lines(), 20):
        for separator in "\t,;|":
            names = [_name(cell) for cell in line.split(separator)]
            columns = dict[str, int]()
            for column, known in aliases.items():
                places = (names.index(name) for name in known if name in names)
                if free := [place for place in places if place not in columns.values()]:
                    columns[column] = free[0]
            if suffices(columns):
                return Header(number, separator, names, columns)
    return None


def rows(
    source: Source, header: Header, required: Sequence[str] = ("text",)
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line and known cells. A row of the wrong length is left out, and recorded in `source`."""
    records = _records(source, header)
    names = [_name(cell) for cell in records[0][1]]  # a quoted name may hold the separator
    known = [header.names[place] for place in header.columns.values()]
    if wrong := [name for name in known if names.count(name) != 1]:
        raise InputError(f"found two columns named {wrong[0]}; rename one", source.path, header.line)
    places = dict(zip(header.columns, map(names.index, known), strict=True))
    needed = max(places[column] for column in required if column in places) + 1
    last = max(line for line, cells in records if any(cells))
    for line, cells in records[1:]:
        if not any(cells) or list(map(_name, cells)) == names or cells == ["```"]:
            continue
        if line == last and _is_total(cells):
            source.warn("the last row looks like a total, and is skipped", line)
            continue
        if len(cells) < needed or any(cells[len(names) :]):
            problem = (
                f"found {len(cells)} cells in {excerpt(header.separator.join(cells))} but expected "
                f"{len(names)}; fill every column, and quote a cell that holds {header.separator!r}"
            )
            source.errors.append(InputError(problem, source.path, line))
        else:
            yield line, {column: cells[place] for column, place in places.items() if place < len(cells)}


def _is_total(cells: list[str]) -> bool:
    label, *sums = filter(None, cells)
    is_named = _name(label).rstrip(":") in _TOTALS
    return is_named and bool(sums) and not all(cells) and None not in map(parse_number, sums)


def _records(source: Source, header: Header) -> list[tuple[int, list[str]]]:
    text = source.text.split("\n", header.line - 1)[-1].replace("\ufeff", "")
    separator = header.separator
    text = re.sub(rf'(?m)(?<=[^"]") +(?={re.escape(separator)}|$)', "", text)  # padding after a quoted cell
    # Tabs need no quotes, so a TSV whose quotes do not pair up is read as it stands.
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True, quoting=quoting
        )
        records = []
        line = header.line
        try:
            for cells in reader:
                records.append((line, [cell.strip() for cell in cells]))
                line = header.line + reader.line_num
            return records
        except csv.Error as error:
            problem = f'not valid CSV ({error}); put a cell in "quotes", and double the quotes inside it'
            if separator != "\t":
                break
    raise InputError(problem, source.path, line)


def parse_number(cell: str) -> float | None:
    """`0,5`, `50%`, `1,5E-03`, `−2`, `2-`, `(2.5)` or `1.234,5`; None for anything else.

    A lone comma or point is a decimal one, even before three digits.
    """
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").lower().replace("−", "-")
    text = f"-{text[:-1]}" if text.endswith("-") else text
    text = f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text
    unit, text = (0.01, text[:-1].rstrip()) if text.endswith("%") else (1.0, text)
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] not in ",." or grouped[2] or grouped[3]):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) * unit if _NUMBER.fullmatch(text) else None


def tags(cell: str) -> tuple[str, ...]:
    """Dialogue context tags, however they are separated or quoted."""
    return tuple(re.findall(r"[^\s,;|\[\]\"']+", cell))
