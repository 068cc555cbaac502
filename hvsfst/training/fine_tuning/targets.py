"""What the network is taught: each sentence's intents, and the tags that its alignments allow each word."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.features.encoder import Encoder, Tokens
from hvsfst.graph.graph import EPSILON, Graph
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.training.alignment.batch import Batch
from hvsfst.training.alignment.sentences import Sentence
from hvsfst.training.crf.intents import name_sample
from hvsfst.training.frames import FOR_STATIC_WEIGHTS


class TagSet(NamedTuple):
    """As `Tagger` describes them."""

    tags: Ints
    common_columns: Ints
    of_emitter: Ints


class Target(NamedTuple):
    words: Sequence[str]
    tokens: Tokens
    intents: list[int]
    """Empty for the empty meaning."""
    tags: Array
    """Rows of (word, a tag that it may have). A word whose alignment is unsure has several."""
    weight: float


def tag_set(graph: Graph, stacks: Stacks) -> TagSet:
    """An emitter's tag is those of its columns that only the words of slots' values pay."""
    arcs = graph.arcs[graph.arcs["word"] != EPSILON]
    is_verbatim = np.array([label.is_verbatim for label in stacks.labels])
    in_value = (arcs["is_value_word"] > 0) & is_verbatim[arcs["stack"]]
    columns = np.setdiff1d(
        graph.emitters[np.unique(arcs["emitter"][in_value])],
        graph.emitters[np.unique(arcs["emitter"][~in_value])],
    )
    own = np.sort(np.where(np.isin(graph.emitters, columns), graph.emitters, 0), 1)
    tags, of_emitter = np.unique(own, axis=0, return_inverse=True)  # emitter 0 has no column, so is tag 0
    used = graph.emitters[np.unique(arcs["emitter"])]
    last_columns = used[np.arange(len(used)), (used > 0).sum(1) - 1]
    return TagSet(ints(tags), ints(np.unique(last_columns)), ints(of_emitter.ravel()))


def sentence_targets(
    sentences: Sequence[Sentence], batch: Batch, graph: Graph, stacks: Stacks, tags: TagSet, encoder: Encoder
) -> list[Target]:
    """A voided sentence has no tags: "don't add a coke" means nothing, but still names an item."""
    numbers = {label: i for i, label in enumerate(stacks.children[BOTTOM])}
    tag_of_arc = tags.of_emitter[graph.arcs["emitter"]]
    targets = []
    for sentence, (start, end) in zip(sentences, pairwise(batch.bounds[:, 1].tolist()), strict=True):
        if sentence.frame == FOR_STATIC_WEIGHTS:
            continue
        edges = batch.edges[start:end]
        edges = edges[(edges["word"] >= 0) & (not sentence.voided)]
        cells = np.unique(edges["word"].astype(int) * len(tags.tags) + tag_of_arc[edges["arc"]])
        allowed = np.stack(np.divmod(cells, len(tags.tags)), 1)
        intents = sorted({numbers[item.label] for item in sentence.items if item.parent < 0})
        tokens = encoder.tokens(sentence.words)
        targets.append(Target(sentence.words, tokens, intents, allowed, sentence.weight))
    return targets


def name_targets(stacks: Stacks, encoder: Encoder) -> list[Target]:
    """Each intent's name is one more example of it, whose words have no tags."""
    targets = []
    for i, label in enumerate(stacks.children[BOTTOM]):
        name = name_sample(f"{label.name} {label.value or ''}", i, 0)
        targets.append(
            Target(name.words, encoder.tokens(name.words), [i], np.zeros((0, 2), int), name.weight)
        )
    return targets
