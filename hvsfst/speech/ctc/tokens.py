"""A CTC model's tokens, and the spelling of words in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike, parse_json, read_text
from hvsfst.speech.graph.english import spoken, unaccented

_BLANKS = ("<blk>", "<blank>", "<pad>", "[PAD]", "<b>", "<eps>", "_", "-", "")
_SEPARATORS = ("|", " ", "<space>")
_WORD_START = "▁"
_MAX_TOKENS = 1 << 20

ENGLISH_LETTERS = ("<pad>", "<s>", "</s>", "<unk>", "|", *"ETAONIHSRDLUMWCFGYPBVK'XJQZ")
"""The tokens of the English wav2vec2 and HuBERT models."""


@dataclass(frozen=True)
class Tokens:
    """Letters with a separator between words, or pieces of which a word's first starts with ▁."""

    names: tuple[str, ...]
    blank: int
    encode: Callable[[str], Sequence[int]] | None = None
    """The model's own tokeniser. Without it, a word is cut into the fewest pieces."""

    @classmethod
    def of(cls, given: Sequence[str] | PathLike, blank: int | None = None) -> Tokens:
        """From names in the order of the columns, or a file of them. The blank is found by its name."""
        names = tuple(given) if isinstance(given, Sequence) and not isinstance(given, str) else _read(given)
        if len(names) < 2 or not all(isinstance(name, str) for name in names):
            raise InputError("found no list of tokens; give the name of each column of the matrix")
        if blank is None:
            blank = next((names.index(name) for name in _BLANKS if name in names), None)
        if blank is None or not 0 <= blank < len(names):
            raise InputError("found no blank among the tokens; name it <blk>, or give its number")
        return cls(names, blank)

    @cached_property
    def separator(self) -> int | None:
        if any(name.startswith(_WORD_START) and len(name) > 1 for name in self.names):
            return None
        found = (self.names.index(name) for name in (*_SEPARATORS, _WORD_START) if name in self.names)
        return next((token for token in found if token != self.blank), None)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """By lower-case name. Where a name has both cases, the lower-case token is used."""
        usable = [(name, i) for i, name in enumerate(self.names) if i != self.blank]
        return {name.lower(): i for name, i in usable} | {n: i for n, i in usable if n == n.lower()}

    def spellings(self, word: str) -> list[tuple[int, ...]]:
        """The token strings that say a written word. Empty, if it has a letter that the model lacks."""
        found = []
        for way in dict.fromkeys([(word,), *spoken(word)]):
            for parts in product(*(self._cut(part) or self._cut(unaccented(part)) for part in way)):
                between = () if self.separator is None else (self.separator,)
                found.append(sum(((*between, *part) for part in parts), ())[len(between) :])
        return list(dict.fromkeys(found))

    def text(self, tokens: Sequence[int]) -> str:
        names = [" " if token == self.separator else self.names[token] for token in tokens]
        said = [name for name in names if not (len(name) > 2 and name[0] + name[-1] in ("<>", "[]"))]
        return " ".join("".join(said).replace(_WORD_START, " ").lower().split())

    def _cut(self, word: str) -> list[tuple[int, ...]]:
        if self.encode is not None and self.separator is None:
            own = tuple(self.encode(word))
            if self.text(own) == word:
                return [own]
        marked = self.separator is None and any(name.startswith(_WORD_START) for name in self.names)
        text = _WORD_START * marked + word
        best: dict[int, tuple[int, ...]] = {0: ()}  # the fewest tokens for each prefix, by its length
        for end in range(1, len(text) + 1):
            ways = [
                (*before, self._numbers[text[start:end]])
                for start, before in best.items()
                if text[start:end] in self._numbers
            ]
            if ways:
                best[end] = min(reversed(ways), key=len)
        return [best[len(text)]] if len(text) in best else []


def _read(path: PathLike) -> tuple[str, ...]:
    """Lines of `TOKEN NUMBER` or of one token each, or Hugging Face's vocab.json."""
    text = read_text(path)
    if text.lstrip().startswith("{") and '"' in text:
        numbers = parse_json(text, path)
    else:
        lines = text.rstrip("\n").split("\n")
        rows = [line.replace("\t", " ").rpartition(" ") for line in lines]
        if not all(gap and number.isdecimal() for _, gap, number in rows):
            return tuple(lines)
        numbers = {name.strip() or " ": int(number[:9]) for name, _, number in rows}
    for name, number in numbers.items():
        if not (isinstance(number, int) and 0 <= number < _MAX_TOKENS):
            raise InputError(f"found {excerpt(number)} for {excerpt(name)}, expected its column", path)
    names = {number: name for name, number in numbers.items()}
    return tuple(names.get(i, f"<unused{i}>") for i in range(max(names, default=-1) + 1))
