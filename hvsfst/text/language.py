"""Languages. All that is known of one is data, in the folder `languages/CODE`."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hvsfst.base.errors import InputError, excerpt

_FOLDER = Path(__file__).parent / "languages"
_TAG = re.compile(r"([a-z]{2})(?:[-_][a-z0-9]{2,8}){0,2}", re.IGNORECASE)
_ISO_639_1 = """
    aa ab ae af ak am an ar as av ay az ba be bg bi bm bn bo br bs ca ce ch co cr cs cu cv cy da de dv dz ee
    el en eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv ha he hi ho hr ht hu hy hz ia id ie ig ii ik io
    is it iu ja jv ka kg ki kj kk kl km kn ko kr ks ku kv kw ky la lb lg li ln lo lt lu lv mg mh mi mk ml mn
    mr ms mt my na nb nd ne ng nl nn no nr nv ny oc oj om or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd se
    sg si sk sl sm sn so sq sr ss st su sv sw ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz ve vi vo
    wa wo xh yi yo za zh zu
""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Language:
    """A language with no folder can still be trained in. It has no number words, kinds or word classes."""

    code: str
    """ISO 639-1, with no region."""

    def file(self, name: str) -> Path | None:
        path = _FOLDER / self.code / name
        return path if path.is_file() else None

    def table(self, name: str) -> dict[str, Any]:
        """One of the language's TOML files, or {} if it has none. It is shared, so do not change it."""
        return _table(self, name)

    def phrases(self, name: str) -> list[list[str]]:
        """The words of each phrase of a list in `words.toml` that has commas between them."""
        return [phrase.split() for phrase in self.table("words.toml").get(name, "").split(",") if phrase]


ENGLISH = Language("en")


@cache
def _table(language: Language, name: str) -> dict[str, Any]:
    path = language.file(name)
    return tomllib.loads(path.read_text("utf-8")) if path else {}


def as_language(tag: object) -> Language:
    """From a tag such as `de` or `pt-BR`. None is English."""
    if tag is None or isinstance(tag, Language):
        return tag or ENGLISH
    found = _TAG.fullmatch(tag) if isinstance(tag, str) else None
    if not found or found[1].lower() not in _ISO_639_1:
        raise InputError(
            f"found the language {excerpt(tag)}; give a two-letter code, such as {', '.join(with_data())}"
        )
    return Language(found[1].lower())


def with_data() -> list[str]:
    """The codes of the languages that have a folder."""
    return sorted(path.name for path in _FOLDER.iterdir() if path.name in _ISO_639_1)
