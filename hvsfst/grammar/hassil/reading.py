"""Reading hassil's YAML files and the `home-assistant-intents` package, and merging them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hvsfst.base import extras, files
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.documents import Scalar, line_of, load_yaml
from hvsfst.corpus.source import Source, folder_files
from hvsfst.grammar.hassil.templates import Block

EXTRA = "home-assistant"
_OWN_KEY = re.compile(
    r"""^["']?(lists|expansion_rules|skip_words)["']?\s*:|^responses:\s+(intents|errors):"""
    r"""|^["']?intents["']?\s*:\s*[^\s-][\s\S]*?\b(data|sentences)["']?\s*:""",
    re.MULTILINE,
)
"""Rasa's files have `intents:` too, but as a list."""
_BLOCK_KEYS = (
    "sentences", "slots", "requires_context", "excludes_context", "required_keywords", "response", "lists",
    "expansion_rules", "metadata", "settings", "inferred_domain", "name_domains",
)  # fmt: skip
_KINDS: dict[type, str] = {dict: "a mapping", list: "a list", str: "text"}


class Located(Scalar):
    """Text that knows its file and line."""

    path: str


class SourceBlock(NamedTuple):
    block: Block
    sentences: list[str]
    rules: dict[str, Any]
    lists: dict[str, Any]


