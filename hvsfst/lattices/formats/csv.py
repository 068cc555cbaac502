"""A table with a header, as a spreadsheet or a script saves it.

With scores or ranks, the rows of one id are an n-best list. With times and no id, as in Whisper's TSV, the
rows are the segments of one utterance. Otherwise each row is an utterance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from hvsfst.base.errors import InputError
from hvsfst.corpus import tables
from hvsfst.corpus.source import Source
from hvsfst.lattices.build import from_nbest, from_text
from hvsfst.lattices.formats import columns
from hvsfst.lattices.formats.fields import parse_float
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.lattice import Failure, Lattice
from hvsfst.lattices.segments import SCORE_NAMES

_COLUMNS = {
    "text": ("hypothesis", "hyp", "alternative", "prediction", *tables.TEXT_NAMES),
    "id": ("id", "uttid", "utteranceid", "utt", "utterance", "key", "file", "filename", "path", "audio"),
    "score": SCORE_NAMES,
    "cost": ("cost",),
    "rank": ("rank", "n", "#", "no"),
    "start": ("start",),
    "context": ("context",),
    "meaning": ("meaning", *tables.INTENT_NAMES),
}
_Row = tuple[int, dict[str, str]]


def _header(source: Source) -> tables.Header | None:
    return tables.find_header(source, _COLUMNS, lambda found: "text" in found and len(found) > 1)


def looks_like(lines: list[bytes]) -> bool:
    head = b"\n".join(line[:1000] for line in lines[:5])
    return _header(Source("", head.decode(errors="replace"))) is not None


def parse(piece: Piece) -> list[Lattice | Failure]:
    source = Source(piece.source, piece.decode(piece.data).replace("\xa0", " "))
    header = _header(source)
    if header is None:
        raise InputError(
            "found no header with a text column and an id or a score; add one, or check --format"
        )
    is_list = bool(header.columns.keys() & {"score", "cost", "rank"})
    is_segments = "start" in header.columns and "id" not in header.columns
    rows_read = tables.rows(source, header)
    utterances = _grouped(rows_read) if is_list or is_segments else [[row] for row in rows_read]
    results: list[Lattice | Failure] = []
    for number, rows in enumerate(utterances, 1):
        id = rows[0][1].get("id") or (piece.id if len(utterances) == 1 else f"{piece.id}-{number}")
        try:
            if is_segments:
                lattice = from_nbest([" ".join(cells.get("text", "") for _, cells in rows)], id)
            else:
                lattice = _nbest(rows, id) if is_list else from_text(rows[0][1].get("text", ""), id)
            results.append(replace(lattice, format="csv", context=tables.tags(rows[0][1].get("context", ""))))
        except InputError as error:
            results.append(Failure(id, str(error.at(piece.source, rows[0][0]))))
    results += [Failure(piece.id, str(error)) for error in source.errors]
    if not results:
        raise InputError("found a header and no rows; check that the file is whole")
    return results


def _grouped(rows: Iterable[_Row]) -> list[list[_Row]]:
    """The rows of each id, which may be on the first alone. Without ids, a repeated first rank parts them."""
    utterances: dict[tuple[str, int], list[_Row]] = defaultdict(list)
    id = ""
    restarts = 0
    for line, cells in rows:
        id = cells.get("id") or id
        earlier = utterances.get((id, restarts), ()) if "rank" in cells and not id else ()
        restarts += any(row.get("rank") == cells["rank"] for _, row in earlier[:1])
        utterances[id, restarts].append((line, cells))
    return list(utterances.values())


def _nbest(rows: list[_Row], id: str) -> Lattice:
    if all(cells.get("rank") for _, cells in rows):
        rows = sorted(rows, key=lambda row: parse_float(row[1]["rank"].replace(",", "."), "a rank", row[0]))
    hypotheses = []
    for line, cells in rows:
        score = columns.parse_score(cells.get("score", cells.get("cost", "")), line)
        is_cost = "score" not in cells and score is not None
        hypotheses.append({"text": cells.get("text", ""), "cost" if is_cost else "score": score})
    return from_nbest(hypotheses, id)
