"""G in Kaldi's files.

Kaldi keeps #1, #2 and so on for its lexicon, so G's disambiguation symbols after #0 are #g1, #g2 and so on.
An operation is a disambiguation symbol too: it needs no pronunciation, and keeps L ∘ G determinisable. One
arc reads it and the next puts it out, since `validate_lang.pl` lets no arc do both.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from hvsfst.speech.graph.word_graph import WordGraph, fst_of, is_operation


def kaldi_files(graph: WordGraph, semantic: bool) -> dict[str, str | bytes]:
    graph = graph.trimmed()
    words, operations = graph.words(), [label for label in graph.labels() if is_operation(label)]
    fst, disambig = graph.to_fst(words + operations)
    names = [f"#op{i}" for i in range(1, len(operations) + 1)]
    more = [f"#g{i}" for i in range(1, max(disambig, 2))]  # prepare_lang.sh refuses an empty list
    symbols = ["<eps>", *words, *names, "#0", *more, "<s>", "</s>"]
    rows, finals, states = [], {}, fst.num_states()
    putting_out: dict[tuple[int, int], int] = {}
    for state in fst.states():
        for arc in fst.arcs(state):
            output, target = arc.olabel, arc.nextstate
            if output > len(words):
                output, target = 0, putting_out.setdefault((output, target), states + len(putting_out))
            rows.append((state, arc.ilabel, output, float(arc.weight), target))
        if (cost := float(fst.final(state))) < math.inf:
            finals[state] = cost
    rows += [(state, 0, output, 0.0, target) for (output, target), state in putting_out.items()]
    lines = [
        f"{a}\t{b}\t{symbols[read]}\t{symbols[output]}\t{cost:.5f}\n" for a, read, output, cost, b in rows
    ]
    files: dict[str, str | bytes] = {
        "G.fst": fst_of(rows, states + len(putting_out), finals).arcsort("ilabel").write_to_string(),
        "G.txt": "".join(lines + [f"{state}\t{cost:.5f}\n" for state, cost in finals.items()]),
        "words.txt": symbol_table(symbols),
        "disambig.txt": "".join(f"{symbol}\n" for symbol in names + more),
    }
    if semantic:
        files["operations.tsv"] = operations_table(zip(names, operations, strict=True))
    return files


def symbol_table(symbols: Iterable[str]) -> str:
    return "".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols))


def operations_table(rows: Iterable[tuple[str, str]]) -> str:
    return "".join(f"{symbol}\t{brackets}\n" for symbol, brackets in rows)
