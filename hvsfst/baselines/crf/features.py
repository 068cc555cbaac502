"""The CRF's features, by name."""

from __future__ import annotations

from collections.abc import Container, Iterator
from itertools import pairwise

from hvsfst.base.arrays import Keys
from hvsfst.baselines.tagging.phrases import STEM, Words

WINDOW = 2
"""Local features see this many words on each side. Triggers are the words beyond."""
_REACH = 40
_EDGE = ["<s>"] * WINDOW


def local_features(words: Words, context: Keys, frame: int) -> list[list[str]]:
    """For each word: its spelling, the words and listed values around it, the frame and the context."""
    known = [*_EDGE, *words.known, *_EDGE]
    classes = [*_EDGE, *words.classes, *_EDGE]
    tags = [f"frame {frame}", *(f"context {key}" for key in context.tolist())]
    items = []
    for t, token in enumerate(words.tokens):
        w = known[t : t + 2 * WINDOW + 1]
        c = classes[t : t + 2 * WINDOW + 1]
        names = ["bias", f"shape {words.shapes[t]}", f"prefix {token[:4]}", f"suffix {token[-3:]}", *tags]
        names += [f"word {i} {word}" for i, word in enumerate(w)]
        names += [f"class {i} {c[i]}" for i in range(len(c)) if c[i] != w[i]]
        names += [f"list {mark}" for mark in words.gazetteer_tags[t]]
        names += [f"stem {i} {w[i][:STEM]}" for i in range(WINDOW)]
        names += [f"pair {i} {a} {b}" for i, (a, b) in enumerate(pairwise(c))]
        items.append(names)
    return items


def distant(words: Words, t: int) -> Iterator[tuple[str, str]]:
    """The side and the class, or else the stem, of each word that is outside the window, once each."""
    left = words.stems[max(0, t - _REACH) : max(0, t - WINDOW)]
    right = words.stems[t + WINDOW + 1 :]
    yield from (("left", word) for word in dict.fromkeys(left))
    yield from (("right", word) for word in dict.fromkeys(right[:_REACH]))


def trigger(side: str, word: str, here: str = "") -> str:
    """A distant word paired with the current one. With none, it is a null trigger, which fires on any."""
    return f"{side} {word} {here}"


def candidates(words: Words, t: int) -> list[str]:
    return [trigger(side, word, here) for side, word in distant(words, t) for here in ("", words.classes[t])]


def with_triggers(items: list[list[str]], words: Words, chosen: Container[str]) -> list[list[str]]:
    return [[*names, *(c for c in candidates(words, t) if c in chosen)] for t, names in enumerate(items)]


def sentence_features(words: Words, context: Keys) -> list[str]:
    """For the frame: bags of words and of pairs of classes, and the dialogue context."""
    names = ["bias", *(f"word {word}" for word in words.known), *(f"prefix {w[:4]}" for w in words.tokens)]
    names += [f"pair {a} {b}" for a, b in pairwise(["<s>", *words.classes, "<s>"])]
    return list(dict.fromkeys(names + [f"context {key}" for key in context.tolist()]))
