"""A grammar as a graph of expansions, each a probability distribution over tagged sentences."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from hvsfst.base.errors import InputError
from hvsfst.text.language import ENGLISH, Language

REPEAT = 0.5
"""The probability that `*` or `+` goes round once more."""


@dataclass(eq=False, slots=True)
class Phrase:
    """Words in a row. `two:2` is `Phrase(("two",), "2")`, and `<NULL>` is `Phrase((), "")`."""

    words: tuple[str, ...]
    written: str
    """What it adds to the value of a leaf."""


@dataclass(eq=False, slots=True)
class Chain:
    items: list[Expansion]


@dataclass(eq=False)
class Choice:
    """Alternatives. `[x]` is a choice between x and `<NULL>`, and `<VOID>` a choice of nothing."""

    options: list[Expansion]
    weights: list[float]
    """Probabilities, once the grammar is checked."""

    @cached_property
    def cumulative(self) -> list[float]:
        return list(accumulate(self.weights))


@dataclass(eq=False, slots=True)
class Repeat:
    """`x+`. `x*` is `[x+]`."""

    item: Expansion


@dataclass(eq=False, slots=True)
class Substitution:
    """`(telly | television):tv`."""

    item: Expansion
    written: str


@dataclass(eq=False, slots=True)
class Tag:
    """A concept over an expansion. Where it covers no words, there is no concept."""

    item: Expansion
    name: str
    value: str | None = None
    """The fixed value of `{name=value}`."""
    bare: bool = False
    """It takes no value: it is `{name=}`, or it holds other tags."""
    origin: str = ""
    """`file:line`, for messages."""


@dataclass(eq=False, slots=True)
class Reference:
    """`<rule>`, or `$list`, which is a rule made from a value list."""

    name: str
    line: int
    rule: Rule = field(init=False, repr=False)


@dataclass(eq=False, slots=True)
class Builtin:
    """`$number`, `$date` and the like: any value of a built-in kind."""

    kind: str
    language: Language


Expansion = Phrase | Chain | Choice | Repeat | Substitution | Tag | Reference | Builtin


@dataclass(eq=False, slots=True)
class Rule:
    name: str
    body: Expansion
    source: str
    line: int | None = None
    public: bool = False

    def fault(self, problem: str) -> InputError:
        return InputError(f"the rule <{self.name}> {problem}", self.source, self.line)


@dataclass(eq=False, slots=True)
class Grammar:
    """A checked grammar: no dead alternatives, and recursion only on the right."""

    name: str
    sentences: dict[Rule, Expansion]
    """Each public rule, with its expansion under its top concept."""
    rules: list[Rule]
    """Every rule in use, imports and lists too. Recursion aside, a rule follows those that it uses."""
    language: Language = ENGLISH


def parts(node: Expansion) -> list[Expansion]:
    """The expansions directly inside one, within its own rule."""
    if isinstance(node, Phrase | Reference | Builtin):
        return []
    if isinstance(node, Chain):
        return node.items
    return node.options if isinstance(node, Choice) else [node.item]


def walk(*roots: Expansion, follow: bool = False) -> Iterator[Expansion]:
    """Every expansion in or below these, once. `follow` goes on into the rules that they refer to."""
    waiting = list(reversed(roots))
    seen = set()
    while waiting:
        node = waiting.pop()
        yield node
        if type(node) is Phrase:
            continue
        if follow and isinstance(node, Reference) and node.rule not in seen:
            seen.add(node.rule)
            waiting.append(node.rule.body)
        waiting += reversed(parts(node))


def join(written: Iterable[str]) -> str:
    return " ".join(filter(None, written))
