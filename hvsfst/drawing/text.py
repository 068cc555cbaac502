"""Users' text, made safe to show and measured in columns."""

from __future__ import annotations

import html
import unicodedata

from hvsfst.base.errors import one_line


def width(text: str) -> int:
    """How many of a terminal's columns printable text takes."""
    return len(text) if text.isascii() else sum(map(_columns, text))


def _columns(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def pad(text: str, columns: int, side: str = "<") -> str:
    gap = " " * (columns - width(text))
    return text + gap if side == "<" else gap + text


def shorten(text: str, columns: int = 40) -> str:
    """Printable text that fits, with an ellipsis if it was cut."""
    text = one_line(text[: 8 * columns])
    if width(text) <= columns:
        return text
    while width(text) >= columns:
        text = text[:-1]
    return text + "…"


def markup(text: str) -> str:
    """Text for HTML or SVG. Control characters, which XML cannot hold, are spelt out."""
    return html.escape(one_line(text))
