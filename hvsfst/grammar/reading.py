"""Reading a grammar together with its imports and lists."""

from __future__ import annotations

import os
import re
from pathlib import Path

from hvsfst.base import files
from hvsfst.base.errors import InputError
from hvsfst.corpus.example import Values
from hvsfst.corpus.slots import TYPED_KINDS
from hvsfst.corpus.source import is_jsgf
from hvsfst.corpus.values import as_values, read_values
from hvsfst.grammar.builtin.definitions import has_type
from hvsfst.grammar.checking import checked
from hvsfst.grammar.jsgf import GrammarFile, listed, parse_jsgf
from hvsfst.grammar.rules import Builtin, Grammar, Reference, Rule, walk
from hvsfst.text.language import ENGLISH, Language, as_language

_ENCODING = re.compile(rb"\s*#\s?JSGF[ \t]+[\w.]+[ \t]+([\w-]+)", re.IGNORECASE)
_LOCALE = re.compile(r"\W*JSGF[ \t]+[\w.]+[ \t]+[\w-]+[ \t]+([\w-]+)", re.IGNORECASE)
_GRAMMAR_NAME = re.compile(r"[\w$-]+(\.[\w$-]+)*")


def is_grammar(path: files.PathLike) -> bool:
    """Whether a file holds JSGF. A pipe is not looked at, since it can be read only once."""
    if not os.path.isfile(path):
        return False
    with files.open_binary(path) as stream:
        head = stream.read(1 << 16)
    return is_jsgf(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("utf-8", "replace"))


def read_grammar(
    path: files.PathLike,
    values: Values | files.PathLike | None = None,
    language: Language | str | None = None,
) -> Grammar:
    """Read JSGF. A `$list` is in `values`, or in `values/` or `slots/` beside it, or is a built-in kind.

    Ranges and kinds are in `language`, or else in that of the grammar's header, or else in English.
    """
    linker = _Linker(as_values(values), as_language(language) if language else None)
    main = linker.load(path)
    public = [rule for rule in main.rules.values() if rule.public]
    if not public:
        raise InputError("found no public rule; put `public` before each rule that is a whole sentence", path)
    linker.link(main)
    return checked(main.name, public, linker.language or ENGLISH)


