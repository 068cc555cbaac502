"""From a pretrained encoder and aligned sentences to a `TunedEncoder`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.base.progress import Progress
from hvsfst.features.checkpoints import read_transformer
from hvsfst.features.encoder import Encoder, unit
from hvsfst.features.tagger import Tagger, TunedEncoder
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.training.alignment.batch import Batch, make_batch
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import Sentence
from hvsfst.training.crf.joining import joined
from hvsfst.training.fine_tuning.batches import drawn, hidden_tokens, pack
from hvsfst.training.fine_tuning.recipe import recipe_for
from hvsfst.training.fine_tuning.targets import Target, name_targets, sentence_targets, tag_set

_CENTROID_SENTENCES = 20
_JOINED, _MOST_JOINED = 0.3, 600
"""Sentences of several requests, for each other sentence and in all."""


def fine_tuned(
    encoder: Encoder, sentences: Sequence[Sentence], batch: Batch, graph: Graph, inventory: Inventory,
    progress: Progress, is_trial: bool,
) -> TunedEncoder:  # fmt: skip
    """It starts from the pretrained weights each time, so a fold's network never saw the held-out rows."""
    from hvsfst.training.fine_tuning.network import TorchNetwork

    stacks = inventory.stacks
    tags = tag_set(graph, stacks)
    intents = len(stacks.children[BOTTOM])
    targets = name_targets(stacks, encoder) + sentence_targets(sentences, batch, graph, stacks, tags, encoder)
    if graph.boundary.column:  # joined requests, so that a sentence's vector holds each of its intents
        several = joined(sentences, inventory, min(round(_JOINED * len(sentences)), _MOST_JOINED))
        several_batch, several, _ = make_batch(several, inventory, graph, Progress(False))
        targets += sentence_targets(several, several_batch, graph, stacks, tags, encoder)
    examples = len({id(sentence.example) for sentence in sentences})
    recipe = recipe_for(examples, is_trial)
    pretrained = read_transformer(Pretrained(encoder.name, "fine-tune"))
    network = TorchNetwork(pretrained, _centroids(targets, intents, encoder), tags.tags, recipe)
    random = np.random.default_rng(0)
    network.fit(
        pack(some, pretrained, hidden_tokens(some, recipe.value_dropout, random), intents, len(tags.tags))
        for some in progress.over(list(drawn(targets, recipe, random)), "fine-tuning the encoder")
    )
    table = network.tag_table(int(graph.emitters.max()) + 1)
    tagger = Tagger(table, tags.tags, tags.common_columns, recipe.tagger_weight)
    tuned = network.transformer().quantised()
    return TunedEncoder(encoder.name, encoder.checksum, tuned, tagger, network.empty_head())


def _centroids(targets: Sequence[Target], intents: int, encoder: Encoder) -> Singles:
    """The unit mean of each intent's first few sentences, under the pretrained encoder."""
    texts: list[list[str]] = [[] for _ in range(intents)]
    for target in targets:
        for intent in target.intents:
            texts[intent].append(" ".join(target.words))
    return unit(np.array([encoder.encode(some[:_CENTROID_SENTENCES]).sum(0) for some in texts]))
