"""Rasa's YAML: intents, entities with roles and groups, synonyms and lookups."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hvsfst.base import files
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.documents import expect, line_of, load_yaml
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import Sentence, merge_parents, nest
from hvsfst.meanings.tree import Concept, Meaning, concept_name, leaves

_KINDS = ("intent", "synonym", "lookup", "regex")
_NO_DASH = "is skipped, as in Rasa; start it with a dash"
_ENTITY = re.compile(r"\[([^\[\]]+)\](\([^()]+\)|\{[^{}]+\}|\[\s*\{[^\[\]]+\}\s*\])")


def looks_like(source: Source) -> bool:
    top = r"nlu\s*:\s*(#.*|\[\])?$|version\s*:\s*[\"']?\d|(stories|rules)\s*:\s*-\s*(story|rule)\s*:"
    if re.search(r"\.ya?ml$", source.path):  # a project's other files, which are passed over
        top += r"|(recipe|pipeline|policies)\s*:"
    return re.search(rf"^({top})", source.text, re.MULTILINE) is not None


def read(*sources: Source) -> Corpus:
    """Read a project's files together, since one's synonyms apply to another's examples."""
    reader = _Reader()
    for source in sources:
        with source.row(None):
            reader.file(source)
    return reader.corpus()


def _lines(source: Source, examples: Any) -> Iterator[tuple[int | None, str]]:
    """`examples` is one block of dashed lines, or a list of `text:` entries."""
    if getattr(examples, "unfolded", None) is not None:
        yield from _folded_lines(source, examples.unfolded, examples.line)
    elif isinstance(examples, str):
        for number, line in enumerate(examples.split("\n"), line_of(examples) or 1):
            text = line.strip()
            if text and text[0] not in "-#":
                source.warn(f"{excerpt(line)} {_NO_DASH}", number)
            elif text.startswith("-") and text[1:]:
                yield number, text[1:].strip()
    else:
        for entry in filter(None, expect(examples, list, "a block of examples")):
            with source.row(line_of(entry)):
                said = entry.get("text", entry) if isinstance(entry, dict) else entry
                yield line_of(entry), expect(said, str, "a sentence").strip()


def _folded_lines(source: Source, block: str, line: int) -> Iterator[tuple[int, str]]:
    """The dashed items of a `>` block, which may each run over several lines."""
    items = re.split(r"(?m)^\s*-", block)
    if len(items) > 2:
        message = "`examples: >` joins its lines, so Rasa reads one example where these are read apart"
        source.warn(f"{message}; write `examples: |`", line - 1)
    for index, item in enumerate(items):
        if index and item.strip():
            yield line, " ".join(item.split())
        elif item.strip():
            source.warn(f"{excerpt(item.strip())} {_NO_DASH}", line)
        line += item.count("\n")


