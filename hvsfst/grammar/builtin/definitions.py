"""A language's built-in kinds, read from its `kinds.jsgf` and the rules that all languages share."""

from __future__ import annotations

from functools import cache

from hvsfst.grammar.jsgf import parse_jsgf
from hvsfst.grammar.rules import Choice, Expansion, Phrase, Reference, Rule, walk
from hvsfst.text.language import Language
from hvsfst.text.numerals import numerals

TOKEN = "$token/"
"""Starts the symbol that stands for any word of one of `numerals.TOKEN_CLASSES`."""


@cache
def definitions(language: Language) -> dict[str, Rule]:
    """The public rules, linked. A language with no `kinds.jsgf` has none."""
    path = language.file("kinds.jsgf")
    if path is None:
        return {}
    text = (path.parent.parent / "shared.jsgf").read_text("utf-8") + path.read_text("utf-8")
    rules = parse_jsgf(text, str(path)).rules
    public = {name: rule for name, rule in rules.items() if rule.public}
    for node in list(walk(*(rule.body for rule in rules.values()))):
        if isinstance(node, Reference):
            if node.name not in rules:
                rules[node.name] = Rule(node.name, _word_list(node.name, language), str(path))
            node.rule = rules[node.name]
    return public


def _word_list(name: str, language: Language) -> Expansion:
    """`$token/CLASS`, `$unit/NAME`, `$cardinal/LOW..HIGH[,STEP]` or `$ordinal/LOW..HIGH[,STEP]`."""
    family, _, argument = name[1:].partition("/")
    if family == "token":
        return Phrase((name,), "")
    if family == "unit":
        forms = numerals(language).unit_forms[argument]
        return Choice([Phrase(form, "") for form in forms], [0.4**rank for rank in range(len(forms))])
    low, high, step = [*map(int, argument.replace("..", ",").split(",")), 1][:3]
    choice = Choice([], [])
    for value in range(low, high + 1, step):
        for rank, said in enumerate(numerals(language).spelt(value, family)):
            choice.options.append(Phrase(said, str(value)))
            choice.weights.append(0.1 if rank else 1.0)
    return choice
