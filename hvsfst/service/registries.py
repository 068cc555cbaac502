"""A home as Assist knows it, read from Home Assistant's registries."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hvsfst.decoding.hassil.home import Name

_Entry = Mapping[str, Any]
_OWN_NAME_IS_AN_ALIAS = (2026, 4)
"""From this release, Assist knows an entity by its aliases alone, among which null is its own name."""


class Area(NamedTuple):
    id: str | None
    """None for an area that a client named, and that the home does not list."""
    name: str


@dataclass(frozen=True)
class Home:
    devices: tuple[Name, ...] = ()
    """The entities that are exposed to Assist."""
    areas: tuple[Name, ...] = ()
    floors: tuple[Name, ...] = ()
    locations: Mapping[str, Area] = field(default_factory=dict)
    """The area of each device, satellite and area, by its id."""


class Registries:
    def __init__(
        self,
        version: str,
        entities: Mapping[str, _Entry | None],
        devices: Iterable[_Entry],
        areas: Iterable[_Entry],
        floors: Iterable[_Entry],
    ) -> None:
        release = tuple(map(int, re.findall(r"\d+", version)[:2]))
        self._lists_own_name = release >= _OWN_NAME_IS_AN_ALIAS
        self._entities = entities
        self._devices = {device["id"]: device for device in devices}
        self._areas = {area["area_id"]: area for area in areas}
        self._floors = {floor["floor_id"]: floor for floor in floors}

    def home(self, exposed: Sequence[_Entry], satellites: Iterable[str]) -> Home:
        """`exposed` are entities' states, and `satellites` entities' ids."""
        area_ids: dict[str, str | None] = {id: id for id in self._areas}
        area_ids |= {id: self._area_of_device(id) for id in self._devices}
        area_ids |= {id: self._area_of_entity(id) for id in satellites}
        areas = {id: Area(id, area["name"]) for id, area in self._areas.items()}
        return Home(
            tuple(map(self._device, exposed)),
            tuple(_place(area, self._floors.get(area.get("floor_id"))) for area in self._areas.values()),
            tuple(_place(floor, None) for floor in self._floors.values()),
            {id: areas[area] for id, area in area_ids.items() if area in areas},
        )

    def _device(self, state: _Entry) -> Name:
        name, *aliases = self._names(state) or [""]
        domain = state["entity_id"].partition(".")[0]
        area = self._areas.get(self._area_of_entity(state["entity_id"]), {})
        return Name(name, tuple(aliases), domain, state["attributes"].get("device_class"), area.get("name"))

    def _names(self, state: _Entry) -> list[str]:
        """The entity's own name comes first, if Assist knows it by that."""
        entry = self._entities.get(state["entity_id"])
        object_id = state["entity_id"].partition(".")[2]
        own = state["attributes"].get("friendly_name") or object_id.replace("_", " ")
        if entry is None:
            return _distinct([own])
        aliases = entry.get("aliases") or []
        if self._lists_own_name and None not in aliases:
            return _distinct(aliases)
        return _distinct([self._full_name(entry) if "next_name_part" in entry else own, *aliases])

    def _full_name(self, entry: _Entry) -> str:
        """Unlike the friendly name, it may have a parent device's name, or lack that of its own device."""
        parts = [entry.get("original_name") if entry.get("name") is None else entry["name"]]
        device = self._devices.get(entry.get("device_id"))
        if device and entry["next_name_part"] == "device":
            parent = self._devices.get(device.get("parent_device_id"))
            is_named_after_parent = device.get("next_name_part") == "parent_device"
            owners = [parent, device] if parent and is_named_after_parent else [device]
            parts[:0] = [owner.get("name_by_user") or owner.get("name") for owner in owners]
        return " ".join(filter(None, parts))

    def _area_of_entity(self, id: str) -> str | None:
        entry = self._entities.get(id) or {}
        return entry.get("area_id") or self._area_of_device(entry.get("device_id"))

    def _area_of_device(self, id: str | None) -> str | None:
        device = self._devices.get(id, {})
        parent = self._devices.get(device.get("parent_device_id"), {})
        area: str | None = device.get("area_id") or parent.get("area_id")
        return area


def _place(entry: _Entry, within: _Entry | None) -> Name:
    aliases = tuple(sorted(_distinct(entry.get("aliases") or ())))
    return Name(entry["name"], aliases, within=within["name"] if within else None)


def _distinct(names: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in names if name and name.strip()))
