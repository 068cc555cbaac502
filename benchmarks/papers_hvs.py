"""The claims of He and Young's two papers, and of Jurčíček's."""

from __future__ import annotations

import math
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from figures import show
from papers_bench import Bench, Row, parsed

from hvsfst import Interpretation, Result
from hvsfst.decoding.model import data_of
from hvsfst.evaluation.metrics.concepts import concept_edits
from hvsfst.lm.ngram import END, Ngrams, advance, estimate
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, Meaning, format_meaning, leaves
from hvsfst.text import normalise
from hvsfst.training.hvs.perplexity import Forward, perplexity
from hvsfst.training.hvs.text_reader import read_hvs
from hvsfst.training.hvs.text_writer import write_hvs

_CIPS = (0.2, 1, 2, 5, 25)
_JOINT = "/"


def flat(bench: Bench) -> None:
    """The HVS against the flat tagger, on ATIS test"""
    test = bench.rows("atis/test")
    results = {"HVS": parsed(bench.model("generative"), test)}
    results["HVS, one push a word"] = parsed(bench.model("generative", one_push=True), test)
    results["HVS, goals by Bayesian networks"] = parsed(bench.model("generative", goals=True), test)
    results["flat"] = parsed(bench.model("flat"), test)
    for states, outputs in ((2, 2), (3, 1), (3, 2)):
        model = bench.model("flat", state_order=states, output_order=outputs)
        results[f"flat, state order {states}, output order {outputs}"] = parsed(model, test)
    for name, found in results.items():
        bench.show(name, test, found)
    bench.differ("HVS against flat", test, results["HVS"], results["flat"])
    for name, lengths in (("up to 10 words", range(11)), ("over 10 words", range(11, 1000))):
        chosen = [i for i, row in enumerate(test) if len(row["text"].split()) in lengths]
        for system in ("HVS", "flat"):
            bench.show(f"{system}, {name}", [test[i] for i in chosen], [results[system][i] for i in chosen])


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


def depth(bench: Bench) -> None:
    """Stack depth, on ATIS test, whose meanings are three deep"""
    train, test = bench.rows("atis/train"), bench.rows("atis/test")
    bench.show("depth 2, deeper examples left out", test, parsed(bench.model("generative", depth=2), test))
    model = bench.model("generative", "atis-squeezed", _changed(train, _squeezed), depth=2)
    found = [leaves(parse_meaning(one.meaning)) for one in parsed(model, test)]
    answers = [tuple(_leaf(_JOINT.join(p).split(_JOINT), leaf.value) for p, leaf in one) for one in found]
    bench.show("depth 2, with compound slots", test, map(_answer, answers))
    bench.show("depth 3", test, parsed(bench.model("generative", depth=3), test))
    bench.show("depth 4", test, parsed(bench.model("generative"), test))


def _bare(meaning: Meaning) -> Meaning:
    return tuple(Concept(concept.name, None, _bare(concept.children)) for concept in meaning)


def _with_words(result: Result) -> Result:
    """Each leaf takes the words that were aligned with it as its value."""
    slots = tuple(_leaf(slot.path, slot.text) for one in result.interpretations[:1] for slot in one.slots)
    return _answer(slots) if slots else result


def values(bench: Bench) -> None:
    """Annotation without values, on ATIS test"""
    train, test = bench.rows("atis/train"), bench.rows("atis/test")
    lists: dict[str, set[str]] = defaultdict(set)
    for _, leaf in (pair for row in train for pair in leaves(parse_meaning(row["meaning"]))):
        lists[leaf.name] |= {leaf.value} if leaf.value else set()
    bare, known = _changed(train, _bare), {name: found for name, found in lists.items() if found}
    bench.show("values in the annotation", test, parsed(bench.model("generative"), test))
    bench.show("value lists alone", test, parsed(bench.model("generative", "atis-lists", bare, known), test))
    bench.show("neither", test, map(_with_words, parsed(bench.model("generative", "atis-bare", bare), test)))


def _accuracy(name: str, rows: Sequence[Row], results: Sequence[Result]) -> float:
    pairs = zip(rows, results, strict=True)
    each = [concept_edits(parse_meaning(row["meaning"]), parse_meaning(one.meaning)) for row, one in pairs]
    wanted, substituted, inserted, deleted = map(sum, zip(*each, strict=True))
    accuracy = 100 * (1 - (substituted + inserted + deleted) / wanted)
    show(name, deletions=deleted, substitutions=substituted, insertions=inserted, accuracy=accuracy)
    return float(accuracy)


def cip(bench: Bench) -> None:
    """The concept insertion penalty: swept on ATIS dev, and its best value tried on test"""
    dev, test, bare = (
        bench.rows("atis/dev"),
        bench.rows("atis/test"),
        _changed(bench.rows("atis/train"), _bare),
    )
    models = {"values": bench.model("generative"), "no values": bench.model("generative", "atis-bare", bare)}
    for name, model in models.items():
        swept = {one: _accuracy(f"{name}, dev, CIP {one}", dev, parsed(model, dev, cip=one)) for one in _CIPS}
        for one in dict.fromkeys((1, max(swept, key=swept.__getitem__))):
            _accuracy(f"{name}, test, CIP {one}", test, parsed(model, test, cip=one))


def language(bench: Bench) -> None:
    """Perplexity on ATIS test, with each unknown word as its shape class; and the HVS text format"""
    test, hvs = bench.rows("atis/test"), bench.model("generative")
    for method in ("generative", "flat", "ngram"):
        found = perplexity(bench.model(method), [row["text"] for row in test])
        show(method, perplexity=float(found.by_class))
    forward, vocabulary = Forward(hvs), data_of(hvs).vocabulary
    train_words, test_words = (
        [vocabulary.describe(forward.closed(normalise.words(row["text"])))["id"].tolist() for row in rows]
        for rows in (bench.rows("atis/train"), test)
    )
    for order in (2, 3):
        ngrams, costs = estimate(train_words, order, vocabulary.trained + 1), []
        ngrams = Ngrams(ngrams.histories.view(np.recarray), ngrams.grams.view(np.recarray), ngrams.start)
        for sentence in test_words:
            history = ngrams.start
            for token in (*sentence, END):
                cost, history = advance(ngrams, history, token)
                costs.append(float(cost))
        show(f"word {order}-gram", perplexity=math.exp(sum(costs) / len(costs)))
    with tempfile.TemporaryDirectory() as folder:
        write_hvs(hvs, folder)
        bench.show("HVS, written as text and read again", test, parsed(read_hvs(folder), test))
