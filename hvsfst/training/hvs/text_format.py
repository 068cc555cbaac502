"""The syntax of He and Young's text format for HVS models. docs/papers.md describes it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Floats, floats
from hvsfst.base.errors import InputError, excerpt
from hvsfst.graph.stacks import Label
from hvsfst.meanings.tree import NAME

ROOT, END, DUMMY = "SS", "SE", "DUMMY"
FIRST_WORD = "sent_start"
LAST_WORD = "sent_end"
NO_WORD = "<eps>"
CLASS_MARK = "@"
MARKED = "hvsfst"
"""The name of a definition whose tags say which of them take values."""
VOCABULARY = "vocabulary.txt"  # beside a definition, which itself names no words
VALUES = "values"  # the folder of value lists, also beside it

_SIZES = ("NumStates", "NumTermTags", "MaxStackDepth", "VocabSize")
_TOKEN = re.compile(r'<\s*\w+\s*>|~\s*\w|"[^"\n]*"|[^\s<]+|<')
_MAX_CELLS = 100_000_000


class State(NamedTuple):
    pops: Floats
    """P(n tags are popped | this state), from n = 0."""
    push: float
    """P(its top tag | the tags under it)"""
    output: Floats


@dataclass(frozen=True)
class Definition:
    name: str
    states: dict[tuple[str, ...], State]
    """By their tags, the root first."""


def tag_of(label: Label) -> str:
    """`toloc`, `city=` for a concept whose words are its value, or `area=dontcare`."""
    name = quote(label.name, safe="")
    name = f"%{ord(name[0]):02X}{name[1:]}" if name in (ROOT, END, DUMMY) else name
    if label.value is None:
        return f"{name}=" if label.is_verbatim else name
    return f"{name}={quote(label.value, safe='') or '%00'}"


def label_of(tag: str) -> Label:
    name, equals, value = tag.partition("=")
    if not NAME.fullmatch(unquote(name)):
        raise InputError(f"found the tag {excerpt(tag)}, expected a concept's name; rename it")
    if value:
        return Label(unquote(name), False, unquote(value).strip("\0"))
    return Label(unquote(name), bool(equals))


def format_definition(definition: Definition) -> str:
    states = definition.states
    first = next(iter(states.values()))
    sizes = len(states), len({tags[-1] for tags in states}), len(first.pops) - 1, len(first.output)
    lines = ["~o", *(f"<{key}> {size}" for key, size in zip(_SIZES, sizes, strict=True))]
    lines += [f'~h "{definition.name}"', "<BeginHVS>"]
    for number, (tags, state) in enumerate(states.items(), 1):
        lines += [f"  <State> {number}", f"    <StateName> {'+'.join(tags)}"]
        lines += [f"    <StackOp> {_runs(state.pops)}", f"    <TagTrans> {state.push:.4g}"]
        lines += ["    <Output>", f"      {_runs(state.output)}"]
    return "\n".join([*lines, "<EndHVS>", ""])


def _runs(numbers: Floats) -> str:
    runs = [(text, len(list(same))) for text, same in groupby(f"{x:.4g}" for x in numbers.tolist())]
    return " ".join(text if count == 1 else f"{text}*{count}" for text, count in runs)


def parse_definition(text: str) -> Definition:
    reader = _Reader(text)
    try:
        return reader.definition()
    except InputError as error:
        raise InputError(error.problem, None, reader.line) from None


class _Reader:
    def __init__(self, text: str) -> None:
        self._tokens = ((n, t) for n, line in enumerate(text.split("\n"), 1) for t in _TOKEN.findall(line))
        self.line = 1
        self.token = ""
        self.take()

    def take(self) -> str:
        taken = self.token
        self.line, self.token = next(self._tokens, (self.line, ""))
        return taken

    def fault(self, expected: str) -> InputError:
        found = excerpt(self.token) if self.token else "the end"
        return InputError(
            f"found {found} but expected {expected}; give an HVS definition, as in docs/papers.md"
        )

    def skip(self, keyword: str) -> bool:
        found = "".join(self.token.split()).lower() == keyword.lower()
        return bool(found and self.take())

    def keyword(self, keyword: str) -> None:
        if not self.skip(keyword):
            raise self.fault(keyword)

    def count(self, keyword: str, most: int) -> int:
        self.keyword(f"<{keyword}>")
        if not (re.fullmatch("[0-9]{1,9}", self.token) and 0 < int(self.token) <= most):
            raise self.fault(f"a count from 1 to {most}")
        return int(self.take())

    def vector(self, keyword: str, size: int) -> Floats:
        self.keyword(f"<{keyword}>")
        numbers: list[float] = []
        while len(numbers) < size:
            written, star, times = self.token.partition("*")
            try:
                number = float(written)
                count = int(times) if star else 1
            except ValueError:
                number = -1.0
                count = 1
            if not (0 <= number <= 1 and 0 < count <= size - len(numbers)):
                raise self.fault(f"{size - len(numbers)} more probabilities for <{keyword}>")
            numbers += [number] * count
            self.take()
        return floats(np.array(numbers))

    def definition(self) -> Definition:
        if not self.skip("~0"):  # as the paper prints it
            self.keyword("~o")
        size = self.count("NumStates", 1_000_000)
        self.count("NumTermTags", 1_000_000)
        depth = self.count("MaxStackDepth", limits.MAX_NESTING + 1)
        words = self.count("VocabSize", _MAX_CELLS // size)
        self.keyword("~h")
        name = self.take().strip('"')
        states = dict[tuple[str, ...], State]()
        self.keyword("<BeginHVS>")
        for _ in range(size):
            self.count("State", size)
            self.keyword("<StateName>")
            tags = tuple(self.token.split("+"))
            if tags[0] != ROOT or tags in states or len(tags) > depth + 1:
                raise self.fault(f"a new state's name, like {ROOT}+FLIGHT, at most {depth} deep")
            self.take()
            pops = self.vector("StackOp", depth + 1)
            push = self.vector("TagTrans", 1).item()
            states[tags] = State(pops, push, self.vector("Output", words))
        self.keyword("<EndHVS>")
        return Definition(name, states)
