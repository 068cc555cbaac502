"""Symbol tables such as Kaldi's `words.txt`, and the choice between ids and words."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from hvsfst.base import files
from hvsfst.base.errors import InputError, excerpt

Symbols = Mapping[int, str]

_LONGEST_STUTTER = 40
"""Words. Dictated digits can repeat as often as transition ids do, but not for this long."""


def is_integer(text: str | bytes) -> bool:
    """Whether this is a whole number, of a size that an id or a count can have."""
    return text.isdigit() and text.isascii() and len(text) <= 15


def load_symbols(path: str) -> Symbols:
    """A table of `word id` lines. Each process reads it once, and again if it changes."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"cannot read the word table ({error.strerror}); check --words", path) from error
    return _load(path, status.st_ino, status.st_size, status.st_mtime_ns if status.st_size else 0)


@lru_cache(maxsize=4)
def _load(path: str, *version: int) -> Symbols:
    table: dict[int, str] = {}
    for number, line in enumerate(files.read_text(path).split("\n"), 1):
        fields = line.strip().rsplit(maxsplit=1)
        if not fields:
            continue
        if len(fields) < 2 or not is_integer(fields[1]):
            raise InputError(
                f"found {excerpt(line)}, expected a word and then its id; check --words", path, number
            )
        if table.setdefault(int(fields[1]), fields[0]) != fields[0]:
            raise InputError(f"id {fields[1]} is given to two words; give each its own", path, number)
    if not table:
        raise InputError("the word table is empty, expected lines of a word and its id; check --words", path)
    return table


def look_up(ids: Sequence[int], symbols: Symbols | None) -> list[str]:
    """The words of ids. 0 is epsilon, whatever its name."""
    if symbols is None and any(ids):
        found = next(filter(None, ids))
        raise InputError(
            f"found word ids such as {found}, not words; give their table with --words words.txt"
        )
    try:
        return [symbols[id] if id and symbols is not None else "" for id in ids]
    except KeyError as error:
        problem = f"word id {error} is not in the word table; give --words the one that the recogniser used"
        raise InputError(problem) from None


def transcript_words(ids: Sequence[int], symbols: Symbols | None) -> list[str]:
    """As `look_up`, for a best path. An alignment is stored in the same way, but mostly repeats itself."""
    if len(ids) > _LONGEST_STUTTER and 3 * sum(a == b for a, b in pairwise(ids)) > len(ids):
        raise InputError("found an alignment, with an id for each frame; give the lattices or their word ids")
    return look_up(ids, symbols)


def labels_to_words(labels: Sequence[str], symbols: Symbols | None, layout: str) -> list[str]:
    """Labels of a text file as words. They are ids if all are numbers, and the file showed no words.

    `layout` holds "words" if it did, and "<eps>" if it spells epsilon out, which leaves 0 free to be a word.
    """
    if "words" not in layout and all(map(is_integer, labels)):
        return look_up([int(label) for label in labels], symbols)
    epsilon = {symbols.get(0) if symbols else None, None if "<eps>" in layout else "0"}
    return ["" if label in epsilon else label for label in labels]
