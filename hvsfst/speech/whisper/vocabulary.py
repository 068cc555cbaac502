"""Whisper's tokens: the bytes that each writes, and the special ones that make its prompt."""

from __future__ import annotations

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.networks.pretrained import Pretrained

_WHISPER_CODES = {"nb": "no", "jv": "jw", "fil": "tl"}
"""The languages whose usual code is not Whisper's."""
_ENGLISH_ONLY_SIZE = 51_864


class Vocabulary:
    def __init__(self, files: Pretrained) -> None:
        ids = _token_ids(files)
        end = ids["<|endoftext|>"]
        names = {id: token for token, id in ids.items() if id in range(end)}
        if len(names) != end:
            raise InputError(f"found {len(names)} tokens of text, expected {end}")
        self.pieces = _as_bytes([names[id] for id in range(end)])
        """The text of each token. The token after the last of these ends the text."""
        self._special = {token: id for token, id in ids.items() if id not in names}
        self._name = files.name
        generation = files.json("generation_config.json") if files.find("generation_config.json") else {}
        by_size = files.json("config.json")["vocab_size"] != _ENGLISH_ONLY_SIZE
        self._is_multilingual = generation.get("is_multilingual", by_size)

    def prompt(self, language: str) -> list[int]:
        """The tokens that ask for a transcript in a language such as "de" or "pt-BR"."""
        code = language.replace("_", "-").split("-")[0].lower()
        token = f"<|{_WHISPER_CODES.get(code, code)}|>"
        if token not in (self._special if self._is_multilingual else ["<|en|>"]):
            raise InputError(
                f"{self._name} does not know the model's language, {excerpt(language)}; name one that does"
            )
        task = [token, "<|transcribe|>"] if self._is_multilingual else []
        return [self._special[one] for one in ("<|startoftranscript|>", *task, "<|notimestamps|>")]

    def text(self, tokens: list[int]) -> str:
        return b"".join(self.pieces[token] for token in tokens).decode(errors="ignore")


def _token_ids(files: Pretrained) -> dict[str, int]:
    """Fine-tuned models often have only the older pair of files."""
    if files.file("tokenizer.json", "vocab.json").name == "vocab.json":
        return files.json("vocab.json") | files.json("added_tokens.json")
    tokenizer = files.json("tokenizer.json")
    return {**tokenizer["model"]["vocab"], **{one["content"]: one["id"] for one in tokenizer["added_tokens"]}}


def _as_bytes(names: list[str]) -> list[bytes]:
    """Byte-level BPE writes each byte that is not a printable character as one from U+0100 on."""
    hidden = dict(enumerate((byte for byte in range(256) if byte == 32 or not chr(byte).isprintable()), 256))
    return [name.translate(hidden).encode("latin-1") for name in names]
