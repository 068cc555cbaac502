"""Drawing the training batches. Sentences lie end to end, so that no time goes on padding."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Singles, singles
from hvsfst.features.transformer import Transformer
from hvsfst.training.fine_tuning.recipe import Recipe
from hvsfst.training.fine_tuning.targets import Target


class Packed(NamedTuple):
    embedded: Singles
    """Shape (tokens, width). The embeddings are frozen, so a trained word stays near its unseen synonyms."""
    is_token: Array
    """Shape (sentences, the longest's tokens): where the tokens stand when attention pads them."""
    attention_bias: Singles
    """Shape (sentences, heads, queries, keys). It hides the padding."""
    sentence_pooling: Singles
    """Shape (sentences, tokens)."""
    word_pooling: Singles
    """Shape (words that have tags, tokens)."""
    allowed_tags: Array
    """Shape (those words, tags)."""
    intents: Singles
    """Shape (sentences, intents). A row sums to 1, or to 0 for the empty meaning."""


def drawn(targets: Sequence[Target], recipe: Recipe, random: np.random.Generator) -> Iterator[list[Target]]:
    """Epochs of systematic sampling by weight. With equal weights, each is a permutation."""
    bounds = np.cumsum([target.weight for target in targets])
    order: list[int] = []
    for _ in range(recipe.steps):
        while len(order) < recipe.batch_size:
            points = (np.arange(len(targets)) + random.random()) * bounds[-1] / len(targets)
            order = random.permutation(np.searchsorted(bounds[:-1], points, "right")).tolist() + order
        yield [targets[order.pop()] for _ in range(recipe.batch_size)]


def pack(
    targets: Sequence[Target], transformer: Transformer, hidden: Array, intents: int, tags: int
) -> Packed:
    """`hidden` marks the tokens that keep only their position's embedding."""
    lengths = np.array([len(target.tokens.ids) for target in targets])
    is_token = np.arange(lengths.max()) < lengths[:, None]
    sentence, position = np.nonzero(is_token)
    embedded = transformer.rows("tokens", np.concatenate([target.tokens.ids for target in targets]))
    embedded[hidden] = 0.0
    embedded += transformer.tensors["positions"][position]
    bias = transformer.attention_bias(lengths.max()) + np.where(is_token, 0.0, -1e9)[:, None, None, :]
    pooled = sentence == np.arange(len(targets))[:, None]
    if transformer.architecture.pools_first:
        pooled &= position == 0
    pieces, allowed = _tagged_words(targets, sentence, tags)
    meant = np.zeros((len(targets), intents), bool)
    for row, target in zip(meant, targets, strict=True):
        row[target.intents] = True
    return Packed(
        embedded, is_token, singles(bias), _shares(pooled), _shares(pieces), allowed, _shares(meant)
    )


def hidden_tokens(targets: Sequence[Target], chance: float, random: np.random.Generator) -> Array:
    """Value dropout: each word that must be in a value is hidden with some chance."""
    hidden = []
    for target in targets:
        word, tag = target.tags.T
        in_values = np.setdiff1d(word, word[tag == 0])
        hidden.append(np.isin(target.tokens.words, in_values[random.random(len(in_values)) < chance]))
    return np.concatenate(hidden)


def _tagged_words(targets: Sequence[Target], sentence: Array, tags: int) -> tuple[Array, Array]:
    """For each word that has both tokens and tags, a mask of each."""
    word_of_token = np.concatenate([target.tokens.words for target in targets])
    pieces, allowed = [], []
    for i, target in enumerate(targets):
        pieces.append((word_of_token == np.arange(len(target.words))[:, None]) & (sentence == i))
        allowed.append(np.zeros((len(target.words), tags), bool))
        allowed[-1][tuple(target.tags.T)] = True
    all_pieces, all_allowed = np.concatenate(pieces), np.concatenate(allowed)
    kept = all_pieces.any(1) & all_allowed.any(1)
    return all_pieces[kept], all_allowed[kept]


def _shares(mask: Array) -> Singles:
    return singles(mask / mask.sum(1, keepdims=True).clip(1))
