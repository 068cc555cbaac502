"""Reading the written form of a meaning."""

from __future__ import annotations

import json
import re
from functools import lru_cache

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.meanings.tree import NAME, Concept, Meaning

_TOKEN = re.compile(rf'"(?:[^"\\]|\\.)*"|[(),="]|{NAME.pattern}')
_STRUCTURE = re.compile(r'"(?:[^"\\]|\\.)*"|([(),])')
"""A quoted value, or a sign outside one."""
_EXAMPLE = 'write a meaning like flight(toloc(city="denver"))'


def parse_meaning(text: str, papers: bool = True) -> Meaning:
    """Read `a(b="x", c), d`, or the papers' `RETURN(TOLOC(CITY(Dallas)) ON(DATE(Thursday)))`.

    The papers' spelling has no commas or `=`, and its concepts are in capitals. There, what stands alone
    in a concept's brackets and is not a name in capitals is its value. `papers=False` is for our own output.
    """
    if "“" in text and '"' not in text:
        text = text.replace("“", '"').replace("”", '"')
    reader = _Reader(text, papers)
    meaning = reader.siblings(1)
    if reader.peek():
        raise reader.fault("a concept or the end")
    return meaning


class _Reader:
    def __init__(self, text: str, papers: bool) -> None:
        self.text = text
        self.tokens = [*_TOKEN.findall(text), ""]
        self.at = 0
        parents = [a for a, b in zip(self.tokens, self.tokens[1:], strict=False) if b == "("]
        self.papers = papers and not {",", "="} & set(self.tokens) and all(name.isupper() for name in parents)

    def peek(self) -> str:
        return self.tokens[self.at]

    def skip(self, token: str) -> bool:
        found = self.peek() == token
        self.at += found
        return found

    def fault(self, expected: str) -> InputError:
        found = excerpt(self.peek()) if self.peek() else "the end"
        return InputError(f"in {excerpt(self.text, 60)}, found {found} but expected {expected}; {_EXAMPLE}")

    def siblings(self, depth: int) -> Meaning:
        if depth > limits.MAX_NESTING:
            raise InputError(f"a meaning is nested deeper than the limit of {limits.MAX_NESTING}; flatten it")
        found = []
        while self.peek() not in ("", ")"):
            found.append(self.concept(depth))
            spaced = self.papers and (self.tokens[self.at - 1] == ")" or self.peek().isupper())
            if not self.skip(",") and not spaced and self.peek() not in ("", ")"):
                raise self.fault("a comma")
        return tuple(found)

    def concept(self, depth: int) -> Concept:
        name = self.peek()
        if not NAME.fullmatch(name):
            raise self.fault("a concept's name")
        self.at += 1
        if self.skip("="):
            return Concept(name, self.value())
        if not self.skip("("):
            return Concept(name)
        value = self.value() if self.peek().startswith('"') else self.bare_value()
        children = self.siblings(depth + 1) if value is None else ()
        if not self.skip(")"):
            raise self.fault("')'")
        return Concept(name, value, children)

    def value(self) -> str:
        token = self.peek()
        if NAME.fullmatch(token) and not token.startswith("'"):
            self.at += 1
            return token
        try:
            value = str(json.loads(token, strict=False))
        except ValueError:
            raise self.fault("a value in double quotes, as in JSON") from None
        self.at += 1
        return value

    def bare_value(self) -> str | None:
        end = self.at
        while NAME.fullmatch(self.tokens[end]):
            end += 1
        said = self.tokens[self.at : end]
        if not self.papers or self.tokens[end] != ")" or all(w.isupper() and w[0].isalpha() for w in said):
            return None
        self.at = end
        return " ".join(said)


@lru_cache(maxsize=1 << 12)
def intents_of(meaning: str) -> tuple[str, ...]:
    """The names of a canonical meaning's top-level concepts, with repeats. It builds no trees."""
    starts = [0] if meaning else []
    depth = 0
    for mark in _STRUCTURE.finditer(meaning) if ", " in meaning else ():
        if mark[1] == "," and not depth:
            starts.append(mark.end() + 1)
        depth += (mark[1] == "(") - (mark[1] == ")")
    return tuple(found[0] for start in starts if (found := NAME.match(meaning, start)))
