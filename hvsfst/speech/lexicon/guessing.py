"""Pronunciations for the words that a lexicon lacks, in that lexicon's own phones."""

from __future__ import annotations

import random
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, product
from typing import NamedTuple

from hvsfst.speech.graph.english import SPARE_WORDS, spoken, unaccented
from hvsfst.speech.lexicon import espeak
from hvsfst.speech.lexicon.espeak import Phones
from hvsfst.speech.lexicon.g2p import Rules
from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.normalise import key

Dictionary = dict[str, list[Phones]]
"""Each lower-case word's pronunciations."""

_MAX_READINGS = 4
_CODE = re.compile(r"[a-z]{2}|[a-z][^\W\daeiou][a-z]|[b-df-hj-np-tv-xz]{4,6}")
"""Such as "la", "twa" and "msnbc"."""
_MAX_TRAINING_WORDS, _NEIGHBOURS_PER_GRAM = 2000, 12
"""To take only seconds, rules are learnt from the part of a large lexicon that is most like the words."""
_MIN_TRAINING_WORDS, _MAX_PHONE_ERROR = 15, 0.3
"""Rules are not used if they miss more than this share of the phones of a fifth of the words, held out."""


class Pronounced(NamedTuple):
    known: Dictionary
    """The words that the lexicon has, or has all the parts of."""
    guessed: Dictionary
    missing: list[str]


def pronounce(
    words: Iterable[str], lexicon: Dictionary, language: Language, phones: Collection[str]
) -> Pronounced:
    """`phones` are those that a guess may use."""
    lexicon = {key(word): ways for word, ways in lexicon.items() if "'" in word} | lexicon  # "im" as "i'm"
    readings = {word: _readings(word, lexicon, language) for word in words}
    parts = {part for ways in readings.values() for way in ways for part in way}
    lacking = sorted(parts - lexicon.keys())
    with_guesses = lexicon | _guesses(lacking, lexicon, language, phones) if lacking else lexicon
    found = Pronounced({}, {}, [])
    for word, ways in readings.items():
        if known := _joined(ways, lexicon):
            found.known[word] = known
        elif guessed := _joined(ways, with_guesses):
            found.guessed[word] = guessed
        else:
            found.missing.append(word)
    return found


def _readings(word: str, lexicon: Dictionary, language: Language) -> list[tuple[str, ...]]:
    if word in lexicon:
        return [(word,)]
    return spoken(unaccented(word) if language == ENGLISH else word, language) or [(word,)]


def _joined(readings: list[tuple[str, ...]], lexicon: Dictionary) -> list[Phones]:
    """A word as it is read out: digits spelt, and its parts one after another."""
    if len(readings) == len(readings[0]) == 1:
        return lexicon.get(readings[0][0], [])
    most = max(1, _MAX_READINGS // len(readings))
    ways = (way for parts in readings for way in islice(product(*(lexicon.get(p, []) for p in parts)), most))
    return list(dict.fromkeys(sum(way, ()) for way in ways))


def _guesses(
    words: list[str], lexicon: Dictionary, language: Language, phones: Collection[str]
) -> Dictionary:
    """A word that may be a code is also spelt out."""
    codes = [w for w in words if _CODE.fullmatch(w) and w not in SPARE_WORDS] if language == ENGLISH else []
    texts = words + [" ".join(code).replace("a", "eigh") for code in codes]  # the letter A
    if espeak.is_arpabet(phones) and (phonemes := espeak.transcribe(texts, language)):
        guesses = [espeak.to_arpabet(one, language, phones) for one in phonemes]
    else:
        guesses = _by_rules(words, lexicon, language)
        for code in codes:
            letters = [lexicon.get(f"{letter}.") or lexicon.get(letter) for letter in code]
            guesses.append(sum((ways[-1] for ways in letters if ways), ()) if all(letters) else ())
    found: Dictionary = {}
    for word, guess in zip(words + codes, guesses, strict=True):
        if guess and guess not in found.get(word, ()):
            found.setdefault(word, []).append(guess)
    return found


def _by_rules(words: list[str], lexicon: Dictionary, language: Language) -> list[Phones]:
    """Rules from letters, and from eSpeak's phonemes. The set with fewer errors has the first try."""
    examples = _similar(words, [word for word in lexicon if word.replace("'", "").isalpha()])
    guesses: list[Phones] = [()] * len(words)
    if len(examples) < _MIN_TRAINING_WORDS:
        return guesses
    sources: list[Sequence[Sequence[str]]] = [[word.replace("'", "") for word in examples + words]]
    if phonemes := espeak.transcribe(examples + words, language):
        sources.append([tuple(re.sub("[ˈˌ]", "", phoneme) for phoneme in one) for one in phonemes])
    scored = []
    for source in sources:
        pairs = [(symbols, lexicon[word][0]) for word, symbols in zip(examples, source, strict=False)]
        error = Rules([pair for i, pair in enumerate(pairs[:500]) if i % 5]).error_rate(pairs[:500:5])
        if error <= _MAX_PHONE_ERROR:
            scored.append((error, pairs, source[len(examples) :]))
    for _, pairs, wanted in sorted(scored, key=lambda row: row[0]):
        if not all(guesses):
            rules = Rules(pairs)
            guesses = [guess or rules(symbols) for guess, symbols in zip(guesses, wanted, strict=True)]
    return guesses


def _similar(words: list[str], entries: list[str]) -> list[str]:
    """The entries to learn from, shuffled. Those that share runs of letters with the words are preferred."""
    rng = random.Random(0)
    rng.shuffle(entries)
    if len(entries) <= _MAX_TRAINING_WORDS:
        return entries
    text = "\n".join(["", *entries, ""])
    chosen: dict[str, None] = {}
    padded = [f"\n{word}\n" for word in words]
    grams = (word[i : i + n] for n in (6, 4, 3) for word in padded for i in range(len(word) - n + 1))
    for gram in islice(dict.fromkeys(grams), _MAX_TRAINING_WORDS):
        for match in islice(re.finditer(re.escape(gram), text), _NEIGHBOURS_PER_GRAM):
            inside = match.start() + 1
            chosen[text[text.rfind("\n", 0, inside) + 1 : text.find("\n", inside)]] = None
    kept = list(islice(chosen | dict.fromkeys(entries[:_MAX_TRAINING_WORDS]), _MAX_TRAINING_WORDS))
    rng.shuffle(kept)
    return kept
