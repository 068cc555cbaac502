"""Between a model and Home Assistant: names in, and intents and transcripts out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.decoding.hassil import home as templates
from hvsfst.decoding.model import Model, data_of
from hvsfst.decoding.result import Result
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import leaves
from hvsfst.service.home import Area, Home


class Intent(NamedTuple):
    name: str
    slots: list[tuple[str, Any]]
    response: str | None = None
    """Home Assistant renders this as a template, so it never holds a speaker's words."""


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
    return model.with_values({slot: {one.name: one.aliases for one in lists[slot]} for slot in slots})


def area_of(home: Home, context: object) -> Area | None:
    """Where the speaker is, from the context that Home Assistant sends with a request."""
    ids = [context.get(key) for key in ("satellite_id", "device_id")] if isinstance(context, Mapping) else []
    return next((home.locations[id] for id in ids if isinstance(id, str) and id in home.locations), None)


def tags(model: Model, area: Area | None) -> list[str]:
    return [f"area={area.name}"] if area and templates.has_templates(model) else []


def intents_of(model: Model, result: Result, area: Area | None, min_probability: float) -> list[Intent]:
    """One for each top-level concept of the best meaning. None, if that is empty or not probable enough."""
    if (best := _accepted(result, min_probability)) is None:
        return []
    if templates.has_templates(model):
        command = templates.command(model, best, tags(model, area))
        if command is None or command.missing:  # "lights on" from an unknown room is not the whole house
            return []
        preference = [("preferred_area_id", area.id)] if area else []  # it settles a name that two rooms have
        return [Intent(command.intent, [*command.slots.items(), *preference], command.response)]
    resolved = {(slot.path, slot.value): slot.to_json().get("resolved", slot.value) for slot in best.slots}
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


def transcript_of(model: Model, result: Result, free: str, area: Area | None, min_probability: float) -> str:
    """The words of the best meaning. For speech from outside the domain, the `free` transcript.

    Home Assistant acts on any sentence that it matches, so the words of a doubtful meaning are withheld.
    """
    if (best := _accepted(result, min_probability)) is None:
        return "" if result.meaning else free
    if templates.has_templates(model):
        return templates.transcript(model, best, tags(model, area)) or ""
    return best.text


def _accepted(result: Result, min_probability: float) -> Interpretation | None:
    return result[0] if result.meaning and result[0].probability >= min_probability else None
