"""`slots.yaml`: what each slot holds, as in `room: closed` and `level: number`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from hvsfst.base import files
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.documents import line_of, load_yaml
from hvsfst.corpus.example import Declaration
from hvsfst.corpus.source import Source

OPEN, CLOSED = "open", "closed"
TYPED_KINDS = ("number", "ordinal", "digits", "money", "duration", "time", "date")
KINDS = (OPEN, CLOSED, *TYPED_KINDS)

_OTHER_NAMES = {
    "int": "number", "integer": "number", "float": "number", "decimal": "number", "percent": "number",
    "percentage": "number", "temperature": "number", "currency": "money", "amount": "money",
    "datetime": "date", "day": "date", "list": CLOSED, "enum": CLOSED, "categorical": CLOSED, "text": OPEN,
    "string": OPEN, "str": OPEN, "any": OPEN, "free": OPEN, "phone": "digits", "pin": "digits",
}  # fmt: skip
"""What other toolkits call a kind. They serve only to suggest ours."""


def nearest(name: str, valid: Collection[str]) -> str:
    return get_close_matches(name.lower(), valid, 1, 0.0)[0]


def as_declarations(given: object) -> dict[str, Declaration]:
    """From None, a path, or a mapping of a slot's name to its kind."""
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike):
        return read_slots(given)
    return _declarations(given, None)


def read_slots(path: files.PathLike) -> dict[str, Declaration]:
    found: dict[str, Declaration] = {}
    for document in filter(None, load_yaml(Source.open(path))):
        found |= _declarations(document, str(path))
    return found


def _declarations(given: object, source: str | None) -> dict[str, Declaration]:
    if not isinstance(given, Mapping):
        problem = f"found {excerpt(given)} as slots; give each slot its kind, as in `room: closed`"
        raise InputError(problem, source, line_of(given))
    found = {}
    for name, kind in given.items():
        if not isinstance(kind, str) or not kind.strip():
            remedy = "put its values in a value list, and write closed" if isinstance(kind, list) else ""
            raise InputError(
                f"found {excerpt(kind) if kind else 'nothing'} for {excerpt(name)} but expected a kind; "
                + (remedy or f"write one of {', '.join(KINDS)}"),
                source,
                line_of(name),
            )
        plain = kind.strip().lower()
        if plain not in KINDS:
            meant = _OTHER_NAMES.get(plain) or nearest(plain, KINDS)
            problem = (
                f"found the kind {excerpt(kind)}, expected one of {', '.join(KINDS)}; the nearest is {meant}"
            )
            raise InputError(problem, source, line_of(name))
        found[str(name)] = Declaration(plain, source, line_of(name))
    return found
