"""Reading the written form of a meaning."""

from __future__ import annotations

import json
import re
from functools import lru_cache
from itertools import pairwise

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.meanings.tree import NAME, Concept, Meaning

_TOKEN = re.compile(rf'"(?:[^"\\]|\\.)*"|[(),="]|{NAME.pattern}')
_INNERMOST = re.compile(r'\((?:[^()"]++|"(?:[^"\\]|\\.)*+")*+\)|="(?:[^"\\]|\\.)*+"')
"""A pair of brackets with no other inside it, or a value."""
_SIGNS = '(),="'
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
        self.papers = papers and not {",", "="} & set(self.tokens)
        if self.papers:
            self.papers = all(name.isupper() for name, after in pairwise(self.tokens) if after == "(")

    def peek(self) -> str:
        return self.tokens[self.at]

    def fault(self, expected: str) -> InputError:
        found = excerpt(self.peek()) if self.peek() else "the end"
        return InputError(f"in {excerpt(self.text, 60)}, found {found} but expected {expected}; {_EXAMPLE}")

    def siblings(self, depth: int) -> Meaning:
        if depth > limits.MAX_NESTING:
            raise InputError(f"a meaning is nested deeper than the limit of {limits.MAX_NESTING}; flatten it")
        found = []
        tokens = self.tokens
        while tokens[self.at] not in ("", ")"):
            found.append(self.concept(depth))
            if tokens[self.at] == ",":
                self.at += 1
            elif tokens[self.at] not in ("", ")") and not self.is_spaced():
                raise self.fault("a comma")
        return tuple(found)

    def is_spaced(self) -> bool:
        """Whether a sibling follows with no comma, as in the papers."""
        return self.papers and (self.tokens[self.at - 1] == ")" or self.peek().isupper())

    def concept(self, depth: int) -> Concept:
        name, after = self.tokens[self.at : self.at + 2]
        if name[0] in _SIGNS:
            raise self.fault("a concept's name")
        self.at += 1
        if after not in ("=", "("):
            return Concept(name)
        self.at += 1
        if after == "=":
            return Concept(name, self.value())
        value = self.value() if self.tokens[self.at][:1] == '"' else self.bare_value()
        children = self.siblings(depth + 1) if value is None else ()
        if self.tokens[self.at] != ")":
            raise self.fault("')'")
        self.at += 1
        return Concept(name, value, children)

    def value(self) -> str:
        token = self.tokens[self.at]
        if len(token) > 1 and token[0] == '"' and "\\" not in token:
            value = token[1:-1]
        elif NAME.fullmatch(token) and not token.startswith("'"):
            value = token
        else:
            try:
                value = str(json.loads(token, strict=False))
            except ValueError:
                raise self.fault("a value in double quotes, as in JSON") from None
        self.at += 1
        return value

    def bare_value(self) -> str | None:
        if not self.papers:
            return None
        end = self.at
        while NAME.fullmatch(self.tokens[end]):
            end += 1
        said = self.tokens[self.at : end]
        if self.tokens[end] != ")" or all(w.isupper() and w[0].isalpha() for w in said):
            return None
        self.at = end
        return " ".join(said)


@lru_cache(maxsize=1 << 12)
def intents_of(meaning: str) -> tuple[str, ...]:
    """The names of a canonical meaning's top-level concepts, with repeats. It builds no trees."""
    tops = meaning
    count = 1
    while count:
        tops, count = _INNERMOST.subn("", tops)
    return tuple(tops.split(", ")) if tops else ()
