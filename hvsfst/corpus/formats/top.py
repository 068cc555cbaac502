"""TOP trees, `[IN:GET_WEATHER rain in [SL:LOCATION leeds ] ]`, alone or in a column."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, field, replace
from itertools import islice

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import Sentence
from hvsfst.meanings.tree import Concept, concept_name
from hvsfst.text.normalise import words

_ROOT = re.compile(r'(^|[\t,;|])[ "]*\[IN:', re.IGNORECASE)
_TOKEN = re.compile(r"\[(?i:IN|SL):[^\s\[\]]+|[\[\]]|[^\s\[\]]+")


@dataclass(slots=True)
class _Node:
    label: str
    parts: list[_Node | str] = field(default_factory=list)


def looks_like(source: Source) -> bool:
    return any(_ROOT.search(line) for _, line in islice(source.lines(), 5))


def read(source: Source) -> Corpus:
    """The words come from the tree. Lines before the first tree are a header."""
    examples: list[Example] = []
    for index, (number, line) in enumerate(source.lines()):
        root = _ROOT.search(line)
        if not line.strip("\t,; ") or (not root and not examples and index < 4 and "[" not in line):
            continue
        with source.row(number):
            cells = _cells(line, root[1]) if root else []
            tree = next((cell for cell in cells if cell[:4].upper() == "[IN:"), None)
            if tree is None:
                raise InputError(
                    f"found {excerpt(line)} but expected a tree like [IN:STOP stop ]; correct it"
                )
            node = _parse(tree)
            sentence = Sentence()
            concept = replace(_concept(node, sentence), span=None)
            text = sentence.text()
            if not any(isinstance(part, str) for part in node.parts):
                text, concept = _full_sentence(text, concept, [cell for cell in cells if cell is not tree])
            examples.append(Example(source.id(len(examples)), text, (concept,), origin=source.origin(number)))
    return Corpus(examples)


def _cells(line: str, separator: str) -> list[str]:
    if "\t" in line or not separator:
        cells = [cell.strip() for cell in line.split("\t")]
        return [c[1:-1].replace('""', '"').strip() if c[:1] + c[-1:] == '""' else c for c in cells]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"not valid CSV ({error}); separate the columns with tabs") from None


def _parse(tree: str) -> _Node:
    stack = [_Node("")]
    for token in _TOKEN.findall(tree):
        if len(stack) == 1 and stack[0].parts:
            raise InputError(f"found {excerpt(token)} after the end of the tree; balance its brackets")
        if token == "[":
            raise InputError(f"found a [ with no IN: or SL: in {excerpt(tree, 60)}; label it")
        if token.startswith("["):
            stack[-1].parts.append(node := _Node(token[1:]))
            stack.append(node)
            if len(stack) > limits.MAX_NESTING:
                raise InputError(f"a tree is deeper than the limit of {limits.MAX_NESTING}; flatten it")
        elif token == "]":
            stack.pop()
        else:
            stack[-1].parts.append(token)
    if len(stack) > 1 or not isinstance(root := stack[0].parts[0], _Node):
        raise InputError(f"found no ] for [{stack[-1].label} in {excerpt(tree, 60)}; close it")
    return root


def _concept(node: _Node, sentence: Sentence) -> Concept:
    """A slot with only words has them as its value. An intent has none."""
    name = concept_name(node.label[3:])
    said = [part for part in node.parts if isinstance(part, str)]
    if said and len(said) == len(node.parts):
        leaf = sentence.leaf(name, " ".join(said))
        sentence.add(" ")
        return leaf if node.label[:2].upper() == "SL" else replace(leaf, value=None)
    children = []
    for part in node.parts:
        if isinstance(part, str):
            sentence.add(f"{part} ")
        else:
            children.append(_concept(part, sentence))
    return Concept(name, children=tuple(children))


def _full_sentence(text: str, concept: Concept, cells: list[str]) -> tuple[str, Concept]:
    """A decoupled TOP tree omits words outside slots. Its sentence is the longest column with its words."""

    def unspanned(concept: Concept) -> Concept:
        return replace(concept, span=None, children=tuple(map(unspanned, concept.children)))

    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    longer = [
        cell
        for cell in cells
        if not re.match(r"[{\[]|\d+:\d+:", cell)
        and len(letters(cell)) > len(letters(text))
        and all(letters(word) in letters(cell) for word in words(text))
    ]
    if not longer:
        return text, concept
    return max(longer, key=lambda cell: len(cell.split())), unspanned(concept)
