"""Whatever a caller may hand to `decode`, as a lattice."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hvsfst.base import extras, limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_nbest, from_text, make_lattice
from hvsfst.lattices.checking import check
from hvsfst.lattices.labels import hypothesis_words, label_words
from hvsfst.lattices.lattice import Lattice

_Arc = tuple[int, int, Any, float]
_GENERATED = 0xF0000
"""pynini numbers bracketed symbols such as `[noise]` from here."""
_MAX_SPELLINGS = 300_000


def as_lattice(heard: Any) -> Lattice:
    """A checked lattice from a `Lattice`, a sentence, an n-best list or a `pynini.Fst`."""
    if isinstance(heard, Lattice):
        return check(heard)
    if isinstance(heard, str):
        return from_text(heard)
    if isinstance(heard, list | tuple):
        return from_nbest(heard)
    if hasattr(heard, "arc_type") and hasattr(heard, "output_symbols"):
        return from_fst(heard)
    raise InputError(
        f"found a {type(heard).__name__}, expected a Lattice, a string, a list of (text, score) or a "
        "pynini.Fst; read files with hvsfst.read(path)"
    )


def from_fst(fst: Any) -> Lattice:
    """The output side of an FST. Without a symbol table, its labels are bytes or characters."""
    pynini = extras.pynini()
    fst = fst.copy() if isinstance(fst, pynini.Fst) else pynini.Fst.from_pywrapfst(fst)
    if fst.arc_type() not in ("standard", "log", "log64"):
        raise InputError(
            f"found {fst.arc_type()} arcs, expected tropical or log ones; convert them with arcmap"
        )
    if fst.start() < 0:
        return from_text("", format="openfst")
    _check_fst(fst)
    fst.topsort()
    arcs = [(s, arc.nextstate, arc.olabel, float(arc.weight)) for s in fst.states() for arc in fst.arcs(s)]
    finals = {s: cost for s in fst.states() if (cost := float(fst.final(s))) != math.inf}
    symbols = _output_symbols(fst)
    if symbols is None:
        arcs = _join_characters(arcs, finals, fst.num_states())
        finals = {fst.num_states(): 0.0}
    else:
        arcs = [(s, t, _symbol(symbols, label), cost) for s, t, label, cost in arcs]
    source, target, labels, costs = zip(*arcs, strict=True) if arcs else ((),) * 4
    ends = [(state, 0.0, cost) for state, cost in finals.items()]
    label = np.arange(len(arcs))
    spell = hypothesis_words if symbols is None else label_words
    return make_lattice(
        source, target, label, labels, start=0, finals=ends, language=costs, format="openfst", spell=spell
    )


def _check_fst(fst: Any) -> None:
    """Refuse an unsound, huge or cyclic FST. It is trimmed first: a cycle off every path does no harm."""
    if not fst.verify():
        raise InputError("the FST has a NaN weight, or a state or symbol that does not exist; correct it")
    if sum(map(fst.num_arcs, fst.states())) > limits.MAX_ARCS:
        raise InputError(f"the FST is over the limit of {limits.MAX_ARCS} arcs; prune it")
    acyclic = extras.pynini().ACYCLIC
    if fst.connect().properties(acyclic, True) != acyclic:
        raise InputError("found a cycle in the FST, where a lattice has none; take its best paths first")


def _output_symbols(fst: Any) -> Any:
    symbols = fst.output_symbols()
    if symbols is None and all(arc.ilabel == arc.olabel for s in fst.states() for arc in fst.arcs(s)):
        return fst.input_symbols()
    return symbols


def _symbol(symbols: Any, label: int) -> str:
    if label and not symbols.member(label):
        raise InputError(f"label {label} is not in the FST's symbol table; attach the right table")
    return str(symbols.find(label)) if label else ""


def _join_characters(arcs: list[_Arc], finals: dict[int, float], end: int) -> list[_Arc]:
    """Word arcs from topologically sorted character arcs. Paths that spell the same word are summed."""
    leaving: list[list[_Arc]] = [[] for _ in range(end)]
    for arc in [*arcs, *((state, end, 32, cost) for state, cost in finals.items())]:
        leaving[arc[0]].append(arc)
    partial_words: dict[int, dict[tuple[int, str], float]] = {0: {(0, ""): 0.0}}
    words = []
    work = 0
    for state in range(end):
        spellings = partial_words.pop(state, {})
        for _, target, code, cost in leaving[state]:
            work += len(spellings)
            if work > _MAX_SPELLINGS:
                raise InputError(
                    "the FST's characters spell too many words; prune it, or give it word symbols"
                )
            onward = partial_words.setdefault(target, {})
            character = _character(code)
            for (origin, text), before in spellings.items():
                if code == 32:
                    words.append((origin, target, _from_bytes(text), before + cost))
                    onward[target, ""] = 0.0
                else:
                    key = origin, text + character
                    onward[key] = -float(np.logaddexp(-onward.get(key, math.inf), -before - cost))
    return words


def _character(code: int) -> str:
    if code == 0 or code >= _GENERATED:
        return ""
    if code < 32 and code not in (9, 10, 13):
        raise InputError(f"label {code} is no character, and the FST has no symbols; use set_output_symbols")
    return chr(code)


def _from_bytes(text: str) -> str:
    """Decode labels that were UTF-8 bytes. Any others were characters already."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text
