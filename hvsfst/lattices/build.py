"""Making a `Lattice` from raw arcs, a sentence or an n-best list."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hvsfst.base import limits
from hvsfst.base.arrays import Array, floats, ints
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.corpus.tables import parse_number
from hvsfst.lattices import segments
from hvsfst.lattices.labels import label_words, typed_words, without_lone_captions
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import LARGEST_COST, MAX_HYPOTHESES, SCORE_NAMES, Hypothesis, untimed


def from_text(text: str, id: str = "", *, format: str = "text", context: tuple[str, ...] = ()) -> Lattice:
    """One sentence, as a lattice with one path."""
    index = {"": 0}
    label = ints([index.setdefault(word, len(index)) for word in typed_words(text)])
    count = len(label)
    written = without_lone_captions(text)
    nodes = np.arange(count + 1, dtype=np.int32)
    arcs = nodes[:-1], nodes[1:], label, np.zeros(count), np.zeros(count)
    return Lattice(id, tuple(index), count + 1, *arcs, format=format, context=context, text=written)


def from_nbest(
    hypotheses: Iterable[Any], id: str = "", *, format: str = "nbest", context: tuple[str, ...] = ()
) -> Lattice:
    """An acceptor of texts, `(text, score)` pairs or `{"text", "score"}` objects. Duplicates add up.

    Scores are natural logarithms, higher for better, or probabilities if all lie in [0, 1] and one is
    above 0. An object may have a "cost" instead. Without scores, probability is in proportion to 1 / rank.
    """
    entries = [_entry(hypothesis) for hypothesis in itertools.islice(hypotheses, MAX_HYPOTHESES + 1)]
    segments.check_count(len(entries))
    builder = segments.LatticeBuilder()
    if entries:
        texts, scores, from_costs = zip(*entries, strict=True)
        if 0 < (unscored := scores.count(None)) < len(scores):
            which = excerpt(texts[scores.index(None)]) + f" and {unscored - 1} more" * (unscored > 1)
            message = f"found no score for {which}, so it is ranked last; give it a number"
            warnings.warn(f"{id}: {message}" if id else message, HvsfstWarning, stacklevel=2)
        costs = segments.score_costs(scores, are_logs=any(from_costs))
        builder.add_segment(Hypothesis(untimed(text), cost) for text, cost in zip(texts, costs, strict=True))
    return builder.build(id, format, context=context)


def _entry(hypothesis: Any) -> tuple[str, float | None, bool]:
    """The text, the score, and whether that was given as a cost."""
    text = hypothesis
    score = None
    is_cost = False
    if isinstance(hypothesis, dict | Mapping):
        text = hypothesis.get("text", hypothesis.get("transcript"))
        name = next(filter(hypothesis.__contains__, SCORE_NAMES), "cost")
        score = hypothesis.get(name)
        is_cost = name == "cost"
    elif isinstance(hypothesis, tuple | list) and len(hypothesis) == 2:
        text, score = hypothesis
    if not isinstance(text, str):
        raise InputError(
            f"found {excerpt(hypothesis)} in an n-best list; give a text, with or without a score"
        )
    if score is None:
        return text, None, False
    with suppress(OverflowError):
        value = parse_number(score) if isinstance(score, str) else score
        if isinstance(value, float | Real) and not isinstance(value, bool) and not math.isnan(value):
            return text, -float(value) if is_cost else float(value), is_cost
    raise InputError(f"found the score {excerpt(score)} for {excerpt(text)}, expected a number; correct it")


def make_lattice(
    source: ArrayLike,
    target: ArrayLike,
    label: ArrayLike,
    labels: Sequence[str],
    *,
    start: int,
    finals: Iterable[tuple[int, float, float]],
    acoustic: ArrayLike | None = None,
    language: ArrayLike | None = None,
    times: ArrayLike | None = None,
    acoustic_scale: float | None = None,
    has_lm: bool | None = None,
    id: str = "",
    format: str = "",
    context: tuple[str, ...] = (),
    spell: Callable[[str], Sequence[str]] = label_words,
) -> Lattice:
    """A lattice from arcs in any order, between nodes with any numbers.

    `label` indexes `labels`, the recogniser's own, which `spell` turns into words. Each final is a node with
    its acoustic and language cost. Arcs of infinite cost are dropped, and so are dead ends. Unless they are
    given, the acoustic scale is guessed from the costs, and `has_lm` says whether any language cost is not 0.
    """
    from hvsfst.lattices.topsort import topsort  # numba is slow to import, and text needs none

    arcs = _Arcs(source, target, label, acoustic, language, times)
    if len(arcs.label) and not 0 <= arcs.label.min() <= arcs.label.max() < len(labels):
        raise InputError(f"found a label outside the {len(labels)} that are listed; correct it")
    nodes, start, ends = arcs.renumber_nodes(start, list(finals))
    if len(ends) == 1 and ends[0][1:] == (0, 0):
        end = ends[0][0]
    else:
        end = nodes
        nodes += 1
        arcs.add_superfinal(ends, end, len(labels))
    arcs.drop_infinite()
    words, nodes = arcs.spell([*map(spell, labels), ()], nodes)
    nodes, number, kept = topsort(nodes, arcs.source, arcs.target, arcs.label, start, end)
    arcs.keep(kept)
    words = arcs.drop_unused(words)
    assumed = ""
    if acoustic_scale is None:
        size = np.abs(arcs.acoustic)
        spoken = size[arcs.label > 0]
        total = spoken.sum() or size.sum()  # some writers leave every score on epsilons
        acoustic_scale = segments.guess_scale(total, len(spoken))
        if arcs.acoustic.any() and arcs.language.any():  # with one kind of score, any scale ranks alike
            assumed = f"the acoustic scale is taken as {acoustic_scale:g}, by the size of the costs"
    elif not 0 <= acoustic_scale < 1e6:
        raise InputError(
            f"found an acoustic scale of {acoustic_scale}, expected 0 or a little more; correct it"
        )
    if has_lm is None:
        has_lm = bool(arcs.language.any())
    columns = number.take(arcs.source), number.take(arcs.target), arcs.label, arcs.acoustic, arcs.language
    return Lattice(
        id, words, nodes, *columns, acoustic_scale, has_lm, arcs.times, format, context, None, assumed
    )


def _as_integers(values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError("found a node or label that is not a whole number below 2**63; correct it")
    return array if array.size else ints(array)


class _Arcs:
    """The mutable arc table that `make_lattice` validates, trims and sorts."""

    def __init__(
        self,
        source: ArrayLike,
        target: ArrayLike,
        label: ArrayLike,
        acoustic: ArrayLike | None,
        language: ArrayLike | None,
        times: ArrayLike | None,
    ) -> None:
        self.source, self.target, self.label = _as_integers(source), _as_integers(target), _as_integers(label)
        count = len(self.source)
        if count > limits.MAX_ARCS:
            raise InputError(f"{count} arcs are over the limit of {limits.MAX_ARCS}; prune the lattice")
        self.acoustic = np.zeros(count) if acoustic is None else floats(acoustic)
        self.language = np.zeros(count) if language is None else floats(language)
        self.times = None if times is None else floats(times)
        shapes = {self.target.shape, self.label.shape, self.acoustic.shape, self.language.shape}
        if shapes != {(count,)} or (self.times is not None and self.times.shape != (count, 2)):
            raise InputError(f"found columns of different lengths; give {count} entries in each")
        if self.times is not None and np.isinf(self.times).any():
            raise InputError("found an infinite time, expected seconds; correct it")

    def renumber_nodes(
        self, start: int, ends: list[tuple[int, float, float]]
    ) -> tuple[int, int, list[tuple[int, float, float]]]:
        """Close wide gaps in the numbering, so that memory follows the arcs and not the numbers."""
        count = len(self.source)
        named = np.concatenate((self.source, self.target, _as_integers([start, *(end[0] for end in ends)])))
        if named.min() < 0:
            raise InputError(f"found node {named.min()}, expected 0 or more; correct it")
        nodes = int(named.max()) + 1
        if nodes > 2 * len(named):
            distinct, named = np.unique(named, return_inverse=True)
            nodes = len(distinct)
        named = ints(named)
        self.source, self.target = named[:count], named[count : 2 * count]
        start, *others = named[2 * count :].tolist()
        return nodes, start, [(node, *end[1:]) for node, end in zip(others, ends, strict=True)]

    def add_superfinal(self, ends: list[tuple[int, float, float]], end: int, epsilon: int) -> None:
        """Add an epsilon arc, carrying the final cost, from each final node to the one node `end`."""
        table = floats(ends).reshape(-1, 3).T
        self.source = np.concatenate((self.source, ints(table[0])))
        self.target = np.concatenate((self.target, ints([end] * len(ends))))
        self.label = np.concatenate((self.label, ints([epsilon] * len(ends))))
        self.acoustic = np.concatenate((self.acoustic, table[1]))
        self.language = np.concatenate((self.language, table[2]))
        if self.times is not None:
            self.times = np.concatenate((self.times, np.full((len(ends), 2), math.nan)))

    def keep(self, which: Array) -> None:
        self.source = self.source.take(which)
        self.target = self.target.take(which)
        self.acoustic = self.acoustic.take(which)
        self.language = self.language.take(which)
        self.label = self.label.take(which)
        if self.times is not None:
            self.times = self.times.take(which, axis=0)

    def drop_infinite(self) -> None:
        size = np.maximum(np.abs(self.acoustic), np.abs(self.language))
        if size.max(initial=0) < LARGEST_COST:
            return
        if not np.minimum(self.acoustic, self.language).min() > -LARGEST_COST:
            raise InputError("found a score that is NaN or infinitely good, expected a number; correct it")
        self.keep(np.flatnonzero(size < LARGEST_COST))

    def spell(self, spellings: list[Sequence[str]], nodes: int) -> tuple[tuple[str, ...], int]:
        """Turn labels into words. A label of several words becomes a chain, with its cost on the first."""
        index = {"": 0}
        spelt = ints([index.setdefault(word, len(index)) for found in spellings for word in found or ("",)])
        if len(spelt) == len(spellings):
            self.label = spelt.take(self.label)
            return tuple(index), nodes
        lengths = np.array([len(found) or 1 for found in spellings])
        parts = lengths[self.label]
        if parts.sum() > limits.MAX_ARCS:
            raise InputError(f"{parts.sum()} words are over the limit of {limits.MAX_ARCS} arcs; prune them")
        parent = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(parent)) - (np.cumsum(parts) - parts)[parent]
        self.keep(parent)
        self.label = spelt[(np.cumsum(lengths) - lengths)[self.label] + place]
        later = np.flatnonzero(place)
        self.source[later] = self.target[later - 1] = nodes + np.arange(len(later))
        self.acoustic[later] = self.language[later] = 0
        if self.times is not None:
            begin, end = self.times[later].T
            cut = begin + (end - begin) * place[later] / parts[parent[later]]
            self.times[later, 0] = self.times[later - 1, 1] = cut
        return tuple(index), nodes + len(later)

    def drop_unused(self, words: tuple[str, ...]) -> tuple[str, ...]:
        used = np.bincount(self.label, minlength=len(words)) > 0
        used[0] = True
        if used.all():
            return words
        self.label = ints(np.cumsum(used) - 1).take(self.label)
        return tuple(words[i] for i in np.flatnonzero(used))
