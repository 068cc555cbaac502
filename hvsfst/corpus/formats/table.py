"""CSV or TSV with a column of text and one of meanings or intents, and perhaps ids, contexts and weights."""

from __future__ import annotations

import re

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus import markup, tables
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.formats import bio
from hvsfst.corpus.rows import example_from
from hvsfst.corpus.source import Source
from hvsfst.meanings.tree import concept_name

_COLUMNS = {
    "text": tables.TEXT_NAMES,
    "meaning": ("meaning",),
    "intent": tables.INTENT_NAMES,
    "slots": ("slots", "tags", "entities", "bio", "slotlabels"),
    **{name: (name,) for name in ("id", "context", "weight")},
}
_BROKEN_MARK = re.compile(r"\]\s*[({]|\{\w+\}")


def _header(source: Source) -> tables.Header | None:
    return tables.find_header(
        source, _COLUMNS, lambda has: "text" in has and ("meaning" in has or "intent" in has)
    )


def looks_like(source: Source) -> bool:
    """A TOP corpus may have such a header too."""
    header = _header(source)
    return header is not None and ("meaning" in header.columns or "[IN:" not in source.text[:10_000].upper())


def read(source: Source) -> Corpus:
    header = _header(source)
    if header is None:
        raise InputError("found no header with the columns text and meaning, or intent; add one", source.path)
    if "meaning" in header.columns:  # columns of intents or slots beside it are only notes
        header.columns.pop("intent", None)
        header.columns.pop("slots", None)
    examples: list[Example] = []
    for line, cells in tables.rows(source, header, ("text", "meaning", "intent")):
        with source.row(line):
            examples.append(example_from(_row(cells), source.id(len(examples)), source.origin(line)))
    return Corpus(examples)


def _row(cells: dict[str, str]) -> dict[str, object]:
    text = " ".join(cells["text"].split())
    meaning = cells.get("meaning", cells.get("intent", ""))
    if "meaning" not in cells and meaning and not re.search(r"[(=,]", meaning):
        meaning = concept_name(meaning)  # such as "book flight"
    if _BROKEN_MARK.search(text) and not markup.has_marks(text):
        raise markup.broken(text)
    row: dict[str, object] = {"id": cells.get("id") or None, "text": text, "meaning": meaning}
    row["context"] = tables.tags(cells.get("context", ""))
    if tags := re.findall(r"[^\s,\[\]{}\"']+", cells.get("slots", "")):
        if not all(map(bio.TAG.fullmatch, tags)):
            found = f"found the slots {excerpt(cells['slots'])} but expected a BIO tag for each word"
            raise InputError(f"{found}; or remove that column, and mark slots in the text as [words](slot)")
        row["text"], row["meaning"] = bio.tagged(text.split(), tags, meaning)
    if not text and meaning:
        if not row["id"]:
            raise InputError("found a meaning with neither text nor id; fill in the text")
        row["text"] = None
    if weight := cells.get("weight"):
        row["weight"] = tables.parse_number(weight) or weight
    return row
