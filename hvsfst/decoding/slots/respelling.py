"""Input as the model's own words: "50%" as `50 percent`, "livingroom" as `living room`, "ann's" as `ann s`.

A word that the model knows is never split.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.lattice import Lattice
from hvsfst.model.data import ModelData
from hvsfst.text.normalise import fold

Words = tuple[str, ...]

_FEW_PHRASES, _MANY_PHRASES = 5_000, 50_000
"""Over the first, only slots with a value list or closed ones are matched loosely. Over the second, that is
tried only for a sentence with an unknown word. Both trade those matches for the time to index the values."""
_WIDEST = 5
"""The most words that are joined to match a value."""
_FREE_WORD = 4
"""Letters in a word that may be written onto a value even if it is a common one."""
_DASHES = frozenset("-–−")
_LOST_SIGN = re.compile(r"(?<!\S)(?:–(?=\d)|[-–−]([$€£¥₹])(?=\d))")
_LOOSE_SIGN = re.compile(r"(?<!\S)([^\W\d]+) - (?=[$€£¥₹]?\d)")

_respellers: WeakKeyDictionary[ModelData, Respeller] = WeakKeyDictionary()


def respeller(model_data: ModelData) -> Respeller | None:
    """None for a model from before languages, whose words stay as they were."""
    if model_data.vocabulary.language is None:
        return None
    return _respellers.get(model_data) or _respellers.setdefault(model_data, Respeller(model_data))


class Respeller:
    def __init__(self, model_data: ModelData) -> None:
        self._vocabulary = model_data.vocabulary
        self._lexicon = model_data.lexicon
        self._contexts = Contexts(model_data)
        self._spoken = spoken_form(self._contexts.language)
        self._numerals = self._contexts.numerals
        self._declared = sorted({s.type for s in self._lexicon.slots.values() if s.type and s.declared})
        self._lists = {n for n, s in self._lexicon.slots.items() if s.off_list is not None or s.is_closed}
        self._split = lru_cache(maxsize=1 << 15)(self._split_word)
        self._fold = lru_cache(maxsize=1 << 15)(self._folded)
        self._can_grow = lru_cache(maxsize=1 << 15)(self._starts_a_value)

    def with_signs(self, text: str) -> str:
        """Minus signs as normalisation keeps them: it takes those of "–5", "-$5" and "to - 5" for dashes."""

        if _DASHES.isdisjoint(text):
            return text

        def glued(found: re.Match[str]) -> str:
            return f"{found[1]} -" if fold(found[1].lower()) in self._contexts.common else found[0]

        return _LOST_SIGN.sub(r"\1-", _LOOSE_SIGN.sub(glued, text) if " - " in text else text)

    def _folded(self, word: str) -> str:
        return fold(word) if word.isalpha() else self._numerals.short_forms.get(word, (fold(word),))[0]

    def _letters(self, words: Sequence[str]) -> str:
        """What a phrase's spellings have in common, with "&" as "and"."""
        return "".join(map(self._fold, words))

    def _is_known(self, word: str) -> bool:
        return self._vocabulary.find(word) >= 0

    @cached_property
    def _values(self) -> dict[str, dict[Words, tuple[str, str]]]:
        """The phrases of the values, each with its slot and value, by their letters alone."""
        names = self._lexicon.names if len(self._lexicon.phrases) <= _FEW_PHRASES else self._lists
        typed = self._numerals.typed_letters
        found: dict[str, dict[Words, tuple[str, str]]] = defaultdict(dict)
        for name, value, ids, _ in self._lexicon.of(names):
            phrase = tuple(self._vocabulary.words[word] for word in ids)
            found[self._letters(phrase)][phrase] = name, value
            if typed:
                found[self._letters([word.translate(typed) for word in phrase])][phrase] = name, value
        return dict(found)

    @cached_property
    def _value_words(self) -> dict[str, str | None]:
        """The words of the values by their folded form; None where two share one."""
        found: dict[str, str | None] = {}
        for word in {word for phrases in self._values.values() for phrase in phrases for word in phrase}:
            found[fold(word)] = None if fold(word) in found else word
        return found

    @cached_property
    def _sorted(self) -> list[str]:
        return sorted(self._values)

    def _starts_a_value(self, letters: str) -> bool:
        at = bisect_right(self._sorted, letters)
        return at < len(self._sorted) and self._sorted[at].startswith(letters)

    def _listed(self, words: Sequence[str]) -> Words | None:
        """The phrase that differs from these words only in spacing, hyphens or accents, if unambiguous."""
        phrases = self._values.get(self._letters(words), {})
        slots = {name for name, _ in phrases.values()}
        if len(slots) < len(set(phrases.values())) or not phrases:
            return None
        return max(phrases, key=len)

    def _split_word(self, word: str) -> Words:
        if not word or self._is_known(word):
            return (word,)
        if (pieces := self._spoken.split(word)) != (word,) or self._numerals.token(word):
            return pieces
        if said := [*filter(self._is_known, self._numerals.short_forms.get(word, ()))]:
            return (said[0],)
        if found := self._listed([word]):
            return found
        for name in self._declared if not word.isalpha() else ():
            if (pieces := value_type(name, self._contexts.language).split(word)) != (word,):
                return pieces
        if fold(word) not in self._values and (spelt := self._value_words.get(fold(word))):
            return (spelt,)
        pieces = tuple(filter(None, re.split(r"[-_]", word)))
        if len(pieces) > 1:
            if word.replace("-", "").isalpha() and self._is_known("".join(pieces)):
                return ("".join(pieces),)
            parts = tuple(part for piece in pieces for part in self._split(piece))
            if all(self._is_known(p) or fold(p) in self._contexts.common for p in parts):
                return parts
        return self._without_clitic(word) or self._without_affix(word) or (word,)

    def _without_clitic(self, word: str) -> Words | None:
        """Split a clitic from a value's word, or from any word if the examples split it off."""
        for clitic in self._numerals.data.get("clitics", "").split():
            stem = word.removeprefix(clitic) if clitic[-1] == "'" else word.removesuffix(clitic)
            if stem and stem != word and fold(stem) not in self._contexts.common:
                letters = clitic.strip("'")
                parts = self._split(stem)
                if self._is_known(letters) or fold(parts[0]) in self._value_words:
                    return (letters, *parts) if clitic[-1] == "'" else (*parts, letters)
        return None

    def _without_affix(self, word: str) -> Words | None:
        """Split a value from a word that stood beside its slot in training: "wohnzimmerlicht"."""
        contexts = self._contexts
        for at in range(1, len(word)) if len(word) < 100 else ():
            head, tail = word[:at], word[at:]
            for stem, affix in (head, tail), (tail, head):
                phrases = self._values.get(fold(stem), {}) if len(stem) > 2 else {}
                is_marked = "'" in head[-1] + tail[0] or len(affix) >= _FREE_WORD
                is_ending = stem is head and bool(contexts.common) and fold(affix) not in contexts.common
                if (
                    phrases
                    and affix.strip("'")
                    and (is_marked or is_ending)
                    and (phrase := self._listed([stem]))
                ):
                    pair = contexts.classes[phrases[phrase][0]], contexts.row(affix := affix.strip("'"))
                    if (
                        pair[1] in contexts.carriers
                        and pair[:: 1 if stem is head else -1] in contexts.bigrams
                    ):
                        return (*phrase, affix) if stem is head else (affix, *phrase)
        return None

    def sentence(self, words: list[str]) -> tuple[list[str], list[int]] | None:
        """The new words, and the index of the word that each came from. None if nothing changes."""
        said = words
        origin = list(range(len(words)))
        if [*map(self._split, words)] != [*zip(words)]:
            said, origin = self._spoken.sentence(words, self._split)
        if len(self._lexicon.phrases) > _MANY_PHRASES and all(map(self._is_known, said)):
            return None if said is words else (said, origin)
        folded = [*map(self._fold, said)]
        start = 0
        while self._values and start < len(said):
            if not (folded[start] in self._values or self._can_grow(folded[start])):
                start += 1
                continue
            end = self._value_end(said, folded, start)
            window = tuple(said[start:end])
            is_own = not window or window in self._values["".join(folded[start:end])]
            phrase = window if is_own else self._listed(window) or window
            if phrase != window:
                said = [*said[:start], *phrase, *said[end:]]
                origin[start:end] = [origin[start]] * len(phrase)
                folded[start:end] = map(self._fold, phrase)
            start += len(phrase) or 1
        return None if said is words else (said, origin)

    def _value_end(self, said: list[str], folded: list[str], start: int) -> int:
        """Where the longest value from a word on ends, in any spelling. It is `start` if there is none."""
        letters = ""
        found = start
        for end, word in enumerate(folded[start : start + _WIDEST], start + 1):
            letters += word
            phrases = self._values.get(letters)
            if phrases and (tuple(said[start:end]) in phrases or self._may_join(said[start:end])):
                found = end
            if not self._can_grow(letters):
                break
        return found

    def _may_join(self, words: Sequence[str]) -> bool:
        """Not "no on" for "noon", nor "ann a" for "anna" if "ann" is listed, nor "1 2" or "1,2" for "12"."""
        if any("," in word for word in words):
            return False
        is_plain = [self._contexts.is_plain(w) and w not in self._numerals.short_forms for w in words]
        phrase = self._listed(words)
        if (
            phrase is None
            or all(is_plain)
            or any(a[-1].isdigit() and b[0].isdigit() for a, b in pairwise(words))
        ):
            return False
        if [*map(self._vocabulary.find, words)] == [*map(self._vocabulary.find, phrase)]:
            return False
        rests = (words[1:] if is_plain[0] else (), words[:-1] if is_plain[-1] else ())
        return not any(rest and self._letters(rest) in self._values for rest in rests)

    def lattice(self, lattice: Lattice) -> Lattice | None:
        """None if nothing changes. Two words are joined only where one arc leads straight to the other."""
        joins = self._joins(lattice.words)
        if not joins and [*map(self._split, lattice.words)] == [*zip(lattice.words)]:
            return None
        times = np.full((len(lattice.label), 2), np.nan) if lattice.times is None else lattice.times
        columns: list[Array] = [
            lattice.source,
            lattice.target,
            lattice.label,
            lattice.acoustic,
            lattice.language,
            *times.T,
        ]
        arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        words = list(lattice.words)
        arcs = _joined(arcs, words, joins, lattice.nodes) if joins else arcs
        source, target, label, acoustic, language, *edges = zip(*arcs, strict=True)
        return make_lattice(
            source, target, label, words, start=0, finals=[(lattice.nodes - 1, 0, 0)], acoustic=acoustic,
            language=language, times=None if lattice.times is None else np.transpose(edges),
            acoustic_scale=lattice.acoustic_scale, has_lm=lattice.has_lm, id=lattice.id,
            format=lattice.format, context=lattice.context,
            spell=lambda word: self._split(word) if word else (),
        )  # fmt: skip

    @cached_property
    def _tails(self) -> dict[str, list[str]]:
        """For the first letters of a word of a value list, the rest."""
        ids = {word for _, _, phrase, _ in self._lexicon.of(self._lists) for word in phrase}
        found = defaultdict(list)
        for word in map(fold, (self._vocabulary.words[i] for i in ids)) if len(ids) <= _FEW_PHRASES else ():
            for at in range(1, len(word)):
                found[word[:at]].append(word[at:])
        return dict(found)

    def _joins(self, words: Sequence[str]) -> dict[tuple[int, int], str]:
        labels = {fold(word): label for label, word in enumerate(words) if word} if self._tails else {}
        pairs = (
            (a, labels[t]) for head, a in labels.items() for t in self._tails.get(head, ()) if t in labels
        )
        return {(a, b): words[a] + words[b] for a, b in pairs if self._may_join([words[a], words[b]])}


_Arc = tuple[int, int, int, float, float, float, float]


def _joined(arcs: list[_Arc], words: list[str], joins: dict[tuple[int, int], str], nodes: int) -> list[_Arc]:
    """Replace each such pair of arcs by one. The first leads to its target's copy, less the second."""
    leaving: dict[int, list[_Arc]] = defaultdict(list)
    made: list[_Arc] = []
    for arc in sorted(arcs, key=lambda arc: -arc[0]):
        source, target, label, acoustic, language, start, _ = arc
        pairs = [after for after in leaving[target] if (label, after[2]) in joins]
        for after in pairs:
            words.append(joins[label, after[2]])
            leaving[source].append(
                (source, after[1], len(words) - 1, acoustic + after[3], language + after[4], start, after[6])
            )
        if pairs:
            made += [(nodes, *after[1:]) for after in leaving[target] if after not in pairs]
            arc = (source, nodes, *arc[2:])
            nodes += 1
        leaving[source].append(arc)
    return [*made, *(arc for found in leaving.values() for arc in found)]
