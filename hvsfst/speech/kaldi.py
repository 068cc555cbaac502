"""G in Kaldi's files.

Kaldi keeps #1, #2 and so on for its lexicon, so G's disambiguation symbols after #0 are #g1, #g2 and so on.
An operation is a disambiguation symbol too: it needs no pronunciation, and keeps L ∘ G determinisable. One
arc reads it and the next puts it out, since `validate_lang.pl` lets no arc do both.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from hvsfst.speech.graph.automaton import WordGraph, is_operation, phrase_acceptor
from hvsfst.speech.graph.classes import has_digit
from hvsfst.speech.graph.english import spoken
from hvsfst.speech.graph.openfst import Row, disambiguated, finals_of, fst_of
from hvsfst.text.language import Language


def spelt(graph: WordGraph, language: Language) -> WordGraph:
    """The graph with each word that has digits replaced by the ways to say it, where they are known."""
    readings = {word: spoken(word, language) for word in graph.words() if has_digit(word)}
    made = WordGraph([[] for _ in graph.arcs], graph.finals)
    for state, arcs in enumerate(graph.arcs):
        own = {(word, target) for word, _, target in arcs}
        for word, cost, target in arcs:
            ways = readings.get(word) or [(word,)]
            for first, *rest in ways:
                if rest or first == word or (first, target) not in own:
                    after = made.splice(phrase_acceptor({tuple(rest): 1.0}), target) if rest else target
                    made.arcs[state].append((first, cost + math.log(len(ways)), after))
    return made


def kaldi_files(graph: WordGraph, semantic: bool) -> dict[str, str | bytes]:
    graph = graph.trimmed()
    words = graph.words()
    operations = [label for label in graph.labels() if is_operation(label)]
    fst, disambig = disambiguated(graph, words + operations)
    names = [f"#op{i}" for i in range(1, len(operations) + 1)]
    more = [f"#g{i}" for i in range(1, max(disambig, 2))]  # prepare_lang.sh refuses an empty list
    symbols = ["<eps>", *words, *names, "#0", *more, "<s>", "</s>"]
    rows, states = _with_output_arcs(fst, len(words))
    finals = finals_of(fst)
    lines = [f"{a}\t{b}\t{symbols[read]}\t{symbols[out]}\t{cost:.5f}\n" for a, read, out, cost, b in rows]
    lines += [f"{state}\t{cost:.5f}\n" for state, cost in finals.items()]
    files: dict[str, str | bytes] = {
        "G.fst": fst_of(rows, states, finals).arcsort("ilabel").write_to_string(),
        "G.txt": "".join(lines),
        "words.txt": symbol_table(symbols),
        "disambig.txt": "".join(f"{symbol}\n" for symbol in names + more),
    }
    if semantic:
        files["operations.tsv"] = operations_table(zip(names, operations, strict=True))
    return files


def _with_output_arcs(fst: Any, words: int) -> tuple[list[Row], int]:
    """The arcs, with each operation's output moved to an arc of its own; and the number of states."""
    rows = []
    added: dict[tuple[int, int], int] = {}
    for state in fst.states():
        for arc in fst.arcs(state):
            if arc.olabel > words:
                between = added.setdefault((arc.olabel, arc.nextstate), fst.num_states() + len(added))
                rows.append((state, arc.ilabel, 0, float(arc.weight), between))
            else:
                rows.append((state, arc.ilabel, arc.olabel, float(arc.weight), arc.nextstate))
    rows += [(between, 0, output, 0.0, target) for (output, target), between in added.items()]
    return rows, fst.num_states() + len(added)


def symbol_table(symbols: Iterable[str]) -> str:
    return "".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols))


def operations_table(rows: Iterable[tuple[str, str]]) -> str:
    return "".join(f"{symbol}\t{brackets}\n" for symbol, brackets in rows)
