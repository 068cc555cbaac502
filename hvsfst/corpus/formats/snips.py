"""Snips NLU's data sets, in JSON or YAML, and the files of its benchmark."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

from hvsfst.base import files
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.documents import expect, line_of, load_yaml
from hvsfst.corpus.example import UNKNOWN_WORD, Corpus, Declaration, Example
from hvsfst.corpus.slots import CLOSED
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import Sentence, under
from hvsfst.meanings.tree import Meaning, concept_name

_SLOT = re.compile(r"\[([^\[\]:]+)(?::([^\[\]]*))?\](?:\(([^)]*)\))?")
_BUILT_IN = {
    "snips/number": ("number", "5"),
    "snips/percentage": ("number", "50%"),
    "snips/temperature": ("number", "21°"),
    "snips/ordinal": ("ordinal", "3"),
    "snips/amountOfMoney": ("money", "20 €"),
    "snips/duration": ("duration", "10 min"),
    "snips/time": ("time", "7:30"),
    "snips/date": ("date", "2030-05-03"),
    "snips/datetime": ("date", "2030-05-03"),
}
"""The kind that each entity suggests, and a value for a bare `[slot]` where the data has none."""


class _Chunk(NamedTuple):
    text: str | None
    """None for a bare `[slot]`, which takes a value of its entity."""
    slot: str = ""
    entity: str = ""


class _Utterance(NamedTuple):
    source: Source
    line: int | None
    intent: str
    chunks: list[_Chunk]


def looks_like(source: Source) -> bool:
    if source.text.lstrip().startswith("{"):
        shape = r'"utterances"\s*:\s*\[|"data"\s*:\s*\[\s*\{\s*"(text|entity|slot_name)"'
        return re.search(shape, source.text) is not None and not re.search(r'"meaning"\s*:', source.text)
    return re.search(r"^[- ]{0,4}type\s*:\s*[\"']?(intent|entity)\b", source.text, re.MULTILINE) is not None


def read(*sources: Source) -> Corpus:
    """Read a data set's files together, since one's entities serve another's intents."""
    reader = _Reader()
    for source in sources:
        with source.row(None):
            if source.text.lstrip().startswith("{"):
                reader.json(source, files.parse_json(source.text, source.path))
                continue
            for document in filter(None, load_yaml(source)):
                for entry in document if isinstance(document, list) else [document]:
                    with source.row(line_of(entry)):
                        reader.yaml(source, expect(entry, dict, "an intent or an entity"))
    return reader.corpus()


def _text(node: Any) -> str:
    return str(node if isinstance(node, int | float) else expect(node, str, "text"))


def _said(
    utterance: _Utterance, fillers: dict[str, Iterator[str]], value_of: dict[tuple[str, str], str]
) -> tuple[str, Meaning]:
    """An utterance's text and meaning. `value_of` maps an entity and a synonym in lower case to a value."""
    sentence = Sentence()
    concepts = []
    for said, slot, entity in utterance.chunks:
        if said is None and entity not in fillers:
            message = f"[{slot}] has no value to stand for it; write [{slot}](words) once"
            utterance.source.warn(message, utterance.line)
            fillers[entity] = cycle([UNKNOWN_WORD])
        text = next(fillers[entity]) if said is None else said
        if slot:
            concepts.append(sentence.leaf(slot, text, value_of.get((entity, text.strip().lower()))))
        else:
            sentence.add(text)
    return sentence.text(), under(utterance.intent, concepts)


