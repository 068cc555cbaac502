"""What the `context` of a Wyoming request says about the speaker."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError, excerpt
from hvsfst.service import limits
from hvsfst.service.errors import too_large
from hvsfst.service.registries import Area, Home

_LOCATION_IDS = ("area_id", "satellite_id", "device_id")
_NOT_TAGS = {"area", "tags", "conversation_id", *_LOCATION_IDS}


class Speaker(NamedTuple):
    area: Area | None
    tags: list[str]
    """The context as `Model.decode` takes it."""
    context: dict[str, Any] | None
    """As the client sent it, to be given back."""


def speaker_of(home: Home, context: object) -> Speaker:
    if context is None:
        return Speaker(None, [], None)
    if not isinstance(context, dict):
        raise InputError(f'the context is {excerpt(context)}; give an object such as {{"area": "Kitchen"}}')
    _check_writable(context)
    tags = context.get("tags") or []
    if not (isinstance(tags, list) and all(isinstance(tag, str) for tag in tags)):
        raise InputError(f"the context's tags are {excerpt(tags)}; give a list of strings")
    area = _area_of(home, context)
    pairs = {key: _text(value) for key, value in context.items() if key not in _NOT_TAGS}
    pairs["area"] = area.name if area else ""
    tags = [*tags, *(f"{key}={value}" for key, value in pairs.items() if value)]
    if len(tags) > limits.MAX_TAGS:
        raise InputError(f"the context has {len(tags)} tags; give at most {limits.MAX_TAGS}")
    return Speaker(area, tags, context)


def _area_of(home: Home, context: Mapping[str, Any]) -> Area | None:
    """An area that is named comes before that of the satellite or device."""
    named = _text(context.get("area"))
    if not named:
        ids = (_text(context.get(key)) for key in _LOCATION_IDS)
        return next((home.locations[id] for id in ids if id in home.locations), None)
    listed = {area.name: area for area in home.locations.values()}
    by_text = {alias.casefold(): area.name for area in home.areas for alias in area.aliases}
    by_text |= {name.casefold(): name for name in listed}
    return listed.get(by_text.get(named.casefold(), "")) or home.locations.get(named) or Area(None, named)


def _text(value: object) -> str:
    """A string, bare or as hassil wraps it: {"value": "Kitchen"}. Anything else is empty."""
    if isinstance(value, dict):
        value = value.get("value")
    return value.strip() if isinstance(value, str) else ""


def _check_writable(context: Mapping[str, Any]) -> None:
    try:
        size = len(json.dumps(context, ensure_ascii=False).encode())
    except (UnicodeEncodeError, RecursionError):
        raise InputError("the context is not Unicode text, or is too deep; check the client") from None
    if size > limits.MAX_MESSAGE:
        raise too_large("the context", limits.MAX_MESSAGE)
