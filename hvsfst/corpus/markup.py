"""Slots marked inside a sentence, in our spelling or another toolkit's."""

from __future__ import annotations

import re

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import parse_json
from hvsfst.corpus.spans import Sentence, dotted
from hvsfst.meanings.tree import Concept

_NAME = r"[^\W\d][\w./-]*"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"\[(?P<name>{_NAME}):{_NAME}\]\((?P<said>[^()]+)\)",  # Snips: [city:place](boston)
        r"\[(?P<said>[^\[\]]+)\]\((?P<name>[^()=:]+)(?:[=:](?P<value>[^()]*))?\)",  # ours and Rasa's
        r"\[(?P<said>[^\[\]]+)\](?P<json>\{[^{}]+\})",  # Rasa: [boston]{"entity": "city"}
        rf"[(\[](?P<said>[^()\[\]]+)[)\]]\{{(?P<name>{_NAME})(?::(?P<value>[^{{}}]+))?\}}",  # Rhasspy
        rf"\[(?P<name>{_NAME}) ?: (?P<said>[^\[\]]+)\](?![({{])",  # SLURP: [city : boston]
        rf"\{{@?(?P<name>{_NAME}) ?= ?(?P<said>[^{{}}]+)\}}",  # LUIS: {city=boston}
        rf"\{{(?P<said>[^{{}}|]+)\|(?P<name>{_NAME})\}}",  # Alexa and MindMeld: {boston|city}
        rf"<(?!(?:[abipu]|em|strong|span)>)(?P<name>{_NAME})>(?P<said>[^<>\[]+)</(?P=name)>",  # XML, not HTML
    )
]
_ANY_BRACKET = re.compile(r"[\[\]{}]")


def has_marks(text: str) -> bool:
    may_have = bool(_ANY_BRACKET.search(text)) or "</" in text
    return may_have and any(spelling.search(text) for spelling in _SPELLINGS)


def unmarked(text: str) -> tuple[str, list[Concept]]:
    """The plain sentence, and its slots. A bracket that belongs to no mark is an error."""
    marks = (mark for spelling in _SPELLINGS for mark in spelling.finditer(text))
    sentence = Sentence()
    slots = []
    at = 0
    plain = []
    for mark in sorted(marks, key=re.Match.start):
        if mark.start() >= at:
            plain.append(text[at : mark.start()])
            sentence.add(plain[-1])
            slots.append(_slot(mark, sentence))
            at = mark.end()
    if any(map(_ANY_BRACKET.search, [*plain, text[at:]])):
        raise broken(text)
    sentence.add(text[at:])
    return sentence.text(), slots


def broken(text: str) -> InputError:
    return InputError(f"found a broken slot in {excerpt(text, 60)}; write it as [words](slot)")


def _slot(mark: re.Match[str], sentence: Sentence) -> Concept:
    fields = mark.groupdict()
    name = fields.get("name")
    value = fields.get("value")
    if name is None:
        try:
            entity = parse_json(mark["json"].replace("“", '"').replace("”", '"'))
            name = ".".join(str(part) for part in (entity.get("role"), entity["entity"]) if part)
        except (InputError, KeyError):
            raise broken(mark.string) from None
        if entity.get("group") is not None:
            raise InputError("found an entity's group, which only Rasa's files have; write the whole meaning")
        value = None if entity.get("value") is None else str(entity["value"])
    return dotted(sentence, name.strip(), fields["said"], value and value.strip().strip('"“”'))
