"""The spoken forms of a grammar's written words, which an exact grammar must accept too."""

from __future__ import annotations

from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.grammar.builtin.variants import variants
from hvsfst.grammar.rules import Chain, Choice, Expansion, Grammar, Phrase, Repeat, Substitution, Tag, walk


def add_spoken_forms(grammar: Grammar) -> None:
    """Let `45` be said as "forty five", `50%` as "50 percent" and so on. It changes the grammar."""

    def forms(node: Expansion, had: set[tuple[str, ...]]) -> Expansion:
        if not isinstance(node, Phrase) or all(word.replace("'", "").isalpha() for word in node.words):
            return node
        split = tuple(spoken_form(grammar.language).words(node.words))
        digits = sum(map(str.isdigit, "".join(split)))
        spelt = [w for w in variants(split, grammar.language) if sum(map(str.isdigit, "".join(w))) <= digits]
        ways = [way for way in dict.fromkeys([split, *spelt]) if way != node.words and way not in had]
        options: list[Expansion] = [node, *(Phrase(way, node.written) for way in ways)]
        return Choice(options, [1 / len(options)] * len(options)) if ways else node

    for rule in grammar.rules:
        for node in list(walk(rule.body)):
            if isinstance(node, Chain):
                node.items = [forms(item, set()) for item in node.items]
            elif isinstance(node, Choice):
                had = {option.words for option in node.options if isinstance(option, Phrase)}
                node.options = [forms(option, had) for option in node.options]
            elif isinstance(node, Repeat | Substitution | Tag):
                node.item = forms(node.item, set())
        if (body := forms(rule.body, set())) is not rule.body:
            if isinstance(top := grammar.sentences.get(rule), Tag):
                top.item = body
            elif top is not None:
                grammar.sentences[rule] = body
            rule.body = body
