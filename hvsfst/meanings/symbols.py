"""The bracket symbols that write a meaning along a path: `(flight (toloc (city_name= denver ) ) )`."""

from __future__ import annotations

import json

POP_SYMBOL = ")"


def push_symbol(name: str, is_verbatim: bool = False, value: str | None = None) -> str:
    """`(toloc`; `(city=`, whose value is the words that follow; or `(area="dontcare"`, with no spaces."""
    if value is None:
        return f"({name}=" if is_verbatim else f"({name}"
    return f"({name}=" + json.dumps(value).replace(" ", "\\u0020")


def read_push(symbol: str) -> tuple[str, bool, str | None]:
    """The arguments that `push_symbol` made a symbol from."""
    name, equals, value = symbol[1:].partition("=")
    return (name, False, json.loads(value)) if value else (name, bool(equals), None)


def value_symbols(value: str) -> list[str]:
    """A value as the words between `(name=` and its pop. What could pass for an operation is escaped."""
    return [f"\\u{ord(word[0]):04x}{word[1:]}" if word[0] in "()<" else word for word in value.split()]
