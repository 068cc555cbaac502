"""The files that other programs need, to search a model's sentences themselves."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike, write
from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.ctc.graph import TOKEN_BONUS, UNSCALED_TOKEN_BONUS, ctc_graph
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS, Tokens
from hvsfst.speech.graph.english import spoken
from hvsfst.speech.graph.missing import warn_of_missing
from hvsfst.speech.graph.sentences import arpa, sentences
from hvsfst.speech.graph.word_graph import check_strictness, language_of, spare_words, word_graph
from hvsfst.speech.kaldi import kaldi_files, operations_table, symbol_table
from hvsfst.speech.lexicon.kaldi import complete, read_lexicon
from hvsfst.speech.lexicon.rare import rare_words
from hvsfst.speech.networks import ctc_tokens
from hvsfst.speech.semantic.graph import fused, semantic_graph
from hvsfst.speech.sphinx.fsg import fsg
from hvsfst.speech.sphinx.pronunciations import dictionary_text, pronounce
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
    if target == "openfst":
        files = for_openfst(model, cip, words)
    elif target == "kaldi":
        files = for_kaldi(model, strictness, semantic, cip, lexicon)
    elif target == "vosk":
        files = for_vosk(model, strictness)
    elif target == "pocketsphinx":
        files = for_pocketsphinx(model, strictness, pronunciations)
    else:
        spelling = (
            ctc_tokens(os.fspath(recognizer)) if recognizer else Tokens.of(tokens or ENGLISH_LETTERS, blank)
        )
        bonus = TOKEN_BONUS if target == "ctc" else UNSCALED_TOKEN_BONUS
        files = for_ctc(model, spelling, strictness, semantic, cip, bonus)
    inputs = [
        path for path in (words, lexicon, pronunciations, tokens) if isinstance(path, str | os.PathLike)
    ]
    _write_all(files, folder, inputs)
    return list(files)


def _write_all(files: Files, folder: PathLike, inputs: Sequence[PathLike]) -> None:
    paths = [os.path.join(folder, name) for name in files]
    for path in filter(os.path.exists, paths):
        if any(os.path.exists(given) and os.path.samefile(path, given) for given in inputs):
            problem = f"the export would overwrite its input {excerpt(path, 200)}"
            raise InputError(f"{problem}; choose another folder")
    for path, content in zip(paths, files.values(), strict=True):
        write(path, content)


def for_openfst(model: Model, cip: float | None = None, words: PathLike | None = None) -> Files:
    fst = model.to_fst(cip=cip, words=words)
    files: Files = {"graph.fst": fst.write_to_string()}
    for name, table in (("words.txt", fst.input_symbols()), ("operations.txt", fst.output_symbols())):
        files[name] = "".join(f"{symbol}\t{label}\n" for label, symbol in table)
    return files


def for_kaldi(
    model: Model, strictness: float = 1.0, semantic: bool = False, cip: float | None = None,
    lexicon: PathLike | None = None,
) -> Files:  # fmt: skip
    """Without a lexicon to complete, it leaves out the words that the user's might lack."""
    entries = read_lexicon(lexicon) if lexicon else []
    language = language_of(data_of(model))
    graph = semantic_graph(model, strictness, cip) if semantic else word_graph(model, strictness)
    graph = graph.spelt(language)
    warn_of_missing([word for word in graph.words() if word[0] == "#"], "Kaldi keeps # for its own symbols:")
    graph = graph.keeping(lambda word: word[0] != "#").trimmed()
    if not lexicon:
        rare = rare_words(data_of(model))
        return kaldi_files(graph.keeping(lambda word: word not in rare), semantic)
    completed = complete(entries, graph.words(), language, lexicon)
    graph = graph.keeping(lambda word: word not in completed.missing)
    return kaldi_files(graph, semantic) | completed.files()


def for_pocketsphinx(
    model: Model, strictness: float = 1.0, pronunciations: PathLike | Mapping[str, str] | None = None
) -> Files:
    graph = word_graph(model, strictness)
    dictionary = pronounce(graph.words(), pronunciations, language_of(data_of(model)))
    return {
        "model.dict": dictionary_text(dictionary),
        "model.fsg": fsg(graph.keeping(dictionary.__contains__)),
        "model.arpa": arpa(sentences(data_of(model), strictness), list(dictionary)),
    }


def for_ctc(
    model: Model, tokens: Tokens, strictness: float = 1.0, semantic: bool = False, cip: float | None = None,
    bonus: float = TOKEN_BONUS,
) -> Files:  # fmt: skip
    """A label that has operations joined to its word gets a name of its own."""
    graph, words = (
        fused(semantic_graph(model, strictness, cip)) if semantic else (word_graph(model, strictness), {})
    )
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


def for_vosk(model: Model, strictness: float = 1.0) -> Files:
    """Vosk makes a bigram of the phrases, so a word that stands alone may come anywhere, at a price."""
    check_strictness(strictness)
    model_data = data_of(model)
    language = language_of(model_data)
    said = sentences(model_data, strictness)
    seen = {word for sentence in said for word in sentence}
    alone = word_graph(model).words() if model.method == "grammar" else spare_words(model_data, strictness)
    phrases = [
        " ".join(_spelt(word, language) for word in one)
        for one in (*said, *((word,) for word in alone if word not in seen))
    ]
    return {
        "phrases.json": json.dumps([*dict.fromkeys(phrases), "[unk]"], ensure_ascii=False, indent=0) + "\n"
    }


def _spelt(word: str, language: Language) -> str:
    ways = [] if word.isalpha() else spoken(word, language)
    return " ".join(ways[0]) if ways else word
