"""A sentence's words as the taggers see them, with the listed values that are among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from hvsfst.base.arrays import Array
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.vocabulary import SHAPES, Vocabulary

STEM = 5
Phrases = dict[tuple[int, ...], dict[str, list[str]]]
"""Word numbers -> a list's name -> its values. The beginning of a phrase is there too, with no lists."""


def phrases_of(lexicon: Lexicon, wanted: Callable[[str, list[int]], bool] | None = None) -> Phrases:
    found: Phrases = {}
    for name, value, words, _ in lexicon:
        if wanted is None or wanted(name, words):
            for end in range(1, len(words)):
                found.setdefault(tuple(words[:end]), {})
            found.setdefault(tuple(words), {}).setdefault(name, []).append(value)
    return found


@dataclass
class Words:
    tokens: Sequence[str]
    records: Array
    vocabulary: Vocabulary
    phrases: Phrases
    joints: Sequence[str] | None = None
    """For written text, what follows each word inside a value."""

    def __len__(self) -> int:
        return len(self.tokens)

    @cached_property
    def ids(self) -> list[int]:
        return list(self.records["id"].tolist())

    @cached_property
    def known(self) -> list[str]:
        """Each word as training spelt it, or its shape if training never saw it."""
        return [self.vocabulary.words[row] for row in self.records["row"].tolist()]

    @cached_property
    def shapes(self) -> list[str]:
        return [SHAPES[shape] for shape in self.records["shape"].tolist()]

    @cached_property
    def gazetteer_tags(self) -> list[list[str]]:
        """For each word, the lists of the longest phrase over it: `B:name` at its start, else `I:name`."""
        gazetteer_tags: list[list[str]] = [[] for _ in self.tokens]
        start = 0
        while start < len(self):
            end = start + 1
            longest = start
            while end <= len(self) and (lists := self.phrases.get(tuple(self.ids[start:end]))) is not None:
                longest = end if lists else longest
                end += 1
            for at in range(start, longest):
                names = sorted(self.phrases[tuple(self.ids[start:longest])])
                gazetteer_tags[at] = [f"{'I' if at > start else 'B'}:{name}" for name in names]
            start = max(longest, start + 1)
        return gazetteer_tags

    @cached_property
    def classes(self) -> list[str]:
        """Each word's gazetteer tags, or the word if it has none."""
        return [",".join(tags) or word for tags, word in zip(self.gazetteer_tags, self.known, strict=True)]

    @cached_property
    def stems(self) -> list[str]:
        """As `classes`, with only the start of each word, so that "arrives" and "arriving" are one."""
        return [
            ",".join(tags) or word[:STEM] for tags, word in zip(self.gazetteer_tags, self.known, strict=True)
        ]

    def value(self, name: str, start: int, end: int) -> str:
        """A span's listed value, or else its words. Of several values, the one spelt alike, or the last."""
        joints = [*(self.joints or [" "] * end)[start : end - 1], ""]
        written = "".join(word + joint for word, joint in zip(self.tokens[start:end], joints, strict=True))
        values = self.phrases.get(tuple(self.ids[start:end]), {}).get(name, [written])
        return written if written in values else values[-1]
