"""The spoken forms of a grammar's written words, which an exact grammar must accept too."""

from __future__ import annotations

import math
from collections.abc import Container
from functools import partial

from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.grammar.builtin.variants import variants
from hvsfst.grammar.leaves import leaf_tags
from hvsfst.grammar.rules import Chain, Choice, Expansion, Grammar, Phrase, Repeat, Substitution, Tag, walk
from hvsfst.text.language import Language


def add_spoken_forms(grammar: Grammar) -> None:
    """Let `45` be said as "forty five" and `7:30` as "seven thirty", and a value's "two" be written as 2.

    It changes the grammar.
    """
    in_values = set(walk(*leaf_tags(grammar), follow=True))

    forms = partial(_with_forms, in_values=in_values, language=grammar.language)

    for rule in grammar.rules:
        for node in list(walk(rule.body)):
            if isinstance(node, Chain):
                node.items = [forms(item) for item in node.items]
            elif isinstance(node, Choice):
                had = {option.words for option in node.options if isinstance(option, Phrase)}
                node.options = [forms(option, had) for option in node.options]
            elif isinstance(node, Repeat | Substitution | Tag):
                node.item = forms(node.item)
        if (body := forms(rule.body)) is not rule.body:
            if isinstance(top := grammar.sentences.get(rule), Tag):
                top.item = body
            elif top is not None:
                grammar.sentences[rule] = body
            rule.body = body


def _with_forms(
    node: Expansion, had: Container[tuple[str, ...]] = (), *, in_values: set[Expansion], language: Language
) -> Expansion:
    """A phrase as a choice among its spellings, less those that its siblings `had` already."""
    if not isinstance(node, Phrase):
        return node
    ways = [way for way in _ways(node, node in in_values, language) if way not in had]
    options: list[Expansion] = [node, *(Phrase(way, node.written) for way in ways)]
    return Choice(options, [1 / len(options)] * len(options)) if ways else node


def _ways(phrase: Phrase, is_value: bool, language: Language) -> list[tuple[str, ...]]:
    """A phrase's other spellings. Digits are added only to a value, and not to one that a range has spelt."""
    takes_digits = is_value and not phrase.written.lstrip("-").replace(".", "").isdigit()
    if not takes_digits and all(word.replace("'", "").isalpha() for word in phrase.words):
        return []
    split = tuple(spoken_form(language).words(phrase.words))
    ways = [split, *variants(split, language)]
    most = math.inf if takes_digits else sum(map(str.isdigit, "".join(split)))
    kept = (way for way in ways if sum(map(str.isdigit, "".join(way))) <= most)
    return [way for way in dict.fromkeys(kept) if way != phrase.words]
