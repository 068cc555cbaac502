"""The files that other recognisers need, to search a model's sentences themselves."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping

from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.ctc.graph import ctc_graph
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.graph.english import spoken
from hvsfst.speech.graph.sentences import arpa, sentences
from hvsfst.speech.graph.word_graph import check_strictness, spare_words, word_graph
from hvsfst.speech.sphinx.fsg import fsg
from hvsfst.speech.sphinx.pronunciations import dictionary_text, pronounce

Files = dict[str, str | bytes]
"""Each file's content, by its name."""


def for_kaldi(model: Model, strictness: float = 1.0) -> Files:
    """G, deterministic over its words and disambiguation symbols.

    Kaldi keeps #1, #2 and so on for its lexicon, so the symbols after #0 are #g1, #g2 and so on.
    """
    graph = word_graph(model, strictness).keeping(lambda word: not word.startswith("#"))
    words = graph.words()
    fst, marks = graph.to_fst(words)
    more = [f"#g{mark}" for mark in range(1, marks)]
    symbols, lines = ["<eps>", *words, "#0", *more, "<s>", "</s>"], []
    for state in fst.states():
        for arc in fst.arcs(state):
            labels = f"{symbols[arc.ilabel]}\t{symbols[arc.olabel]}"
            lines.append(f"{state}\t{arc.nextstate}\t{labels}\t{float(arc.weight):.5f}\n")
        if fst.final(state) != fst.final(state).zero("tropical"):
            lines.append(f"{state}\t{float(fst.final(state)):.5f}\n")
    return {
        "G.fst": fst.write_to_string(),
        "G.txt": "".join(lines),
        "words.txt": _table(symbols),
        "disambig.txt": "".join(f"{symbol}\n" for symbol in more),
    }


def for_pocketsphinx(
    model: Model, strictness: float = 1.0, pronunciations: PathLike | Mapping[str, str] | None = None
) -> Files:
    graph = word_graph(model, strictness)
    dictionary = pronounce(graph.words(), pronunciations)
    return {
        "model.dict": dictionary_text(dictionary),
        "model.fsg": fsg(graph.keeping(dictionary.__contains__)),
        "model.arpa": arpa(sentences(data_of(model), strictness), list(dictionary)),
    }


def for_ctc(model: Model, tokens: Tokens, strictness: float = 1.0) -> Files:
    fst, words = ctc_graph(word_graph(model, strictness), tokens)
    return {
        "TLG.fst": fst.write_to_string(),
        "words.txt": _table(["<eps>", *words]),
        "tokens.txt": _table(tokens.names),
    }


def for_vosk(model: Model, strictness: float = 1.0) -> Files:
    """Vosk makes a bigram of the phrases, so a word that stands alone may come anywhere, at a price."""
    check_strictness(strictness)
    model_data = data_of(model)
    said = sentences(model_data, strictness)
    seen = {word for sentence in said for word in sentence}
    alone = word_graph(model).words() if model.method == "grammar" else spare_words(model_data, strictness)
    phrases = [
        " ".join(map(_spelt, one)) for one in (*said, *((word,) for word in alone if word not in seen))
    ]
    return {
        "phrases.json": json.dumps([*dict.fromkeys(phrases), "[unk]"], ensure_ascii=False, indent=0) + "\n"
    }


def _spelt(word: str) -> str:
    ways = [] if word.isalpha() else spoken(word)
    return " ".join(ways[0]) if ways else word


def _table(symbols: Iterable[str]) -> str:
    return "".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols))