class _Linker:
    def __init__(self, values: Values, language: Language | None) -> None:
        self.values = values
        self.language = language
        self.files: dict[str, GrammarFile] = {}
        self.lists: dict[tuple[str, Path | None], Rule] = {}

    def load(self, path: files.PathLike) -> GrammarFile:
        real = os.path.realpath(path)
        if real not in self.files:
            data = files.read_bytes(path)
            declared = _ENCODING.match(data)
            text = files.decode_text(data, path, declared[1].decode() if declared else None)
            self.language = self.language or _header_language(text)
            self.files[real] = found = parse_jsgf(text, str(path), self.language)
            found.name = found.name or ("stdin" if path == "-" else Path(path).name.split(".")[0])
        return self.files[real]

    def link(self, main: GrammarFile) -> None:
        """Tie every reference that the main file's rules lead to."""
        waiting = list(main.rules.values())[::-1]
        seen = set(waiting)
        imported: dict[str, dict[str, list[Rule]]] = {main.source: self.imports(main)}
        while waiting:
            rule = waiting.pop()
            file = self.load(rule.source)
            if file.source not in imported:
                imported[file.source] = self.imports(file)
            for node in walk(rule.body):
                if isinstance(node, Reference) and node.name.startswith("$") and node.name not in file.rules:
                    node.rule = self.list_rule(node, file)
                elif isinstance(node, Reference):
                    node.rule = self.resolve(node, file, imported[file.source])
                    if node.rule not in seen:
                        seen.add(node.rule)
                        waiting.append(node.rule)

    def imports(self, file: GrammarFile) -> dict[str, list[Rule]]:
        """Imported rules, by `rule` and by `grammar.rule`."""
        found: dict[str, list[Rule]] = {}
        for reference in file.imports:
            grammar = reference.name.rpartition(".")[0].rpartition(".")[2]
            for rule in self.foreign(reference, file):
                for name in (rule.name, f"{grammar}.{rule.name}"):
                    found[name] = list(dict.fromkeys([*found.get(name, ()), rule]))
        return found

    def resolve(self, reference: Reference, file: GrammarFile, imported: dict[str, list[Rule]]) -> Rule:
        grammar, _, name = reference.name.rpartition(".")
        if reference.name in file.rules:
            return file.rules[reference.name]
        if grammar in (file.name, file.name.rpartition(".")[2]) and name in file.rules:
            return file.rules[name]
        found = imported.get(reference.name) or (self.foreign(reference, file) if grammar else [])
        if len(found) == 1:
            return found[0]
        problem = f"<{reference.name}> is not defined; define or import it"
        if found:
            sources = " and ".join(rule.source for rule in found[:2])
            problem = f"<{reference.name}> could come from {sources}; write it as <grammar.{name}>"
        raise InputError(problem, file.source, reference.line)

    def foreign(self, reference: Reference, file: GrammarFile) -> list[Rule]:
        """The public rules that `<grammar.rule>` or `<grammar.*>` names."""
        grammar, _, name = reference.name.rpartition(".")
        if not _GRAMMAR_NAME.fullmatch(grammar):
            problem = f"found <{reference.name}> but expected <grammar.rule> or <grammar.*>; correct it"
            raise InputError(problem, file.source, reference.line)
        folder = Path(file.source).parent
        nested = grammar.replace(".", "/")
        root = Path(folder, *[".."] * file.name.count("."))
        stems = (folder / nested, folder / grammar, root / nested, folder / grammar.rpartition(".")[2])
        paths = (f"{stem}{suffix}" for stem in stems for suffix in (".gram", ".jsgf", ".gram.gz", ".jsgf.gz"))
        path = next(filter(os.path.isfile, paths), None)
        if path is None:
            problem = f"<{reference.name}> needs {nested}.gram or {nested}.jsgf; put it beside this grammar"
            raise InputError(problem, file.source, reference.line)
        found = [rule for rule in self.load(path).rules.values() if rule.public and name in ("*", rule.name)]
        if not found:
            problem = f"{path} has no public rule <{name}>; define it there, with `public` before it"
            raise InputError(problem, file.source, reference.line)
        return found

    def list_rule(self, reference: Reference, file: GrammarFile) -> Rule:
        name = reference.name[1:]
        path = None
        if name not in self.values:
            folders = [Path(file.source).parent / folder for folder in ("values", "slots")]
            paths = (folder / f"{name}{suffix}" for folder in folders for suffix in (".txt", "", ".txt.gz"))
            path = None if ".." in name else next(filter(os.path.isfile, paths), None)
            if path is None and name in TYPED_KINDS:
                return self.builtin(reference, file)
            if path is None:
                problem = (
                    f"found no list for ${name}; give --values, or put values/{name}.txt beside the grammar"
                )
                raise InputError(problem, file.source, reference.line)
        if (name, path) not in self.lists:
            values = self.values[name] if path is None else next(iter(read_values(path).values()))
            choice = listed(_substituted(values) if path and path.parent.name == "slots" else values)
            if not choice.options:
                raise InputError(f"the list ${name} has no values; add some", file.source, reference.line)
            self.lists[name, path] = Rule(reference.name, choice, str(path or file.source))
        return self.lists[name, path]

    def builtin(self, reference: Reference, file: GrammarFile) -> Rule:
        kind = reference.name[1:]
        language = self.language or ENGLISH
        if not has_type(kind, language):
            problem = f"the kind {kind} is not known in the language {language.code}; give ${kind} a list"
            raise InputError(problem, file.source, reference.line)
        return self.lists.setdefault((kind, None), Rule(reference.name, Builtin(kind, language), file.source))


def _header_language(text: str) -> Language:
    found = _LOCALE.match(text)
    try:
        return as_language(found[1] if found else None)
    except InputError:  # JSGF allows any locale
        return ENGLISH


def _substituted(values: dict[str, list[str]]) -> dict[str, list[str]]:
    """Rhasspy's slot files write a synonym as `said:value` or `(said | said):value`."""
    found: dict[str, list[str]] = {}
    for value, synonyms in values.items():
        line = re.fullmatch(r"\(([^()]+)\):(.+)|([^\s:]*[^\s\d:]):(\S+)", "|".join((value, *synonyms)))
        if line:
            value = (line[2] or line[4]).strip("()")
            synonyms = (line[1] or line[3]).split("|")
        found.setdefault(value, []).extend(synonyms)
    return found
