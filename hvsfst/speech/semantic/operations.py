"""Operations: the labels of a semantic graph that are not spoken. Each is one or more bracket symbols."""

from __future__ import annotations

from collections.abc import Sequence

from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol

Stack = tuple[str, ...]
"""The names of the open concepts, outermost first."""


def leaf(name: str, value: str | None) -> str:
    """A whole leaf, such as `(class= economy )`. The words that said it then stand outside any slot."""
    words = (value or "").split()
    if words and " ".join(words) == value and not any(word.startswith(("(", ")")) for word in words):
        return f"{push_symbol(name, True)} {value} {POP_SYMBOL}"
    return f"{push_symbol(name, False, value)} {POP_SYMBOL}"


def move(before: Stack, after: Stack, keep: int | None = None) -> str:
    """The pops and pushes from one stack to another, with at most `keep` concepts left open."""
    kept = shared_depth(before[:keep], after)
    return " ".join([POP_SYMBOL] * (len(before) - kept) + [push_symbol(name) for name in after[kept:]])


def shared_depth(first: Sequence[object], second: Sequence[object]) -> int:
    differing = (depth for depth, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))


def joined(*operations: str) -> str:
    return " ".join(filter(None, operations))
