"""A language's frames, verb forms and everyday wordings, as `languages/CODE/frames.toml` has them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from hvsfst.text.language import Language
from hvsfst.text.normalise import key

Phrase = tuple[str, ...]

KEEPING = "keeping"
SENTENCE, VALUE, VERB, REST = "{sentence}", "{value}", "{verb}", "{rest}"


class Frame(NamedTuple):
    kind: str
    """`KEEPING`, or the kind of cue by which it voids a command."""
    parts: Phrase
    """Words, and places such as `{verb}`."""


class Frames:
    """A language with no data has none."""

    def __init__(self, table: dict[str, Any]) -> None:
        by_kind = {KEEPING: table.get(KEEPING, ""), **table.get("voiding", {})}
        self.frames = [
            Frame(kind, tuple(line.split())) for kind, lines in by_kind.items() for line in _lines(lines)
        ]
        self._verbs = table.get("verbs", {})
        self.known_verbs = frozenset(self._verbs.get("known", "").split())
        self._rare = set(table.get("rare", "").split())
        self._irregular = {
            form: dict(pair.split("/") for pair in pairs.split())
            for form, pairs in self._verbs.get("irregular", {}).items()
        }
        rows = _lines(table.get("paraphrases", {}).get("openings", ""))
        self._openings = [[tuple(phrase.split()) for phrase in row.split(",")] for row in rows]
        self._by_first_word: dict[str, list[list[Phrase]]] = {}
        for opening in self._openings:
            self._by_first_word.setdefault(key(opening[0][0]), []).append(opening)

    def inflected(self, verb: str, form: str) -> str:
        if verb in self._irregular.get(form, ()):
            return str(self._irregular[form][verb])
        for pattern, replacement in self._verbs[form]:
            if re.search(pattern, verb):
                return re.sub(pattern, replacement, verb, count=1)
        return verb

    def common_words(self) -> set[str]:
        """What frames, wordings and known verbs can add to a sentence, but for the words listed as rare."""
        parts = {part for frame in self.frames for part in frame.parts}
        forms = [form for form in self._verbs if f"{{{form}}}" in parts]
        words = {part for part in parts if not part.startswith("{")}
        words.update(word for row in self._openings for phrase in row for word in phrase)
        words.update(self.inflected(verb, form) for verb in self.known_verbs for form in forms)
        return words - self._rare

    def rewordings(self, words: Sequence[str]) -> Iterator[tuple[int, Phrase]]:
        """How many of the first words can go, and what can be said in their place."""
        for usual, *others in self._by_first_word.get(key(words[0]), ()) if words else ():
            if _starts_with(words, usual):
                yield from ((len(usual), other) for other in others)

    def usual_wordings(self, words: Sequence[str]) -> Iterator[tuple[int, Phrase]]:
        """The reverse: how many of the first words are an everyday wording, and what they stand for."""
        for usual, *others in self._openings:
            yield from ((len(other), usual) for other in others if _starts_with(words, other))


def _starts_with(words: Sequence[str], phrase: Phrase) -> bool:
    return len(words) >= len(phrase) and all(key(a) == key(b) for a, b in zip(words, phrase, strict=False))


def _lines(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip()]


@cache
def frames_of(language: Language) -> Frames:
    return Frames(language.table("frames.toml"))
