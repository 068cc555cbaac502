"""From a recogniser's labels to words. Silence, noise and sentence marks are no words; `um` and `oh` are.

A mark for speech that was not made out, such as `<unk>`, is the word `normalise.UNHEARD`.
"""

from __future__ import annotations

import re
from functools import lru_cache

from hvsfst.base import limits
from hvsfst.text.normalise import is_unheard, words

_NAMES = (
    r"/?s|eps|epsilon|sil|silence|sp|hes|blk|blank|pad|space|sos(/eos)?|eos|(\w+[-_])?noise"
    r"|laugh(ter|s|ing)?|cough(s|ing)?|breath|sighs?|music|applause|crosstalk"
)
_KNOWN = rf"(?i:[<\[{{(*]({_NAMES})[>\]}})*]|!(null|sil|sent_start|sent_end|enter|exit)|%hesitation)"
_KNOWN += r"|\+\+\S+\+\+|\[[A-Z]*_[A-Z_\d]+\]|#(op|g)\d+"  # the last are our own Kaldi export's operations
_BRACKETED = rf"{_KNOWN}|<\S+>|\[\S+\]|\{{\S+\}}|\*(DELETE|EPS)\*|-pau-|@reject@|![A-Z_]{{2,}}|\(\(\)\)"
_BRACKETED += r"|#0|#nonterm\S*|\+[A-Z]+\+|SIL|SPN|NSN|sil[BE]|%[A-Za-z]{2,}"
_SYMBOLS = rf"{_BRACKETED}|#\d+|sil|sp|spn|nsn|ε|@0@|@_EPSILON_SYMBOL_@|(?i:sent[-_](start|end))"

_IN_TYPED_TEXT, _IN_HYPOTHESES, _IN_LATTICES = (
    re.compile(rf"(?:{marks})(?:\(\d+\))?[.,:;!?]*") for marks in (_KNOWN, _BRACKETED, _SYMBOLS)
)
_MAY_HOLD_NON_WORD = re.compile(r"[<\[{!%+*@(#♪♫▁（【]|-pau-|\b(?:SIL|SPN|NSN|sil[BE])\b")
_CONTROL_TOKEN = re.compile(r"\x1b\[[\d;]*m|<\|[\w.]+\|>|\[_[A-Z]+_\d*\]")
"""A terminal's colours, and Whisper's special tokens. Neither has spaces around it."""
_LONGEST_NON_WORD = 100

_BRACKETS = "|".join(rf"\{a}[^\{a}\{b}]{{1,200}}\{b}" for a, b in ("()", "[]", "**", "（）", "【】"))
_SOUND = rf"(?=.[^)\]*]{{0,200}}?[^\W\d_])(?:{_BRACKETS})|[♪♫][^♪♫]{{0,500}}[♪♫]"
_CAPTION = re.compile(rf"(?<![^\s.!?\])-])(?:{_SOUND})(?![^\s.,:;!?\[(])(?!\([\w.]+\))")
_EVENT = re.compile(
    r"(?i).(?!(?:the|my|all|both|only|just|not?|in|on|for|with)\b)\w+ (?:\w+ )?(?:\w+(?:s|ing)|music)\b"
)
"""How an English caption of a sound starts: `(door opens`, `(dog barking`, `(soft music`."""
_SENTENCE_END = re.compile(r"(?:^|[.!?…])[\s>-]*$")


def without_captions(text: str) -> str:
    """The text with spaces for captions, such as `(radio turns on)`, `[door opens]` or `♪ lyrics ♪`."""
    return _CAPTION.sub(lambda found: found[0] if is_unheard(found[0]) else " " * len(found[0]), text)


def without_lone_captions(text: str) -> str:
    """As `without_captions`, for text that may be typed, where `the (kitchen) light` is an aside.

    A caption there is a sentence of its own, several words in square brackets, or an event.
    """
    bare = without_captions(text)

    def blanked(found: re.Match[str]) -> str:
        if is_unheard(found[0]):
            return found[0]
        following = bare[found.end() :].lstrip(" .,:-")[:1]
        starts = _SENTENCE_END.search(bare, max(found.start() - 300, 0), found.start())
        is_sentence = starts and not following.islower() and not following.isdigit()
        is_phrase = found[0][0] in "[♪♫" and " " in found[0]
        return " " if is_sentence or is_phrase or _EVENT.match(found[0]) else found[0]

    return text if bare == text else _CAPTION.sub(blanked, text)


def _is_mark(marks: re.Pattern[str], token: str) -> bool:
    return len(token) <= _LONGEST_NON_WORD and bool(marks.fullmatch(token)) and not is_unheard(token)


def _without(marks: re.Pattern[str], text: str) -> list[str]:
    if not _MAY_HOLD_NON_WORD.search(text):
        return words(text)
    text = _CONTROL_TOKEN.sub(lambda found: "" if found[0][0] == "\x1b" else " ", text)
    text = (without_lone_captions if marks is _IN_TYPED_TEXT else without_captions)(text)
    tokens = text.split(maxsplit=limits.MAX_WORDS)
    text = " ".join(t for t in tokens if not _is_mark(marks, t))
    if "▁" in text:  # SentencePiece's mark for the start of a word
        text = text.replace(" ", "").replace("▁", " ")
    return words(text.replace("@@ ", ""))  # BPE's, for a word that goes on


def typed_words(text: str) -> list[str]:
    """The words of text that a person may have typed. Only well-known marks such as `<sil>` are dropped."""
    return _without(_IN_TYPED_TEXT, text)


def hypothesis_words(text: str) -> list[str]:
    """The words of a recogniser's hypothesis, where anything in brackets is a mark or a caption."""
    return _without(_IN_HYPOTHESES, text)


@lru_cache(maxsize=1 << 16)
def label_words(label: str) -> tuple[str, ...]:
    """The words, usually one, that an arc's label stands for."""
    return () if _is_mark(_IN_LATTICES, label) else tuple(hypothesis_words(label))
