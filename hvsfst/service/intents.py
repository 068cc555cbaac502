"""Between a model and Home Assistant: names in, and intents and transcripts out."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.decoding import why
from hvsfst.decoding.hassil import home as templates
from hvsfst.decoding.model import Model, data_of, decoder_of
from hvsfst.decoding.result import Result
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import leaves
from hvsfst.service.registries import Home
from hvsfst.service.speaker import Speaker
from hvsfst.text import normalise

PASS_ON = ("other", "all", "none")
_REFUSALS = (why.NEGATED, why.RETRACTED, why.CONDITIONAL, why.NOT_A_REQUEST)
"""Such a sentence has a command's words, so an agent that matches loosely would carry it out."""
_LONGEST_QUOTED = 8
"""In words. It bounds the number of parses of one transcript."""


class Policy(NamedTuple):
    """What the Wyoming service acts on, and what it lets others act on."""

    min_probability: float
    pass_on: str
    """Which speech with no meaning is transcribed: `other` than what was refused, `all` or `none`."""

    def accepts(self, result: Result) -> bool:
        return bool(result.meaning) and result[0].probability >= self.min_probability


class Intent(NamedTuple):
    name: str
    slots: list[tuple[str, Any]]
    response: str | None = None
    """Home Assistant renders this as a template, so it never holds a speaker's free words."""


def with_names(model: Model, home: Home) -> Model:
    """The model with the home's names as values of its slots `name`, `area` and `floor`."""
    if templates.has_templates(model):
        return templates.with_home(model, home.devices, home.areas, home.floors)
    lists = {"name": home.devices, "area": home.areas, "floor": home.floors}
    slots = lists.keys() & data_of(model).lexicon.names
    if not slots:
        raise InputError(
            "the model has no slot called name, area or floor to take the home's names; "
            "train it with --home-assistant LANGUAGE"
        )
    return model.with_values({slot: templates.synonyms(lists[slot]) for slot in slots})


def intents_of(model: Model, result: Result, speaker: Speaker, policy: Policy) -> list[Intent]:
    """One for each top-level concept of the best meaning. None, if that is empty or not probable enough."""
    if not policy.accepts(result):
        return []
    if not templates.has_templates(model):
        return _from_concepts(result[0])
    commands = templates.commands(model, result[0], speaker.tags)
    if any(one.missing for one in commands):  # "lights on" from an unknown room is not the whole house
        return []
    return [_from_command(one, speaker) for one in commands]


def transcript_of(model: Model, result: Result, free: str, speaker: Speaker, policy: Policy) -> str:
    """The words of the best meaning. With no meaning, the `free` transcript, if the policy passes it on.

    Home Assistant acts on any sentence that it matches, so those of a doubtful meaning are withheld too.
    """
    if not policy.accepts(result):
        if result.meaning or policy.pass_on == "none":
            return ""
        if policy.pass_on == "other" and (_is_refused(result) or _has_command(model, free, speaker)):
            return ""
        return free
    if templates.has_templates(model):
        return templates.transcript(model, result[0], speaker.tags) or ""
    return result[0].text


def _is_refused(result: Result) -> bool:
    return result.why is not None and result.why.reason in _REFUSALS


def _has_command(model: Model, text: str, speaker: Speaker) -> bool:
    """Whether it is a command, a refused one, or quotes one: "the villain shouts unlock the door"."""
    whole = model.parse(text, 1, context=speaker.tags)
    if whole.meaning or _is_refused(whole):
        return True
    words = normalise.words(text)
    usage = decoder_of(model).usage
    return any(
        model.parse(" ".join(words[start:end]), 1, context=speaker.tags).meaning
        for start in range(1, len(words))
        if usage is None or usage.is_opener(normalise.key(words[start]))
        for end in range(start + 2, min(start + _LONGEST_QUOTED, len(words)) + 1)
    )


def _from_concepts(best: Interpretation) -> list[Intent]:
    resolved = {(slot.path, slot.value): slot.resolved for slot in best.slots if slot.resolved is not None}
    return [
        Intent(
            concept.name,
            [
                (".".join(path[1:] or path), resolved.get((path, leaf.value), leaf.value))
                for path, leaf in leaves((concept,))
                if path[1:] or leaf.value is not None
            ],
        )
        for concept in best.concepts
    ]


def _from_command(command: templates.Command, speaker: Speaker) -> Intent:
    slots = list(command.slots.items())
    if speaker.area and speaker.area.id:  # it settles a name that two rooms have
        slots.append(("preferred_area_id", speaker.area.id))
    return Intent(command.intent, slots, _response(command))


def _response(command: templates.Command) -> str | None:
    """Responses are written for the words said ("1", "blinds"), but Wyoming renders them with the values."""
    response = command.response or ""
    said = {slot: words for slot, words in command.said.items() if "slots" in response and slot in response}
    if not said:
        return command.response
    pairs = ", ".join(f"{_quoted(slot)}: {_quoted(words)}" for slot, words in said.items())
    return f"{{% set slots = dict(slots, **{{{pairs}}}) %}}{response}"


def _quoted(text: str) -> str:
    """A Jinja string, in which no mark can be read as syntax."""
    return '"' + re.sub(r"[^\w ]", lambda mark: f"\\U{ord(mark[0]):08x}", text) + '"'
