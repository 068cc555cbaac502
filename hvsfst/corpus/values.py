"""Value lists: a file a leaf, a line a value, `value | synonym | synonym`."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

from hvsfst.base import files
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.corpus.example import Corpus, Values
from hvsfst.corpus.source import Source, folder_files
from hvsfst.meanings.tree import concept_name

_BAR = re.compile(r"(?<!\\)\|")
_CELLS = re.compile(r";|(?<!\d),(?! )|,(?![\d ])")
"""A separator as spreadsheets write it: a semicolon, or a comma with no space that is not inside a number."""


def read_values(path: files.PathLike) -> Values:
    """Read `name.txt`, or every such file in a folder."""
    if not os.path.isdir(path):
        return {list_name(Path(path)): read_list(Source.open(path))}
    inside = [file for file in folder_files(Path(path)) if file.is_file()]
    lists = [file for file in inside if is_list(file)]
    if not lists:
        raise InputError("found no value lists; expected files like city_name.txt, a value a line", path)
    if others := [file.name for file in inside if file not in lists and not is_readme(file)]:
        message = f"{path}: passed over {excerpt(', '.join(others), 60)}; name a value list NAME.txt"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    corpus = Corpus()
    for file in lists:
        found = read_values(file)
        if found.keys() & corpus.values.keys():
            corpus.add_values(found)
        else:  # nothing to merge, which for a long list saves time
            corpus.values |= found
    return corpus.values


def is_readme(path: Path) -> bool:
    """Whether a file beside the data is there for people to read."""
    return path.name.split(".")[0] in ("README", "LICENSE", "LICENCE", "NOTICE", "COPYING")


def is_list(path: Path) -> bool:
    return Path(path.name.lower().removesuffix(".gz")).suffix in ("", ".txt") and not is_readme(path)


def list_name(path: Path) -> str:
    return concept_name(re.sub(r"(?i)(\.txt)?(\.gz)?$", "", path.name))


def read_list(source: Source) -> dict[str, list[str]]:
    listed: dict[str, list[str]] = {}
    for number, line in source.lines():
        if line.startswith("# "):
            continue
        if "|" not in line and "\t" not in line:
            listed.setdefault(line.lstrip(), [])
            continue
        value, *synonyms = (part.strip().replace("\\|", "|") for part in _BAR.split(line))
        if not value or any("\t" in part for part in (value, *synonyms)):
            with source.row(number):
                raise InputError(f"found {excerpt(line)} but expected value | synonym | synonym; correct it")
        listed[value] = list(dict.fromkeys([*listed.get(value, ()), *filter(None, synonyms)]))
    source.finish()
    if not listed:
        source.warn("the list is empty; put a value on each line")
    elif "|" not in source.text:
        _warn_of_commas(source, list(listed))
    return listed


def _warn_of_commas(source: Source, values: list[str]) -> None:
    """`Paris, Texas` may be one value, so a comma and a space must be on every line to be suspect."""
    cells = [value for value in values if _CELLS.search(value)]
    if suspect := cells or (values if all(", " in value for value in values) else []):
        source.warn(
            f"{excerpt(suspect[0])} is read as one value; separate synonyms with |, and give each "
            "value a line (if it is one value, end its line with |)"
        )


def as_values(given: object) -> Values:
    """Value lists from None, a path, or a mapping of a name to its values or to `{value: synonyms}`."""
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike):
        return read_values(given)
    if not isinstance(given, Mapping):
        raise InputError(f'found {excerpt(given)} as values; give a folder, or {{"city": ["boston"]}}')
    values: Values = {}
    for name, listed in given.items():
        if isinstance(listed, Mapping):
            pairs = [(v, [s] if isinstance(s, str) else _as_list(s or (), name)) for v, s in listed.items()]
        else:
            pairs = [(value, []) for value in _as_list(listed, name)]
        values[_text(name, name)] = {_text(v, name): [_text(s, name) for s in said] for v, said in pairs}
    return values


def _as_list(found: object, name: object) -> list[object]:
    if isinstance(found, str | bytes) or not isinstance(found, Iterable):
        raise InputError(f"found {excerpt(found)} for {excerpt(name)} but expected a list; put it in [ ]")
    return sorted(found, key=str) if isinstance(found, set | frozenset) else list(found)


def _text(found: object, name: object) -> str:
    if isinstance(found, bool) or not isinstance(found, str | int | float) or not str(found).strip():
        raise InputError(f"found {excerpt(found)} in the list {excerpt(name)} but expected words; correct it")
    return str(found)
