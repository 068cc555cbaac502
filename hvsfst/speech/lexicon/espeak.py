"""Letters to sounds by eSpeak NG, which is run as a program, and its IPA as the CMU dictionary's phones."""

from __future__ import annotations

import re
import shutil
import subprocess
import unicodedata
from collections.abc import Collection, Sequence

from hvsfst.text.language import ENGLISH, Language

Phones = tuple[str, ...]

_TIMEOUT = 300
_STRESS = {"ˈ": "1", "ˌ": "2"}
_LANGUAGE_SWITCH = re.compile(r"\([a-z-]+\)")
_IPA_TO_ARPABET = {
    ipa: tuple(phones.split("+"))
    for phones, _, sounds in (
        entry.partition(":")
        for entry in """
        AA:ɑ,a,ɒ AE:æ AH:ʌ,ə,ɐ,œ AO:ɔ AW:aʊ,au AY:aɪ,ai EH:ɛ ER:ɚ,ɜ,ɝ,ø EY:eɪ,e,ei,ɛɪ IH:ɪ,ᵻ,ɨ,ʏ IY:i
        OW:oʊ,o,əʊ,ou OY:ɔɪ,ɔø,ɔʏ,œy UH:ʊ,ɵ,ɤ UW:u,y,ʉ,ɯ AO+R:oɹ AH+N:n̩ AH+M:m̩ AH+L:l̩
        B:b,β CH:tʃ,tɕ,c D:d,ɖ DH:ð F:f,ɸ G:ɡ,g,ɣ HH:h,ɦ,ħ JH:dʒ,dʑ,ɟ K:k,q,x,χ L:l,ɫ,ɬ,ɭ M:m,ɱ N:n,ɳ NG:ŋ
        P:p R:ɹ,r,ʁ,ʀ,ɻ,ɽ S:s SH:ʃ,ç,ɕ,ʂ T:t,ʈ TH:θ V:v,ʋ W:w,ɥ,ʍ Y:j,ʝ Z:z ZH:ʒ,ʑ,ʐ N+Y:ɲ L+Y:ʎ
        """.split()  # noqa: SIM905
    )
    for ipa in sounds.split(",")
}
"""Each sound's nearest English phones."""
_AMERICAN = {"ɾ": ("T",), "ʔ": ("T",)}
_ELSEWHERE = {"ɾ": ("R",), "\u0303": ("N",)}
_NEIGHBOURS = {
    phone: near.split(",")
    for phone, _, near in (
        entry.partition(":")
        for entry in """
        AA:AO,AH AE:EH,AA AH:AX,AA,EH AO:AA,OW AW:AA+UW,AA AY:AA+IY,AA EH:AE,IH ER:AH+R,R EY:EH,IY IH:IY,AH
        IY:IH OW:AO,AA OY:AO+IY,OW+IY UH:UW,AH UW:UH,OW B:P CH:T+SH,SH D:T DH:TH,D F:V G:K JH:D+ZH,CH K:G
        NG:N P:B SH:CH,S T:D TH:F,T V:F,B W:UW Y:IY Z:S ZH:SH,JH,Z
        """.split()  # noqa: SIM905
    )
}
"""What stands in for a phone that a lexicon does not use, the nearest first."""
_ARPABET = {phone for phones in _IPA_TO_ARPABET.values() for phone in phones}
_ARPABET |= {"AX", "AXR", "IX", "DX", "EL", "EN"}


def transcribe(words: Sequence[str], language: Language) -> list[Phones] | None:
    """Each word's IPA phonemes, with stress marks. None without the program, or a voice of the language."""
    program = shutil.which("espeak-ng")
    if program is None or not words:
        return None if words else []
    voice = "en-us" if language == ENGLISH else language.code
    command = [program, "-q", "-b", "1", "--ipa", "--sep=_", "-v", voice]
    # Punctuation would start a new line of output, or be read as eSpeak's own markup.
    lines = (
        "".join(c if unicodedata.category(c)[0] in "LMN" or c == "'" else " " for c in word) for word in words
    )
    try:
        done = subprocess.run(
            command, input="\n".join(lines) + "\n", capture_output=True, encoding="utf-8", errors="replace",
            timeout=_TIMEOUT, check=True,
        )  # fmt: skip
    except (OSError, subprocess.SubprocessError):
        return None
    printed = _LANGUAGE_SWITCH.sub("", done.stdout).splitlines()
    if len(printed) == len(words):
        return [tuple(line.replace("_", " ").split()) for line in printed]
    if len(words) == 1:
        return [()]
    halves = words[: len(words) // 2], words[len(words) // 2 :]  # to find the word that broke the lines
    return [phones for half in halves for phones in transcribe(half, language) or [()] * len(half)]


def is_arpabet(phones: Collection[str]) -> bool:
    """In either case, with or without stress digits. Single letters alone are a lexicon of graphemes."""
    plain = {phone.upper().rstrip("012") for phone in phones}
    known = plain & _ARPABET
    return len(known) >= 0.9 * len(plain) and any(len(phone) == 2 for phone in known)


def to_arpabet(phonemes: Phones, language: Language, inventory: Collection[str]) -> Phones:
    """In the inventory's own spelling of the phones. Empty if it has nothing near one of the sounds."""
    table = _IPA_TO_ARPABET | (_AMERICAN if language == ENGLISH else _ELSEWHERE)
    spelling = {phone.upper(): phone for phone in inventory}
    found: list[tuple[str, str]] = []
    for phoneme in phonemes:
        stress = next((digit for mark, digit in _STRESS.items() if mark in phoneme), "0")
        sounds = phoneme.replace("ː", "")
        while sounds:
            sound = sounds[:2] if sounds[:2] in table else sounds[0]
            for phone in table.get(sound, ()):  # the rest are marks of stress, tone and the like
                if not (phone == "R" and found and found[-1][0] in ("R", "ER")):  # a linking r
                    found.append((phone, stress))
                stress = "0"
            sounds = sounds[len(sound) :]
    phones = [_nearest(phone, stress, spelling) for phone, stress in found]
    return sum(phones, ()) if all(phones) else ()


def _nearest(phone: str, stress: str, spelling: dict[str, str]) -> Phones:
    def with_stress(part: str) -> str:
        forms = (spelling.get(part + mark) for mark in (stress, "", "1", "0", "2"))
        return next(filter(None, forms), "")

    schwa = ["AX"] if (phone, stress) == ("AH", "0") else []
    for choice in (*schwa, phone, *_NEIGHBOURS.get(phone, ())):
        spelt = tuple(with_stress(part) for part in choice.split("+"))
        if all(spelt):
            return spelt
    return ()
