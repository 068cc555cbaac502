"""SLURP and MASSIVE: JSON Lines with `wake me at [time : five am]`."""

from __future__ import annotations

import re
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.documents import expect
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.rows import json_rows
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import Sentence, under

_SLOT = re.compile(r"\[([^\[\]]+?) : ([^\[\]]*)\]")


def looks_like(source: Source) -> bool:
    head = source.text[: 1 << 16]
    return bool(re.search(r'"(sentence_annotation|annot_utt)"\s*:', head)) and '"meaning":' not in head


def read(source: Source) -> Corpus:
    """The words come from the annotation, which the plain sentence may disagree with."""
    found: list[tuple[Example, object]] = []
    for line, row in json_rows(source):
        with source.row(line):
            row = expect(row, dict, "a row")
            found.append((_example(row, source.id(len(found)), source.origin(line)), row.get("partition")))
    training = [example for example, partition in found if partition == "train"]
    if 0 < len(training) < len(found):
        source.warn(f'only the "train" partition is read, which leaves out {len(found) - len(training)} rows')
    return Corpus(training or [example for example, _ in found])


def _example(row: dict[str, Any], default_id: str, origin: str) -> Example:
    annotation = row.get("sentence_annotation", row.get("annot_utt"))
    intent = (
        f"{row['scenario']}_{row['action']}" if {"scenario", "action"} <= row.keys() else row.get("intent")
    )
    if not isinstance(annotation, str) or not isinstance(intent, str | int):
        raise InputError('expected "intent", and "sentence_annotation" or "annot_utt", as text; add them')
    pieces = _SLOT.split(annotation)
    if any(re.search(r"[\[\]]", plain) for plain in pieces[::3]):
        raise InputError(f"found a broken slot in {excerpt(annotation, 60)}; write it as [slot : words]")
    sentence = Sentence()
    slots = []
    for plain, name, said in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=False):
        sentence.add(plain)
        slots.append(sentence.leaf(name, said))
    sentence.add(pieces[-1])
    name = str(row.get("slurp_id", row.get("id", default_id)))
    return Example(name, sentence.text(), under(str(intent), slots), origin=origin)
