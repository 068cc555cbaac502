"""From a recogniser's labels to words. Silence, noise and sentence marks are no words; `um` and `oh` are."""

from __future__ import annotations

import re
from functools import lru_cache

from hvsfst.base import limits
from hvsfst.text.normalise import words

_NAMES = r"/?s|eps|epsilon|unk|oov|sil|silence|sp|hes|blk|blank|(\w+[-_])?noise|laugh|laughter|cough|breath"
_KNOWN = rf"(?i:[<\[]({_NAMES})[>\]]|!(null|sil|sent_start|sent_end|enter|exit)|%hesitation)|\+\+\S+\+\+"
_KNOWN += r"|#(op|g)\d+"  # the stack operations of our own Kaldi export
_BRACKETED = rf"{_KNOWN}|<\S+>|\[\S+\]|\{{\S+\}}|\*(DELETE|EPS)\*|-pau-|@reject@|![A-Z_]{{2,}}|\(\(\)\)"
_SYMBOLS = rf"{_BRACKETED}|#\d+|\+[A-Z]+\+|sil|sp|SIL|SPN|NSN|(?i:sent[-_](start|end))"

_IN_TYPED_TEXT, _IN_HYPOTHESES, _IN_LATTICES = (
    re.compile(rf"(?<!\S)(?:{marks})(?:\(\d+\))?(?!\S)") for marks in (_KNOWN, _BRACKETED, _SYMBOLS)
)
_MAY_HOLD_NON_WORD = re.compile(r"[<\[{!%+*@(#]|-pau-")
_ANSI_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LONGEST_NON_WORD = 100


def _without(marks: re.Pattern[str], text: str) -> list[str]:
    if _MAY_HOLD_NON_WORD.search(text):
        tokens = _ANSI_COLOUR.sub("", text).split(maxsplit=limits.MAX_WORDS)
        text = " ".join(t for t in tokens if len(t) > _LONGEST_NON_WORD or not marks.fullmatch(t))
    return words(text)


def typed_words(text: str) -> list[str]:
    """The words of text that a person may have typed. Only well-known marks such as `<unk>` are dropped."""
    return _without(_IN_TYPED_TEXT, text)


def hypothesis_words(text: str) -> list[str]:
    """The words of a recogniser's hypothesis, where any bracketed token is a mark."""
    return _without(_IN_HYPOTHESES, text)


@lru_cache(maxsize=1 << 16)
def label_words(label: str) -> tuple[str, ...]:
    """The words, usually one, that an arc's label stands for."""
    return () if _IN_LATTICES.fullmatch(label) else tuple(hypothesis_words(label))
