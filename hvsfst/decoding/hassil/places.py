"""Whether a device's name is meant, or the room's devices of that kind: "Lights" may be either.

Home Assistant takes the name only if such a device is where the sentence points. What an area or a floor has
in it is kept in the context of its list values, under `contents`. A place without that may hold any name.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from hvsfst.grammar.hassil.templates import Context, TemplateSet

if TYPE_CHECKING:
    from hvsfst.decoding.hassil.matching import Match

_CONTENTS = "contents"
_PLACES = ("area", "floor")
_KIND = ("domain", "device_class")


def contents(names: Iterable[str], kinds: Iterable[tuple[str | None, str | None]]) -> Context:
    """The context of a place that has devices of these names, and of these domains and device classes."""
    folded = sorted({name.casefold() for name in names})
    return {_CONTENTS: {"names": folded, "kinds": [list(kind) for kind in dict.fromkeys(kinds)]}}


class Places:
    def __init__(self, templates: TemplateSet) -> None:
        self._contents: dict[tuple[str, str], Any] = {
            (slot, str(value.out).casefold()): value.context[_CONTENTS]
            for slot in _PLACES
            for value in templates.lists[slot].values
            if _is_contents(value.context.get(_CONTENTS))
        }

    def may_overrule(self, match: Match) -> bool:
        return bool(self._contents) and _name_of(match) is not None

    def choose(self, ranked: Sequence[Match], context: Context) -> Match:
        """The best match, unless its device is elsewhere and another reading has devices to act on."""
        best = ranked[0]
        rivals = [one for one in ranked if one.block.is_custom == best.block.is_custom and not one.missing]
        nameless = [one for one in rivals if _name_of(one) is None and all(f.value for f in one.fillers)]
        if not nameless:
            return best
        here = context.get("area") if any("area" in one.block.requires for one in nameless) else None
        if self._is_in_scope(best, here):
            return best
        rival = next(one for one in rivals if self._is_in_scope(one, here))
        return rival if self._has_devices(rival) else best

    def _is_in_scope(self, match: Match, here: str | None) -> bool:
        """Whether the named device is in the place said or, if none is, in the area `here`."""
        name = _name_of(match)
        if name is None:
            return True
        is_placed = any(slot in match.slots for slot in _PLACES)
        places = self._held(match.slots if is_placed else {"area": here})
        return all(name.casefold() in held["names"] for held in places)

    def _has_devices(self, match: Match) -> bool:
        wanted = [match.slots.get(slot) for slot in _KIND]

        def is_wanted(kind: Sequence[str | None]) -> bool:
            return all(asked in (None, found) for asked, found in zip(wanted, kind, strict=True))

        return all(any(map(is_wanted, held["kinds"])) for held in self._held(match.slots))

    def _held(self, slots: Context) -> list[Any]:
        """The contents of each known place among the slots."""
        keys = ((slot, str(slots[slot]).casefold()) for slot in _PLACES if slots.get(slot) is not None)
        return [self._contents[key] for key in keys if key in self._contents]


def _is_contents(found: Any) -> bool:
    """A user's list may have a context of the same name."""
    return (
        isinstance(found, dict)
        and isinstance(found.get("names"), list)
        and isinstance(found.get("kinds"), list)
        and all(isinstance(kind, list) and len(kind) == len(_KIND) for kind in found["kinds"])
    )


def _name_of(match: Match) -> str | None:
    """The device that is named. A wildcard called `name`, such as a timer's, is none."""
    return next((str(f.out) for f in match.fillers if f.slot == "name" and f.value is not None), None)