class _Reader:
    def __init__(self) -> None:
        self.examples: list[Example] = []
        self.lookups: dict[str, list[str]] = defaultdict(list)
        self.synonyms: dict[str, list[str]] = defaultdict(list)
        self.lookup_places: dict[str, tuple[Source, int | None]] = {}
        self.declared: dict[str, tuple[Source, int | None]] = {}

    def file(self, source: Source) -> None:
        first = len(self.examples)
        documents = [expect(document, dict, "a mapping with `nlu:`") for document in load_yaml(source)]
        if not any("nlu" in document for document in documents):
            source.warn("passed over, since it has no `nlu:` section")
        for document in documents:
            for entry in expect(document.get("nlu"), list, "a list of intents under `nlu:`"):
                with source.row(line_of(entry)):
                    self.entry(source, entry, first)

    def entry(self, source: Source, entry: Any, first: int) -> None:
        """What Rasa skips with a warning is skipped with one."""
        kind = next((kind for kind in _KINDS if isinstance(entry, dict) and entry.get(kind)), None)
        if kind is None:
            found = excerpt(", ".join(entry) if isinstance(entry, dict) else entry)
            remedy = f"give it a named {', '.join(_KINDS[:-1])} or regex"
            source.warn(f"{found} is skipped, as in Rasa; {remedy}", line_of(entry))
            return
        name = str(expect(entry[kind], str, "a name"))
        if not entry.get("examples") or isinstance(entry["examples"], dict):
            source.warn(
                f"the {kind} {excerpt(name)} has no `examples`, and is skipped; add some", line_of(entry)
            )
            return
        if kind == "regex":
            source.warn(f"the regex {excerpt(name)} is not used; list its values in a lookup", line_of(entry))
            return
        for line, text in _lines(source, entry["examples"]):
            if kind == "lookup":
                self.lookups[concept_name(name)].append(text)
                self.lookup_places.setdefault(concept_name(name), (source, line_of(entry)))
            elif kind == "synonym":
                self.synonyms[name].append(text)
                self.declared.setdefault(name, (source, line_of(entry)))
            else:
                with source.row(line):
                    text, slots = self.annotated(text, source, line)
                    meaning = (Concept(concept_name(name), children=slots),)
                    index = len(self.examples) - first
                    self.examples.append(Example(source.id(index), text, meaning, origin=source.origin(line)))

    def annotated(self, text: str, source: Source, line: int | None) -> tuple[str, Meaning]:
        """A role is its entity's parent, and each group a parent named `group`."""
        sentence = Sentence()
        pieces = _ENTITY.split(text)
        if any(re.search(r"\]\s*[({]", plain) for plain in pieces[::3]):
            problem = f"a broken entity in {excerpt(text, 60)} is read as plain words, as in Rasa"
            source.warn(f"{problem}; write it as [words](entity), with no space between", line)
        groups: dict[str, list[Concept]] = defaultdict(list)
        for plain, said, markup in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=False):
            sentence.add(plain)
            entity = _entity(markup, source, line)
            if entity.get("value", said) != said:
                self.synonyms[entity["value"]].append(said)
            leaf = sentence.leaf(entity["entity"], said, entity.get("value"))
            groups[entity.get("group", "")].append(nest([entity["role"]] if "role" in entity else [], leaf))
        sentence.add(pieces[-1])
        ungrouped = merge_parents(tuple(groups.pop("", ())))
        grouped = (Concept("group", children=merge_parents(tuple(group))) for group in groups.values())
        return sentence.text(), (*ungrouped, *grouped)

    def corpus(self) -> Corpus:
        """As in Rasa, a synonym gives its value under any entity, whatever its case."""
        value_of = {said.lower(): value for value, synonyms in self.synonyms.items() for said in synonyms}
        value_of |= {value.lower(): value for value in self.synonyms}

        def resolved(concept: Concept) -> Concept:
            value = concept.value and value_of.get(concept.value.lower(), concept.value)
            return replace(concept, value=value, children=tuple(map(resolved, concept.children)))

        corpus = Corpus([replace(e, meaning=tuple(map(resolved, e.meaning))) for e in self.examples])
        listed = [(name, value_of.get(v.lower(), v)) for name, values in self.lookups.items() for v in values]
        used = [leaf for example in corpus.examples for _, leaf in leaves(example.meaning)]
        listed += [(leaf.name, leaf.value) for leaf in used if leaf.value and leaf.value in self.synonyms]
        for name, value in listed:
            corpus.values.setdefault(name, {})[value] = list(dict.fromkeys(self.synonyms.get(value, ())))
        self.warn_of_unused(
            sorted({leaf.name for leaf in used if leaf.value}), {value for _, value in listed}
        )
        return corpus

    def warn_of_unused(self, entities: list[str], placed: set[str]) -> None:
        """Warn of each lookup that is of none of the entities, and each synonym whose value is in no list."""
        known = f"they have {excerpt(', '.join(entities), 60)}" if entities else "they have none"
        for name, (source, line) in self.lookup_places.items():
            if name not in entities:
                problem = f"the lookup {excerpt(name)} matches no entity in the examples ({known})"
                source.warn(f"{problem}; rename it", line)
        for value, (source, line) in self.declared.items():
            if value not in placed:
                source.warn(f"no entity has the synonym {excerpt(value)}; mark it in an example", line)


def _entity(markup: str, source: Source, line: int | None) -> dict[str, str]:
    """`(entity)`, `(entity:value)`, a JSON object, or a list of them."""
    if markup.startswith("("):
        name, _, value = markup[1:-1].partition(":")
        found = {"entity": name.strip(), "value": value.strip()}
    else:
        found = files.parse_json(markup, source.path, line or 1)
    if isinstance(found, list):
        if len(found) > 1:
            source.warn("words can fill one slot, so only the first of their entities is used", line)
        found = found[0]
    if not found.get("entity") or any(isinstance(part, list | dict) for part in found.values()):
        raise InputError(
            f'found {excerpt(markup)} but expected {{"entity": "name"}} with plain values; fix it'
        )
    return {name: str(part) for name, part in found.items() if part not in (None, "")}