class _Reader:
    def __init__(self) -> None:
        self.utterances: list[_Utterance] = []
        self.entities: dict[str, dict[str, list[str]]] = defaultdict(dict)
        self.closed: set[str] = set()

    def entity(self, name: str, settings: dict[str, Any], rows: list[list[str]]) -> None:
        """Each row is a value and its synonyms. With `use_synonyms` off, those are values of their own."""
        if str(settings.get("use_synonyms")).lower() in ("false", "no", "off"):
            rows = [[said] for row in rows for said in row]
        if str(settings.get("automatically_extensible")).lower() in ("false", "no", "off"):
            self.closed.add(name)
        for row in rows:
            if said := [text.strip() for text in row if text.strip()]:
                self.entities[name].setdefault(said[0], []).extend(said[1:])

    def json(self, source: Source, data: dict[str, Any]) -> None:
        for name, entity in expect(data.get("entities"), dict, "entities by name").items():
            entity = expect(entity, dict, "an entity")
            rows = [expect(row, dict, "a value") for row in expect(entity.get("data"), list, "values")]
            said = [[row.get("value"), *expect(row.get("synonyms"), list, "synonyms")] for row in rows]
            self.entity(name, entity, [list(map(_text, row)) for row in said])
        for name, intent in expect(data.get("intents", data), dict, "intents by name").items():
            listed = intent.get("utterances", intent) if isinstance(intent, dict) else intent
            for utterance in expect(listed, list, f"the utterances of {excerpt(name)}"):
                with source.row(None):
                    chunks = []
                    for chunk in expect(expect(utterance, dict, "an utterance").get("data"), list, "chunks"):
                        entity = _text(expect(chunk, dict, 'a chunk with "text"').get("entity"))
                        text = _text(chunk.get("text"))
                        chunks.append(_Chunk(text, _text(chunk.get("slot_name")) or entity, entity))
                    self.utterances.append(_Utterance(source, None, name, chunks))

    def yaml(self, source: Source, entry: dict[str, Any]) -> None:
        name = _text(entry.get("name"))
        kind = entry.get("type")
        if kind not in ("intent", "entity"):
            raise InputError(f"found the type {excerpt(kind)} but expected intent or entity; correct it")
        if not name or (kind == "intent" and "utterances" not in entry):
            raise InputError(f"found an {kind} with no {'utterances' if name else 'name'}; add that key")
        if kind == "entity":
            rows = [
                row if isinstance(row, list) else [row] for row in expect(entry.get("values"), list, "values")
            ]
            self.entity(name, entry, [list(map(_text, row)) for row in rows])
        else:
            self.yaml_intent(source, name, entry)

    def yaml_intent(self, source: Source, name: str, entry: dict[str, Any]) -> None:
        slots = [
            expect(one, dict, "a name and an entity") for one in expect(entry.get("slots"), list, "slots")
        ]
        entities = {_text(slot.get("name")): _text(slot.get("entity")) for slot in slots}
        first = len(self.utterances)
        for text in filter(None, expect(entry["utterances"], list, "a list of utterances")):
            with source.row(line_of(text)):
                pieces = _SLOT.split(expect(text, str, "a sentence"))
                chunks = []
                if any(re.search(r"[\[\]]", plain) for plain in pieces[::4]):
                    raise InputError(f"found a broken slot in {excerpt(text, 60)}; write it as [slot](words)")
                for plain, slot, entity, said in zip(*(pieces[at::4] for at in range(4)), strict=False):
                    chunks += [_Chunk(plain), _Chunk(said, slot, entity or "")]
                    if entity:
                        entities.setdefault(slot, entity)
                self.utterances.append(_Utterance(source, line_of(text), name, [*chunks, _Chunk(pieces[-1])]))
        for utterance in self.utterances[first:]:
            utterance.chunks[:] = [
                c._replace(entity=c.entity or entities.get(c.slot) or c.slot) for c in utterance.chunks
            ]

    def _fillers(self, slots: list[_Chunk]) -> dict[str, Iterator[str]]:
        """For each entity, the values that stand in turn for a bare `[slot]`."""
        values = defaultdict(list, {entity: list(listed) for entity, listed in self.entities.items()})
        for chunk in slots:
            values[chunk.entity] += [chunk.text] if chunk.text else []
        for entity, (_, example) in _BUILT_IN.items():
            values[entity] = values[entity] or [example]
        return {entity: cycle(texts) for entity, texts in values.items() if texts}

    def corpus(self) -> Corpus:
        value_of = {
            (entity, said.lower()): value
            for entity, listed in self.entities.items()
            for said, value in [*((s, v) for v in listed for s in listed[v]), *((v, v) for v in listed)]
        }
        slots = [chunk for utterance in self.utterances for chunk in utterance.chunks if chunk.slot]
        fillers = self._fillers(slots)
        corpus = Corpus()
        counts = Counter[str]()
        for utterance in self.utterances:
            source = utterance.source
            with source.row(utterance.line):
                text, meaning = _said(utterance, fillers, value_of)
                name = source.id(counts[source.path])
                counts[source.path] += 1
                corpus.examples.append(Example(name, text, meaning, origin=source.origin(utterance.line)))
        for slot, entity in dict.fromkeys((chunk.slot, chunk.entity) for chunk in slots):
            if self.entities.get(entity):
                corpus.add_values({concept_name(slot): self.entities[entity]})
            if entity in _BUILT_IN or entity in self.closed:
                kind = _BUILT_IN[entity][0] if entity in _BUILT_IN else CLOSED
                corpus.slots[concept_name(slot)] = Declaration(kind, is_hint=True)
        return corpus
