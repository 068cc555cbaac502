"""HTK's quotes and backslashes, as lattices and label files have them."""

from __future__ import annotations

import re

VALUE = rb""""(?:[^"\\]|\\.)*+"(?!\S)|'(?:[^'\\]|\\.)*+'(?!\S)|(?:[^\s\\]|\\.?)*+"""
"""A pattern for one value. A quote matters only as its first character, and only if it is closed."""

_QUOTED = re.compile(rb"""(["'])((?:(?!\1)[^\\]|\\.)*+)\1""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")


def unescape(value: bytes) -> bytes:
    """The bytes that a value stands for. Three octal digits are one byte, so decode afterwards."""
    if value[:1] in b"\"'" and (quoted := _QUOTED.fullmatch(value)):
        value = quoted[2]
    if b"\\" not in value:
        return value
    return _ESCAPE.sub(lambda found: bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1], value)


def escape(text: str) -> str:
    """A value that is one token to any reader, with no quotes around it."""
    if not text:
        return '""'
    parts = ["\\"] if text[0] in "\"'" else []
    for character in text:
        if character.isspace() or not character.isprintable():
            parts += [f"\\{byte:03o}" for byte in character.encode(errors="replace")]
        else:
            parts.append("\\\\" if character == "\\" else character)
    return "".join(parts)
