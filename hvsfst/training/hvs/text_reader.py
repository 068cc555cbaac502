"""Making a model from a definition in He and Young's text format.

A step pops n tags, pushes one and outputs a word. Popping a tag and pushing it again goes on with the same
concept, so words in a row under one slot are one value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from hvsfst.base.arrays import Floats
from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike, read_text
from hvsfst.corpus.example import Corpus
from hvsfst.corpus.values import as_values, read_values
from hvsfst.decoding.model import Model
from hvsfst.features.static import word_keys
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, FINAL, START
from hvsfst.graph.lexicon import Lexicon, listed, with_variants
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.vocabulary import SHAPES, Vocabulary
from hvsfst.graph.weights import make_weights
from hvsfst.lm.delexicalised import Delexicalised, class_model
from hvsfst.model.data import ModelData
from hvsfst.model.settings import default_settings
from hvsfst.text import normalise
from hvsfst.training.hvs import text_format as hvs_text
from hvsfst.training.hvs.emissions import UNKNOWN_WORDS, is_leaf
from hvsfst.training.hvs.text_format import DUMMY, END, ROOT, Definition

_FLOOR = 1e-12
"""For a word that a state never outputs, so that every sentence has a parse."""

Tags = tuple[str, ...]


def read_hvs(path: PathLike, values: Any = None) -> Model:
    """Read a definition, or a folder's `model.txt`, with the `vocabulary.txt` and any `values/` beside it.

    `values` are more value lists, as `hvsfst.train` takes them.
    """
    file = Path(path, "model.txt") if Path(path).is_dir() else Path(path)
    try:
        definition = hvs_text.parse_definition(read_text(file))
        if not (beside := file.parent / hvs_text.VOCABULARY).is_file():
            raise InputError(f"found no {beside.name} beside it; list its words there, one a line, in order")
        lists = Corpus()
        folder = file.parent / hvs_text.VALUES
        if folder.is_dir():
            lists.add_values({unquote(name): found for name, found in read_values(folder).items()})
        lists.add_values(as_values(values))
        return Model(_ModelBuilder(definition, read_text(beside).split()).model_data(lists))
    except InputError as error:
        raise error.at(file) from None


class _ModelBuilder:
    def __init__(self, definition: Definition, words: Sequence[str]) -> None:
        self.states = definition.states
        self.words = list(words)
        self.below: dict[Tags, list[Tags]] = {tags: [] for tags in self.states}
        self._check()
        self.stacks = Stacks()
        self.node = dict[Tags, int]()
        marked = definition.name == hvs_text.MARKED or any("=" in tags[-1] for tags in self.states)
        for tags in sorted(self.states, key=len):
            self.node[tags] = self._stack(tags, marked)
        self.builder = Builder(self.stacks)
        self.entrance, self.after, self.hub = (
            {tags: self.builder.state(node) for tags, node in self.node.items()} for _ in range(3)
        )
        self.column = {word: i for i, word in enumerate(self.words)}

    def _check(self) -> None:
        size = len(next(iter(self.states.values())).output)
        if size != len(self.words):
            raise InputError(
                f"it outputs {size} words but its vocabulary has {len(self.words)}; make them agree"
            )
        for tags in self.states.keys() - {(ROOT,)}:
            if tags[:-1] not in self.states or tags[-2] == DUMMY or tags[:2] == (ROOT, END) != tags:
                raise InputError(
                    f"the state {excerpt('+'.join(tags))} has no concept's state under it; add one"
                )
        for tags in self.states:
            self.below.get(tags[:-1], []).append(tags)
        if not any(tags[-1] not in (END, DUMMY) for tags in self.below[ROOT,]):
            raise InputError("it has no concepts; give states such as SS+FLIGHT")

    def _stack(self, tags: Tags, marked: bool) -> int:
        """Where no tag is marked, every leaf below the top level takes its words as its value."""
        if len(tags) == 1 or tags[-1] == DUMMY or tags == (ROOT, END):
            return self.node.get(tags[:-1], BOTTOM)
        label = hvs_text.label_of(tags[-1])
        leaf = all(above[-1] == DUMMY for above in self.below[tags])
        if not leaf and (label.is_verbatim or label.value is not None):
            raise InputError(f"the state {excerpt('+'.join(tags))} has both a value and concepts; drop one")
        if not marked:
            label = label._replace(is_verbatim=leaf and len(tags) > 2)
        return self.stacks.add(self.node[tags[:-1]], label)

    def _arc(self, source: int, target: int, p: float, pops: int | None = None) -> None:
        if p > 0:
            self.builder.arc(source, target, -math.log(p), pops=pops)

    def _output(self, tags: Tags, word: str) -> float:
        return float(self.states[tags].output[self.column[word]]) if word in self.column else 0.0

    def _push(self, source: int, tags: Tags, p: float, pops: int | None = None) -> None:
        target = FINAL if tags == (ROOT, END) else self.entrance[tags]
        self._arc(source, target, p * self.states[tags].push, pops)

    def _read(self, tags: Tags) -> None:
        """A state's outputs: any word, no word, or a listed value. Then its pops."""
        node, entrance, after = self.node[tags], self.entrance[tags], self.after[tags]
        label = self.stacks.labels[node]
        is_value_word = is_leaf(self.stacks, node) and tags[-1] != DUMMY
        self.builder.arc(entrance, after, None, ANY, self.builder.emitter(tags), is_value_word=is_value_word)
        self._arc(entrance, self.hub[tags], self._output(tags, hvs_text.NO_WORD))
        classes = (w for w in self.words if w[0] == hvs_text.CLASS_MARK and unquote(w[1:]) == label.name)
        is_verbatim = is_value_word and label.is_verbatim
        if is_verbatim and (share := sum(self._output(tags, word) for word in classes)):
            listed = self.builder.state(node)
            cost = -math.log(share)
            self.builder.nonterminal(entrance, listed, (cost, cost, None, None), optional=True, scale=1.0)
            self._pop(listed, tags, continues_value=False)
        self._pop(after, tags, continues_value=is_verbatim)

    def _pop(self, source: int, tags: Tags, continues_value: bool) -> None:
        for n, p in enumerate(self.states[tags].pops[: len(tags)].tolist()):
            if n == 1 and continues_value:
                for sibling in self.below[tags[:-1]]:
                    self._push(source, sibling, p, pops=int(sibling != tags))
            elif self.below[tags[: len(tags) - n]]:
                self._arc(source, self.hub[tags[: len(tags) - n]], p)

    def _costs(self, vocabulary: Vocabulary, plain: dict[int, str]) -> tuple[Floats, list[int]]:
        """-ln P(word | state) for the states that read, and their columns in the weights' table."""
        reading = [tags for tags in self.states if tags in self.builder.columns]
        p = np.zeros((len(vocabulary), len(reading)))
        outputs = np.stack([self.states[tags].output for tags in reading], 1)
        np.add.at(p, [vocabulary.add(word) for word in plain.values()], outputs[list(plain)])
        p[: len(SHAPES)] /= UNKNOWN_WORDS
        return -np.log(p.clip(_FLOOR)), [self.builder.columns[tags] for tags in reading]

    def _plain_words(self) -> dict[int, str]:
        special = (hvs_text.NO_WORD, hvs_text.FIRST_WORD, hvs_text.LAST_WORD)
        found = {
            i: [word] if word in SHAPES else normalise.words(word.removeprefix("\\"))
            for i, word in enumerate(self.words)
            if word not in special and word[0] != hvs_text.CLASS_MARK
        }
        return {i: words[0] for i, words in found.items() if len(words) == 1}

    def model_data(self, lists: Corpus) -> ModelData:
        self.builder.arc(START, self.hub[ROOT,])
        for tags, above in self.below.items():
            for state in above:
                self._push(self.hub[tags], state, 1.0)
            if tags not in ((ROOT,), (ROOT, END)):
                self._read(tags)
        if (ROOT, END) not in self.states:
            self.builder.arc(self.hub[ROOT,], FINAL)
        plain = self._plain_words()
        vocabulary = Vocabulary.of(plain.values())
        costs, columns = self._costs(vocabulary, plain)
        keys = np.repeat(word_keys(len(vocabulary), 0)[0], len(columns))
        root = self.builder.finish()
        transitions = [transition or 0.0 for transition in self.builder.transitions]
        weights = make_weights(
            transitions, keys, np.tile(columns, len(costs)), costs.ravel(), len(self.builder.columns)
        )
        names = sorted({label.name for label in self.stacks.labels if label.is_verbatim})
        wanted = {name: found for name, found in lists.values.items() if name in names}
        lexicon = Lexicon.empty(names).extended(with_variants(listed(wanted)), vocabulary)
        # With no sentences there are no n-grams to score a lattice with, or to tell another domain by.
        settings = {
            k: replace(s, lm_scale=0.0, rejection=-math.inf) for k, s in default_settings(True).items()
        }
        return ModelData(
            "generative", vocabulary, lexicon, root, weights, None, Delexicalised.of([]),
            class_model([], len(vocabulary)), np.full(len(names), 0.5), settings,
        )  # fmt: skip
