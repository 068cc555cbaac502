"""The claims of He and Young's two papers, and of Jurčíček's."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from figures import show
from harness import Row
from papers_bench import Bench, parsed

from hvsfst import Interpretation, Result
from hvsfst.decoding.model import data_of
from hvsfst.evaluation.metrics.concepts import concept_edits
from hvsfst.lm.ngram import END, Ngrams, advance, estimate
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, Meaning, format_meaning, leaves
from hvsfst.text import normalise
from hvsfst.training.hvs.perplexity import Forward, perplexity

_CIPS = (0.2, 1, 5)
_JOINT = "/"


def papers_systems(bench: Bench) -> None:
    """Each system with its default options, on ATIS test."""
    test = bench.rows("atis/test")
    for method in ("generative", "flat", "ngram", "crf", "memory"):
        bench.show(method, test, parsed(bench.system(method), test))


def _changed(rows: Sequence[Row], change: Callable[[Meaning], Meaning]) -> list[Row]:
    return [{**row, "meaning": format_meaning(change(parse_meaning(row["meaning"])))} for row in rows]


def _answer(meaning: Meaning) -> Result:
    return Result("", [Interpretation(format_meaning(meaning), 1.0, "", [])])


def _leaf(path: Sequence[str], value: str | None) -> Concept:
    return Concept(path[0], None, (_leaf(path[1:], value),)) if path[1:] else Concept(path[0], value)


def _squeezed(meaning: Meaning) -> Meaning:
    """Two deep: flight(toloc(city)) becomes flight(toloc/city)."""
    return tuple(
        replace(top, children=tuple(Concept(_JOINT.join(p), leaf.value) for p, leaf in leaves(top.children)))
        for top in meaning
    )


def _bare(meaning: Meaning) -> Meaning:
    return tuple(Concept(concept.name, None, _bare(concept.children)) for concept in meaning)


def _with_words(result: Result) -> Result:
    """Each leaf takes the words that were aligned with it as its value."""
    slots = tuple(_leaf(slot.path, slot.text) for one in result.interpretations[:1] for slot in one.slots)
    return _answer(slots) if slots else result


def papers_variants(bench: Bench) -> None:
    """The HVS with other options, and with less annotation, on ATIS test. Its meanings are three deep."""
    train, test = bench.rows("atis/train"), bench.rows("atis/test")
    for label, method, options in (
        ("flat, trigrams", "flat", {"state_order": 3, "output_order": 2}),
        ("one push a word", "generative", {"one_push": True}),
        ("Bayesian goals", "generative", {"goals": True}),
        ("depth 3", "generative", {"depth": 3}),
    ):
        bench.show(label, test, parsed(bench.system(method, **options), test))
    model = bench.system("generative", "atis-squeezed", _changed(train, _squeezed), depth=2)
    found = [leaves(parse_meaning(one.meaning)) for one in parsed(model, test)]
    answers = [tuple(_leaf(_JOINT.join(p).split(_JOINT), leaf.value) for p, leaf in one) for one in found]
    bench.show("depth 2, compound slots", test, map(_answer, answers))
    lists: dict[str, set[str]] = defaultdict(set)
    for _, leaf in (pair for row in train for pair in leaves(parse_meaning(row["meaning"]))):
        if leaf.value:
            lists[leaf.name].add(leaf.value)
    bare = _changed(train, _bare)
    bench.show("value lists alone", test, parsed(bench.system("generative", "atis-lists", bare, lists), test))
    bench.show(
        "no values", test, map(_with_words, parsed(bench.system("generative", "atis-bare", bare), test))
    )


def papers_cip(bench: Bench) -> None:
    """The concept insertion penalty on ATIS dev, for a model trained with no values, as in its paper."""
    dev = bench.rows("atis/dev")
    model = bench.system("generative", "atis-bare", _changed(bench.rows("atis/train"), _bare))
    for cip in _CIPS:
        pairs = zip(dev, parsed(model, dev, cip=cip), strict=True)
        each = [
            concept_edits(parse_meaning(row["meaning"]), parse_meaning(one.meaning)) for row, one in pairs
        ]
        wanted, substituted, inserted, deleted = map(sum, zip(*each, strict=True))
        accuracy = 100 * (1 - (substituted + inserted + deleted) / wanted)
        show(f"CIP {cip}", deletions=deleted, insertions=inserted, accuracy=accuracy)


def papers_language(bench: Bench) -> None:
    """Perplexity on ATIS test, with each unknown word as its shape class."""
    test = bench.rows("atis/test")
    hvs = bench.system("generative")
    show("generative", perplexity=float(perplexity(hvs, [row["text"] for row in test]).by_class))
    forward = Forward(hvs)
    vocabulary = data_of(hvs).vocabulary
    train_words, test_words = (
        [vocabulary.describe(forward.closed(normalise.words(row["text"])))["id"].tolist() for row in rows]
        for rows in (bench.rows("atis/train"), test)
    )
    ngrams = estimate(train_words, 3, vocabulary.trained + 1)
    ngrams = Ngrams(ngrams.histories.view(np.recarray), ngrams.grams.view(np.recarray), ngrams.start)
    costs = []
    for sentence in test_words:
        history = ngrams.start
        for token in (*sentence, END):
            cost, history = advance(ngrams, history, token)
            costs.append(float(cost))
    show("word trigram", perplexity=math.exp(sum(costs) / len(costs)))
