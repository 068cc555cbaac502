"""A language's word classes: the phrases that negate, ask, correct or join, and the words that say little."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from hvsfst.text.language import Language, with_data
from hvsfst.text.normalise import key

FILLERS = frozenset({"hesitation", "courtesy", "request"})
"""The kinds of cue that leave a meaning as it is."""
QUESTIONS = frozenset({"past_question", "state_question", "open_question"})
STATEMENTS = frozenset({"report", "third_party", "habit", "past", "plan", "supposition", "how_to"})
"""The kinds that talk about an action without asking for it."""
CONDITIONS = frozenset({"condition", "exception", "alternative", "deferral"})
NEGATIONS = frozenset({"prohibition", "negation", "denial"})
CORRECTIONS = frozenset({"correction", "possible_correction"})
JOINERS = frozenset({"conjunction", "sequence"})
HINTS = frozenset({"enquiry", "ending", "remark"})
"""The kinds that speak neither for a command nor against it."""

_START, _END, _ANY_WORD, _KIND, _ENDINGS = "^", "$", "*", " kind", " endings"
_GROUP = re.compile(r"\(([^()\[\]]*)\)|\[([^()\[\]]*)\]")
_STEM_LENGTH, _SHORTEST_STEM = 7, 3

_Trie = dict[str, Any]


class Cue(NamedTuple):
    kind: str
    start: int
    end: int


class WordClasses:
    """Words are given and kept as their `normalise.key`. A language with no data has empty classes."""

    def __init__(self, table: dict[str, Any]) -> None:
        def words(name: str) -> list[str]:
            return [key(word) for word in table.get(name, "").split()]

        self.determiners = frozenset(words("determiners"))
        self.quantifiers = frozenset(words("quantifiers"))
        self.closers = frozenset(words("closers"))
        self.pronouns = frozenset(words("pronouns"))
        self.locatives = frozenset(words("locatives"))
        self.particles = frozenset(words("particles"))
        self.auxiliaries = frozenset(words("auxiliaries"))
        self.relatives = frozenset(words("relatives"))
        self.negators = frozenset(words("negators"))
        self.unrelated_words = words("unrelated_words")
        plain = self.determiners | self.pronouns | self.locatives | frozenset(words("function_words"))
        self.function_words = plain | self.auxiliaries
        self._suffixes = words("suffixes")
        self._prefixes = words("reversing_prefixes")
        self.stem = lru_cache(1 << 15)(self._stem)
        self._opposites: dict[str, set[str]] = {}
        for pair in table.get("opposites", "").replace(",", " ").split():
            one, other = (self.stem(key(word)) for word in pair.split("/"))
            self._opposites.setdefault(one, set()).add(other)
            self._opposites.setdefault(other, set()).add(one)
        self._trie: _Trie = {}
        self._first_words: dict[str, set[str]] = defaultdict(set)
        telling = set()
        for kind, patterns in table.get("cues", {}).items():
            for name, part in table.get("parts", {}).items():
                patterns = patterns.replace(f"<{name}>", f"({' '.join(part.split())})")
            for phrase in (p for pattern in re.split(r"[,\n]", patterns) for p in _phrases(pattern) if p):
                self._add(phrase, kind)
                if kind not in FILLERS | HINTS:
                    telling.add(next((word for word in phrase if word not in plain and word != _START), ""))
        self.telling_words = frozenset(telling)
        """For each cue that can change a meaning, one word without which it is not that cue."""
        self.find = lru_cache(1 << 10)(self._find)

    def _add(self, phrase: Sequence[str], kind: str) -> None:
        first = next((word for word in phrase if word != _START), _ANY_WORD)
        self._first_words[kind].add(_ANY_WORD if first.startswith("-") else first)
        node = self._trie
        for word in phrase:
            if word.startswith("-"):
                node = node.setdefault(_ENDINGS, {})
            node = node.setdefault(word.removeprefix("-"), {})
        node.setdefault(_KIND, kind)

    def _stem(self, word: str) -> str:
        """A crude stem, which "lock" shares with "locked", and "set" with "setting"."""
        if not word.isalpha():
            return word
        for suffix in self._suffixes:
            if word.endswith(suffix) and len(word) - len(suffix) >= _SHORTEST_STEM:
                word = word[: -len(suffix)]
                break
        is_doubled = len(word) > _SHORTEST_STEM and word[-1] == word[-2]
        return word[: len(word) - is_doubled][:_STEM_LENGTH]

    def opposites(self, word: str) -> set[str]:
        """The stems that would undo a word. Those made by a prefix need not be real."""
        made = [
            word.removeprefix(prefix) if word.startswith(prefix) else prefix + word
            for prefix in self._prefixes
        ]
        return {self.stem(one) for one in made if len(one) >= _SHORTEST_STEM} | self._opposites.get(
            self.stem(word), set()
        )

    def can_open(self, kind: str, word: str) -> bool:
        """Whether some cue of a kind could begin with the word. It is quicker than `find`."""
        firsts = self._first_words.get(kind, ())
        return word in firsts or _ANY_WORD in firsts

    def _find(self, words: tuple[str, ...]) -> tuple[Cue, ...]:
        """The leftmost longest matches."""
        cues = []
        at = 0
        is_start = True
        while at < len(words):
            if not (is_start or words[at] in self._trie):
                at += 1
                continue
            end, kind = _longest(self._trie, words, at) if words[at] in self._trie else (0, "")
            if is_start and _START in self._trie:
                anchored = _longest(self._trie[_START], words, at)
                end, kind = anchored if anchored[0] >= end else (end, kind)
            if kind:
                cues.append(Cue(kind, at, end))
            at = max(end, at + 1)
            is_start = kind in JOINERS or (is_start and kind in FILLERS)
        return tuple(cues)


def _longest(node: _Trie, words: Sequence[str], at: int) -> tuple[int, str]:
    """The end and the kind of the longest phrase that goes on from a node, or (0, "")."""
    best = (at, node[_KIND]) if _KIND in node else (0, "")
    if at == len(words):
        return (at, node[_END][_KIND]) if _END in node and _KIND in node[_END] else best
    children = [node.get(words[at]), node.get(_ANY_WORD)]
    if _ENDINGS in node:
        children += [child for ending, child in node[_ENDINGS].items() if words[at].endswith(ending)]
    for child in children:
        if child and (found := _longest(child, words, at + 1))[0] > best[0]:
            best = found
    return best


def _phrases(pattern: str) -> Iterator[tuple[str, ...]]:
    """Every phrase of a pattern. Its groups are named from the innermost out, and then spelt."""
    groups: list[list[list[str]]] = []

    def spelt(text: str) -> list[list[str]]:
        found: list[list[str]] = [[]]
        for word in text.split():
            ways = groups[int(word[1:])] if word[0] == "#" else [[key(word)]]
            found = [before + way for before in found for way in ways]
        return found

    def name(group: re.Match[str]) -> str:
        choices = group[1].split("|") if group[1] is not None else [*group[2].split("|"), ""]
        groups.append([way for choice in choices for way in spelt(choice)])
        return f" #{len(groups) - 1} "

    while _GROUP.search(pattern):
        pattern = _GROUP.sub(name, pattern)
    return map(tuple, spelt(pattern))


def may_change_meaning(word: str) -> bool:
    """Whether it is a telling word of any language, for a caller that does not know which it has."""
    return any(key(word) in word_classes(Language(code)).telling_words for code in with_data())


@cache
def word_classes(language: Language) -> WordClasses:
    return WordClasses(language.table("cues.toml"))