@dataclass
class Sources:
    """What the files say, merged as Home Assistant merges them. No template is parsed yet."""

    language: str = ""
    ignore_whitespace: bool = False
    skip_words: list[str] = field(default_factory=list)
    rules: dict[str, Any] = field(default_factory=dict)
    lists: dict[str, Any] = field(default_factory=dict)
    blocks: list[SourceBlock] = field(default_factory=list)
    responses: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each intent, the Jinja source of each response key."""
    not_understood: str = ""


def fault(problem: str, near: object) -> InputError:
    """An error at the place of some text of a file, or of the first text within a list or mapping."""
    while isinstance(near, list | dict) and near:
        near = next(iter(near))
    return InputError(problem, getattr(near, "path", None), line_of(near))


def typed(node: Any, kind: type, what: str, near: object = None) -> Any:
    """A node of the given kind; an empty one if it was left out."""
    if node is None and kind is not str:
        return kind()
    if not isinstance(node, kind):
        remedy = "put it in quotes" if kind is str else "correct it"
        problem = f"found {excerpt(node)} as {what}, expected {_KINDS[kind]}; {remedy}"
        raise fault(problem, node if line_of(node) else near)
    return node


def template_files(path: files.PathLike) -> list[Path]:
    """The hassil files at a path: the file itself, or those of a folder that holds nothing else."""
    if os.path.isdir(path):
        found = [template_files(p) for p in folder_files(Path(path)) if p.suffix != ".md" and p.is_file()]
        return [one for some in found for one in some] if all(found) else []
    if not os.path.isfile(path) or Path(path).suffix.lower() not in (".yaml", ".yml"):
        return []
    return [Path(path)] if _OWN_KEY.search(files.read_text(path)) else []


def read_sources(paths: Iterable[files.PathLike], built_in: str | None = None) -> Sources:
    """Users' files, after the package's sentences for the language `built_in` if that is given."""
    sources = Sources()
    if built_in is not None:
        _merge(sources, _built_in(built_in), False)
    paths = list(paths)
    for path in paths:
        try:
            _merge(sources, _document(Source.open(path)), True)
        except InputError as error:
            raise error.at(path) from None
    if not sources.blocks:
        problem = "found lists but no `intents:`; add a file of sentences, or --home-assistant LANGUAGE"
        raise InputError(problem, ", ".join(map(str, paths)))
    if not sources.language:
        raise InputError("found no language; add a line such as `language: en`", paths[0])
    return sources


def _built_in(language: str) -> Any:
    package = extras.require("home_assistant_intents", EXTRA)
    known = {code.lower(): code for code in package.get_languages()}
    asked = str(language).lower().replace("_", "-")
    code = known.get(asked) or known.get(_family(asked))
    if code is None:
        choices = ", ".join(known.values())
        raise InputError(f"Home Assistant has no sentences in {excerpt(language)}; choose one of {choices}")
    return package.get_intents(code)


def _family(language: str) -> str:
    return re.split("[-_]", language.lower())[0]


def _document(source: Source) -> Any:
    import yaml

    def text(loader: Any, node: Any) -> Located:
        found = Located(loader.construct_scalar(node))
        found.path = source.path
        found.line = node.start_mark.line + 1
        return found

    class Loader(yaml.SafeLoader):
        """Unlike `load_yaml` it keeps numbers and booleans, as an `out` gives a slot's value its type."""

    for tag in ("str", "timestamp", "binary", "value"):
        Loader.add_constructor(f"tag:yaml.org,2002:{tag}", text)
    load_yaml(source)  # for its checks of syntax, depth, aliases and repeated keys
    try:
        document = yaml.load(source.text, Loader)
        json.dumps(document, allow_nan=False)
    except (yaml.YAMLError, TypeError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", error)
        message = f"not plain YAML ({problem}); write one document of text, numbers, lists and mappings"
        raise InputError(message, source.path, mark and mark.line + 1) from None
    return document


def _merge(sources: Sources, document: Any, is_custom: bool) -> None:
    document = typed(document, dict, "the file")
    if (language := document.get("language")) is not None:
        language = typed(language, str, "the language", document)
        if _family(language) != _family(sources.language or language):
            found = f"found the language {excerpt(language)}, expected {excerpt(sources.language)}"
            raise fault(f"{found} as before; give the files of one language", language)
        sources.language = sources.language or str(language)
    settings = typed(document.get("settings"), dict, "the settings")
    sources.ignore_whitespace = bool(settings.get("ignore_whitespace", sources.ignore_whitespace))
    sources.skip_words += _texts(document, "skip_words")
    sources.rules |= typed(document.get("expansion_rules"), dict, "the expansion rules")
    for name, listed in typed(document.get("lists"), dict, "the lists").items():
        merged = {**sources.lists.get(name, {}), **typed(listed, dict, f"the list {name}", name)}
        if "values" in merged:
            more = typed((listed or {}).get("values"), list, f"the values of {name}", name)
            merged["values"] = [*sources.lists.get(name, {}).get("values", ()), *more]
        sources.lists[typed(name, str, "a list's name", listed)] = merged
    for intent, body in typed(document.get("intents"), dict, "the intents").items():
        sources.blocks += _blocks(typed(intent, str, "an intent's name", body), body, is_custom)
    responses = typed(document.get("responses"), dict, "the responses")
    errors = typed(responses.get("errors"), dict, "the errors' responses")
    sources.not_understood = str(errors.get("no_intent") or sources.not_understood)
    for intent, texts in typed(responses.get("intents"), dict, "the intents' responses").items():
        sources.responses.setdefault(intent, {}).update(typed(texts, dict, "an intent's responses", intent))


def _blocks(intent: str, body: Any, is_custom: bool) -> Iterator[SourceBlock]:
    data = typed(typed(body, dict, f"the intent {intent}", intent).get("data"), list, "its data", intent)
    if not data and is_custom:
        raise fault(f"the intent {excerpt(intent)} has no `data:`; add `data: [{{sentences: ...}}]`", intent)
    for entry in data:
        entry = typed(entry, dict, "an entry of `data`", intent)
        for key in (key for key in entry if key not in _BLOCK_KEYS and is_custom):
            raise fault(f"found the key {excerpt(key)}, expected one of {', '.join(_BLOCK_KEYS[:8])}", key)
        slots, requires, excludes, rules, lists = (
            typed(entry.get(key), dict, f"`{key}`", entry)
            for key in ("slots", "requires_context", "excludes_context", "expansion_rules", "lists")
        )
        for key in (*slots, *requires, *excludes, *lists):
            typed(key, str, "a key", entry)
        sentences = _texts(entry, "sentences")
        keywords = _texts(entry, "required_keywords")
        if not sentences and is_custom:
            raise fault(f"an entry of {excerpt(intent)} has no `sentences:`; add some", entry or intent)
        response = str(entry.get("response") or "default")
        block = Block(intent, slots, requires, excludes, keywords, response, is_custom)
        yield SourceBlock(block, sentences, rules, lists)


def _texts(mapping: dict[str, Any], key: str) -> list[str]:
    found = typed(mapping.get(key), list, f"`{key}`", mapping)
    return [typed(text, str, f"one of the {key}", mapping) for text in found]
