"""A language's built-in kinds, read from its `kinds.jsgf` and the rules that all languages share."""

from __future__ import annotations

from functools import cache

from hvsfst.grammar.jsgf import parse_jsgf
from hvsfst.grammar.rules import Choice, Expansion, Phrase, Reference, Rule, Tag, walk
from hvsfst.text import currencies
from hvsfst.text.language import Language
from hvsfst.text.numerals import numerals

TOKEN = "$token/"
"""Starts the symbol that stands for any word of one of `numerals.TOKEN_CLASSES`."""


@cache
def _rules(language: Language) -> dict[str, Rule]:
    path = language.file("kinds.jsgf")
    if path is None:
        return {}
    text = (path.parent.parent / "shared.jsgf").read_text("utf-8") + path.read_text("utf-8")
    return parse_jsgf(text, str(path)).rules


def has_type(name: str, language: Language) -> bool:
    rule = _rules(language).get(name)
    return rule is not None and rule.public


@cache
def definition(name: str, language: Language) -> Expansion:
    """A rule's body, linked to the rules and word lists that it uses. No other word list is made."""
    if name.startswith("$"):
        return _word_list(name, language)
    body = _rules(language)[name].body
    for node in walk(body):
        if isinstance(node, Reference):
            node.rule = _linked(node.name, language)
    return body


@cache
def _linked(name: str, language: Language) -> Rule:
    return Rule(name, definition(name, language), language.code)


def _word_list(name: str, language: Language) -> Expansion:
    """One of the `$family/argument` lists that shared.jsgf explains."""
    family, _, argument = name[1:].partition("/")
    if family == "token":
        return Phrase((name,), "")
    if family == "unit":
        forms = numerals(language).unit_forms[argument]
        return Choice([Phrase(form, "") for form in forms], [0.4**rank for rank in range(len(forms))])
    if family == "currency":
        codes = currencies.names(language) if argument == "name" else currencies.symbols()
        tags: list[Expansion] = [Tag(Phrase(form, ""), "currency", code) for form, code in codes.items()]
        return Choice(tags, [1.0] * len(tags))
    low, high, step = [*map(int, argument.replace("..", ",").split(",")), 1][:3]
    choice = Choice([], [])
    for value in range(low, high + 1, step):
        for rank, said in enumerate(numerals(language).spelt(value, family)):
            choice.options.append(Phrase(said, str(value)))
            choice.weights.append(0.1 if rank else 1.0)
    return choice
