"""Templates in a model: how they are kept, how they are checked, and how their lists are changed."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.corpus.example import Values
from hvsfst.grammar.hassil import templates as t
from hvsfst.grammar.hassil.sampling import phrases_of
from hvsfst.graph.lexicon import Entry, Lexicon, phrase_of
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import HASSIL, ModelData


def store(model_data: ModelData, templates: t.TemplateSet) -> ModelData:
    """The model with these templates, and with their lists as its own in place of those it was trained on."""
    extras = dict(model_data.extras)
    ArrayStore(extras, HASSIL).put(arcs=templates.arcs.view(np.int32).reshape(-1, 3))
    kept = {field.name: getattr(templates, field.name) for field in fields(templates) if field.name != "arcs"}
    metadata = {**model_data.metadata, HASSIL: kept}
    vocabulary = model_data.vocabulary.copy()
    lexicon = _lexicon(model_data.lexicon, templates, vocabulary)
    return replace(model_data, vocabulary=vocabulary, lexicon=lexicon, extras=extras, metadata=metadata)


def _lexicon(old: Lexicon, templates: t.TemplateSet, vocabulary: Vocabulary) -> Lexicon:
    """The old one, with the templates' lists for the leaves that have one. New words join the vocabulary."""
    listed = {r.leaf: templates.lists[r.list_name] for r in templates.references if r.leaf in old.names}
    entries = [
        Entry(name, value, [vocabulary.words[word] for word in words], weight)
        for name, value, words, weight in old
        if name not in listed
    ]
    entries += [
        Entry(leaf, p, phrase_of(p, vocabulary.language), 1.0)
        for leaf, values in listed.items()
        for p in phrases_of(values)
    ]
    typed = {name: spec._replace(off_list=None, belief=1.0) for name, spec in old.slots.items() if spec.type}
    empty = replace(Lexicon.empty(old.names), slots=typed, automata=old.automata)
    return empty.extended(entries, vocabulary)


def with_lists(templates: t.TemplateSet, lists: Mapping[str, list[t.Value]]) -> t.TemplateSet:
    changed = {
        name: t.ValueList([value for value in values if value.phrase]) for name, values in lists.items()
    }
    return replace(templates, lists=templates.lists | changed)


def with_values(templates: t.TemplateSet, values: Values, warn: bool = True) -> t.TemplateSet:
    """Add `--values` to the lists of the same names. A value that is there already keeps its context."""
    lists = {}
    for name, more in values.items():
        listed = templates.lists.get(name)
        if listed and not (listed.digits or listed.is_wildcard):
            contexts = {t.written(value.out): value.context for value in listed.values}
            lists[name] = listed.values + [
                t.Value.of(text, value, contexts.get(value, {}))
                for value, synonyms in more.items()
                for text in (value, *synonyms)
            ]
        elif warn:
            message = f"the values for {excerpt(name)} are unused: the templates have no such list of values"
            warnings.warn(message, HvsfstWarning, stacklevel=3)
    return with_lists(templates, lists)


def stored_templates(model_data: ModelData) -> t.TemplateSet | None:
    kept = model_data.metadata.get(HASSIL)
    if kept is None:
        return None
    arcs = ArrayStore(model_data.extras, HASSIL).take("arcs", "i4", None, 3).view(t.TEMPLATE_ARC)[:, 0]
    try:
        lists = {name: _list(*listed) for name, listed in kept["lists"].items()}
        references = [t.Reference(*row) for row in kept["references"]]
        blocks = [_block(row) for row in kept["blocks"]]
        _texts(kept["language"], kept["not_understood"], *kept["skip_words"], *(r.slot for r in references))
        expect(lists.keys() >= {*t.HOME_LISTS, *(r.list_name for r in references)}, "a template has no list")
        templates = t.TemplateSet(
            kept["language"], bool(kept["ignore_whitespace"]), kept["skip_words"], lists, references, blocks,
            arcs, kept["not_understood"],
        )  # fmt: skip
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError("the model is damaged (its templates do not read); copy or train it again") from None
    _check_arcs(templates)
    return templates


def _texts(*found: object) -> None:
    expect(all(isinstance(one, str) for one in found), "a template's text is not text")


def _list(values: Any, digits: Any, is_wildcard: Any) -> t.ValueList:
    listed = t.ValueList([t.Value(*row) for row in values], t.Range(*digits) if digits else None, is_wildcard)
    for phrase, _, context, text in listed.values:
        expect(isinstance(phrase, str) and phrase and isinstance(text, str), "a value has no words")
        expect(isinstance(context, dict), "a value's context is no mapping")
    if numbers := listed.digits:
        expect(
            all(type(n) is int and abs(n) < 1e15 for n in numbers[:3]) and numbers.step > 0, "a range is bad"
        )
        expect(np.isfinite([*numbers.fractions, numbers.multiplier]).all(), "a range is bad")
    return listed._replace(is_wildcard=bool(is_wildcard))


def _block(row: Any) -> t.Block:
    block = t.Block(*row)
    _texts(block.intent, block.response, *block.keywords, *block.carrier_words)
    expect(all(isinstance(part, dict) for part in block[1:4]), "a template's conditions are no mapping")
    expect(type(block.start) is int and block.skipping in range(4), "a template has no start")
    return block


def _check_arcs(templates: t.TemplateSet) -> None:
    """Each acceptor is acyclic, keeps to its own states, and has an arc out of every one."""
    source, target, symbol = (templates.arcs[field] for field in ("source", "target", "symbol"))
    expect(len(source) and source[0] == 0 and np.isin(np.diff(source), (0, 1)).all(), "its templates are cut")
    starts = [block.start for block in templates.blocks]
    expect(
        starts[:1] == [0] and starts == sorted({*starts}) and starts[-1] <= source[-1], "a template is lost"
    )
    ends = np.array([*starts, templates.states])[np.searchsorted(starts, source, "right")]
    is_known = (symbol > 0) & (symbol < t.FIRST_REFERENCE + len(templates.references))
    expect(
        ((symbol == t.END) | (is_known & (source < target) & (target < ends))).all(),
        "a template's arc is bad",
    )
