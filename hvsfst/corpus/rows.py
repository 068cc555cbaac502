"""Rows, `{"id", "text", "meaning", "context"}`, from JSON Lines or from Python."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from hvsfst.base import files
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.markup import has_marks, unmarked
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import under
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, Meaning, format_meaning, leaves
from hvsfst.text.normalise import words

_ROW = '{"text": "to denver", "meaning": "flight(city=\\"denver\\")"}'


def example_from(row: object, default_id: str = "", origin: str = "") -> Example:
    """An example from a mapping with a `meaning`, a `(text, meaning)` pair, or an `Example`."""
    if isinstance(row, Example):
        return replace(row, id=row.id or default_id, origin=row.origin or origin)
    if isinstance(row, tuple | list) and len(row) == 2:
        row = {"text": row[0], "meaning": row[1]}
    if not isinstance(row, Mapping):
        raise InputError(f"found {excerpt(row)} but expected a row; write it like {_ROW}")
    if "meaning" not in row:
        found = excerpt(", ".join(map(str, row)), 60)
        raise InputError(f'found the fields {found} but no "meaning"; add one, "" for the empty meaning')
    text = row.get("text")
    if text is not None and not isinstance(text, str):
        raise InputError(f'found {excerpt(text)} as "text" but expected a string; put it in double quotes')
    if "text" not in row and "id" not in row:
        raise InputError(f'found a row with neither "text" nor "id"; write it like {_ROW}')
    words(text or "")  # refuses a sentence over the limit while its line is known
    meaning = _meaning(row["meaning"])
    weight = _weight(row.get("weight", 1.0))
    if text and has_marks(text):
        text, meaning = _with_marked_slots(text, meaning)
    return Example(_id(row, default_id), text, meaning, _context(row), weight, origin)


def _with_marked_slots(marked: str, meaning: Meaning) -> tuple[str, Meaning]:
    """Marked slots go under a bare intent. Any other meaning must have them already."""
    text, slots = unmarked(marked)
    if len(meaning) == 1 and not meaning[0].children and meaning[0].value is None:
        return text, under(meaning[0].name, slots)
    names = {leaf.name for _, leaf in leaves(meaning)}
    for _, leaf in leaves(tuple(slots)):
        if leaf.name not in names:
            found = f"found the slot {excerpt(leaf.name)} marked in the text but not in the meaning"
            raise InputError(f"{found}; add it there, or give just the intent")
    return text, meaning


def row_from(example: Example) -> dict[str, Any]:
    """The inverse of `example_from`, but for the slots' spans."""
    row: dict[str, Any] = {"id": example.id, "text": example.text, "meaning": format_meaning(example.meaning)}
    if example.context:
        row["context"] = list(example.context)
    if example.weight != 1:
        row["weight"] = example.weight
    return row


def _meaning(found: object) -> Meaning:
    if isinstance(found, str):
        return parse_meaning(found)
    if isinstance(found, Concept):
        return (found,)
    if isinstance(found, tuple) and all(isinstance(concept, Concept) for concept in found):
        return found
    raise InputError(f'found {excerpt(found)} as "meaning" but expected a string; use "" for the empty one')


def _id(row: Mapping[str, Any], default: str) -> str:
    found = row.get("id")
    if found is None:
        return default
    if isinstance(found, bool) or not isinstance(found, str | int | float):
        raise InputError(f'found {excerpt(found)} as "id" but expected a string or a number; correct it')
    return str(found)


def _context(row: Mapping[str, Any]) -> tuple[str, ...]:
    found = row.get("context")
    if found is None or isinstance(found, str):
        return (found,) if found else ()
    if not isinstance(found, list | tuple) or not all(isinstance(tag, str) for tag in found):
        raise InputError(f'found {excerpt(found)} as "context" but expected tags; write them like ["offer"]')
    return tuple(found)


def _weight(found: object) -> float:
    if isinstance(found, bool) or not isinstance(found, int | float) or not 0 < found < 1e300:
        raise InputError(f'found {excerpt(found)} as "weight" but expected a number above 0; correct it')
    return float(found)


def json_rows(source: Source) -> Iterator[tuple[int, Any]]:
    """The values of JSON Lines with their line numbers. An array, or indented objects, will do as well."""
    first = next(source.lines(), (1, ""))[1].lstrip()
    is_indented = first.startswith("{") and first.endswith(("{", ",", "[")) and not first.endswith("},")
    if is_indented or re.match(r"\[\s*($|[{\[\]])", first):
        yield from files.json_values(source.text, source.path)
    else:
        for number, line in source.lines():
            try:
                yield number, files.parse_json(line, source.path, number)
            except InputError as error:
                source.errors.append(error)


def looks_like(source: Source) -> bool:
    if re.match(r'\s*(\{|\[\s*(\{|"|\[\s*"|\]))', source.text):
        return True
    return any(line.startswith('{"') for _, line in islice(source.lines(), 5))


def read(source: Source) -> Corpus:
    examples: list[Example] = []
    for line, row in json_rows(source):
        with source.row(line):
            examples.append(example_from(row, source.id(len(examples)), source.origin(line)))
    return Corpus(examples)


def read_contexts(path: files.PathLike) -> dict[str, tuple[str, ...]]:
    """Each row's context, by its id. No other field is read."""
    source = Source.open(path)
    contexts: dict[str, tuple[str, ...]] = {}
    for index, (line, row) in enumerate(json_rows(source)):
        with source.row(line):
            if not isinstance(row, Mapping):
                raise InputError(f'found {excerpt(row)} but expected {{"id": ..., "context": [...]}}; fix it')
            name = _id(row, source.id(index))
            context = _context(row)
            if contexts.setdefault(name, context) != context:
                raise InputError(f"the id {excerpt(name)} has two different contexts; give each row its own")
    source.finish()
    return contexts
