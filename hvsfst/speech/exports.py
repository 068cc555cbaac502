"""The files that other programs need, to search a model's sentences themselves."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike, write
from hvsfst.decoding.model import Model, data_of
from hvsfst.model.data import ModelData
from hvsfst.speech.ctc.graph import TOKEN_BONUS, UNSCALED_TOKEN_BONUS, ctc_graph
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS, Tokens
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.graph.english import spoken
from hvsfst.speech.graph.sentences import word_sentences
from hvsfst.speech.graph.word_graph import word_graph
from hvsfst.speech.graph.words import Leeway, language_of, rare_words, warn_of_missing, written_words
from hvsfst.speech.kaldi import kaldi_files, operations_table, spelt, symbol_table
from hvsfst.speech.lexicon.kaldi import completed, lexicon_files
from hvsfst.speech.networks import ctc_tokens
from hvsfst.speech.semantic.graph import fused, semantic_graph
from hvsfst.speech.sphinx.formats import arpa, fsg
from hvsfst.speech.sphinx.pronunciations import dictionary_text, pronounced_graph
from hvsfst.speech.targets import misplaced_option
from hvsfst.text.language import Language

Files = dict[str, str | bytes]
"""Each file's content, by its name."""


def export(
    model: Model,
    folder: PathLike,
    target: str = "openfst",
    *,
    semantic: bool = False,
    cip: float | None = None,
    strictness: float = 1.0,
    words: PathLike | None = None,
    lexicon: PathLike | None = None,
    pronunciations: PathLike | Mapping[str, str] | None = None,
    recognizer: PathLike | None = None,
    tokens: Sequence[str] | PathLike | None = None,
    blank: int | None = None,
) -> list[str]:
    """Write what `hvsfst compile --for TARGET` writes, with the same options. Gives the files' names."""
    if not isinstance(model, Model):
        raise InputError(f"found a {type(model).__name__}, expected a model from hvsfst.load or train")
    options = {
        "semantic": semantic or None, "cip": cip, "words": words, "lexicon": lexicon,
        "pronunciations": pronunciations, "recognizer": recognizer, "tokens": tokens, "blank": blank,
    }  # fmt: skip
    if problem := misplaced_option(target, {name for name, value in options.items() if value is not None}):
        raise InputError(problem)
    if target == "hvs":
        raise InputError("the HVS text format is not a graph; call hvsfst.write_hvs")

    def graph() -> WordGraph:
        return semantic_graph(model, strictness, cip) if semantic else word_graph(model, strictness)

    if target == "openfst":
        files = _for_openfst(model, cip, words)
    elif target == "kaldi":
        files = _for_kaldi(data_of(model), graph(), semantic, lexicon)
    elif target == "vosk":
        files = _for_vosk(model, strictness)
    elif target == "pocketsphinx":
        files = _for_pocketsphinx(model, strictness, pronunciations)
    else:
        own = ctc_tokens(os.fspath(recognizer)) if recognizer else Tokens.of(tokens or ENGLISH_LETTERS, blank)
        files = _for_ctc(graph(), own, semantic, TOKEN_BONUS if target == "ctc" else UNSCALED_TOKEN_BONUS)
    _write_all(files, folder, [words, lexicon, pronunciations, tokens])
    return list(files)


def _write_all(files: Files, folder: PathLike, options: Sequence[object]) -> None:
    """No file that an option names is overwritten."""
    inputs = [given for given in options if isinstance(given, str | os.PathLike) and os.path.exists(given)]
    paths = [os.path.join(folder, name) for name in files]
    for path in filter(os.path.exists, paths):
        if any(os.path.samefile(path, given) for given in inputs):
            problem = f"the export would overwrite its input {excerpt(path, 200)}"
            raise InputError(f"{problem}; choose another folder")
    for path, content in zip(paths, files.values(), strict=True):
        write(path, content)


def _for_openfst(model: Model, cip: float | None, words: PathLike | None) -> Files:
    fst = model.to_fst(cip=cip, words=words)
    files: Files = {"graph.fst": fst.write_to_string()}
    for name, table in (("words.txt", fst.input_symbols()), ("operations.txt", fst.output_symbols())):
        files[name] = "".join(f"{symbol}\t{label}\n" for label, symbol in table)
    return files


def _for_kaldi(model_data: ModelData, graph: WordGraph, semantic: bool, lexicon: PathLike | None) -> Files:
    """Without a lexicon to complete, it leaves out the words that the user's might lack."""
    language = language_of(model_data)
    graph = spelt(graph, language)
    reserved = [word for word in graph.words() if word[0] == "#"]
    warn_of_missing(reserved, "Kaldi keeps # for its own symbols:")
    graph = graph.without(reserved).trimmed()
    if not lexicon:
        return kaldi_files(graph.without(rare_words(model_data)), semantic)
    written = written_words(model_data)
    users_first = sorted(graph.words(), key=lambda word: word not in written)
    entries = completed(lexicon, users_first, language)
    missing = set(users_first).difference(entry.word for entry in entries)
    return kaldi_files(graph.without(missing), semantic) | lexicon_files(entries)


def _for_pocketsphinx(model: Model, strictness: float, own: PathLike | Mapping[str, str] | None) -> Files:
    graph, dictionary = pronounced_graph(model, strictness, own)
    return {
        "model.dict": dictionary_text(dictionary),
        "model.fsg": fsg(graph),
        "model.arpa": arpa(word_sentences(data_of(model), strictness), list(dictionary)),
    }


def _for_ctc(graph: WordGraph, tokens: Tokens, semantic: bool, bonus: float) -> Files:
    """A label that has operations joined to its word gets a name of its own."""
    graph, words = fused(graph) if semantic else (graph, {})
    fst, labels = ctc_graph(graph, tokens, words, bonus)
    names = {label: f"#op{i}" for i, label in enumerate((label for label in labels if " " in label), 1)}
    files: Files = {
        "TLG.fst": fst.write_to_string(),
        "words.txt": symbol_table(["<eps>", *(names.get(label, label) for label in labels)]),
        "tokens.txt": symbol_table(tokens.names),
    }
    if semantic:
        files["operations.tsv"] = operations_table((name, label) for label, name in names.items())
    return files


def _for_vosk(model: Model, strictness: float) -> Files:
    """Vosk makes a bigram of the phrases, so a word that stands alone may come anywhere, at a price."""
    model_data = data_of(model)
    language = language_of(model_data)
    leeway = Leeway(model_data, strictness)
    sentences = word_sentences(model_data, strictness)
    seen = {word for sentence in sentences for word in sentence}
    alone = word_graph(model).words() if model.method == "grammar" else leeway.spare_words
    sentences += [(word,) for word in alone if word not in seen]
    phrases = dict.fromkeys(" ".join(_as_spoken(word, language) for word in one) for one in sentences)
    return {"phrases.json": json.dumps([*phrases, "[unk]"], ensure_ascii=False, indent=0) + "\n"}


def _as_spoken(word: str, language: Language) -> str:
    ways = [] if word.isalpha() else spoken(word, language)
    return " ".join(ways[0]) if ways else word
