"""BIO tags, in columns or in the parallel files `seq.in`, `seq.out` and `label`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import Sentence, dotted, under
from hvsfst.meanings.tree import Meaning

PARALLEL = ("seq.in", "seq.out", "label")

TAG = re.compile(r"O|[BIESLU]-\S.*")
_FIELD = re.compile(r"#\s*(intent|id|sent_id)\s*[:=]\s*(.*)")


def looks_like(source: Source) -> bool:
    rows = [line.split() for _, line in islice(source.lines(), 200) if not line.startswith("#")]
    tagged = [row for row in rows if len(row) > 1 and TAG.fullmatch(row[-1])]
    return bool(tagged) and 2 * len(tagged) >= len(rows)


def tagged(tokens: list[str], tags: list[str], intent: str | None) -> tuple[str, Meaning]:
    """An `I-` with no `B-` opens a slot too. Intents joined by `#` become one name, joined by `-`."""
    if len(tokens) != len(tags):
        raise InputError(f"found {len(tokens)} words but {len(tags)} tags; give each word one tag")
    runs: list[tuple[str, list[str]]] = []
    closed = True
    for token, tag in zip(tokens, tags, strict=True):
        if not TAG.fullmatch(tag):
            raise InputError(f"found the tag {excerpt(tag)} but expected O, B-slot or I-slot; correct it")
        if closed or tag[0] not in "IEL" or runs[-1][0] != tag[2:]:
            runs.append((tag[2:], []))
        runs[-1][1].append(token)
        closed = tag[0] not in "BI"
    sentence = Sentence()
    slots = []
    for label, run in runs:
        if label:
            slots.append(dotted(sentence, label, " ".join(run)))
        sentence.add(" " if label else f"{run[0]} ")
    return sentence.text(), under(intent and intent.replace("#", "-"), slots)


def read(source: Source) -> Corpus:
    """A word and its tag on each line, the tag last, and a blank line after each sentence."""
    examples: list[Example] = []
    for block in _blocks(source):
        with source.row(block[0][0]):
            fields, rows = _columns(block)
            if not rows:
                continue
            numbered = len(rows[0]) > 2 and all(row[0].isdigit() for row in rows) and int(rows[0][0]) <= 1
            if len(rows[0]) > 2 and rows[0][0].isdigit() and int(rows[0][0]) > 1 and rows[-1][0].isdigit():
                raise InputError(f"a sentence starts at word {rows[0][0]}; remove the blank line inside it")
            if numbered and len(rows[0]) == 4 and len({row[2] for row in rows}) == 1 and rows[0][2] != "_":
                fields.setdefault("intent", rows[0][2])
            text, meaning = tagged([r[numbered] for r in rows], [r[-1] for r in rows], fields.get("intent"))
            name = fields.get("id") or fields.get("sent_id") or source.id(len(examples))
            examples.append(Example(name, text, meaning, origin=source.origin(block[0][0])))
    return Corpus(examples)


def _blocks(source: Source) -> Iterator[list[tuple[int, str]]]:
    block: list[tuple[int, str]] = []
    for number, line in source.lines():
        if block and number > block[-1][0] + 1:
            yield block
            block = []
        block.append((number, line))
    if block:
        yield block


def _columns(block: list[tuple[int, str]]) -> tuple[dict[str, str], list[list[str]]]:
    """A sentence's `# name: value` comments, and its rows. A last line of one word is its intent."""
    fields: dict[str, str] = {}
    rows: list[list[str]] = []
    for number, line in block:
        cells = [cell.strip() for cell in line.split("\t") if cell.strip()] if "\t" in line else line.split()
        is_row = len(cells) > 1 and TAG.fullmatch(cells[-1])
        is_comment = line.startswith("#") and (not is_row or re.match(r"# \w+ ?[:=]", line))
        if field := _FIELD.match(line):
            fields[field[1]] = field[2]
        elif is_comment or cells[0] == "-DOCSTART-":
            continue
        elif len(cells) == 1 and rows and number == block[-1][0] and "intent" not in fields:
            fields["intent"] = cells[0]
        elif not is_row or (rows and len(cells) != len(rows[0])):
            expected = f"{len(rows[0])} columns" if rows else "a word"
            raise InputError(
                f"found {excerpt(line)} but expected {expected} with a BIO tag last; fix it", line=number
            )
        else:
            rows.append(cells)
    return fields, rows


def parallel_files(folder: Path) -> dict[str, Path]:
    """The parallel files that a folder holds, by their plain names."""
    paths = ((name, folder / f"{name}{suffix}") for name in PARALLEL for suffix in (".gz", ""))
    return {name: path for name, path in paths if os.path.isfile(path)}


def read_parallel(folder: Path) -> Corpus:
    """Sentences, their tags and, if there is a `label`, their intents, line for line."""
    paths = parallel_files(folder)
    if missing := [name for name in PARALLEL[:2] if name not in paths]:
        raise InputError(f"found no {missing[0]} beside the other BIO files; add it", folder)
    sources = [Source.open(path) for path in paths.values()]
    source = sources[0]
    columns = [dict(each.lines()) for each in sources]
    sentences, tags, *labels = columns
    if len({len(column) for column in columns}) > 1:
        counts = ", ".join(f"{len(column)} in {name}" for name, column in zip(paths, columns, strict=True))
        raise InputError(
            f"the files have different numbers of lines ({counts}); give each sentence one", folder
        )
    intents = _unprefixed([*labels[0].values()], folder, sources[2]) if labels else [""] * len(sentences)
    examples = []
    rows = zip(sentences.items(), tags.values(), intents, strict=True)
    name = folder.resolve().name
    for number, ((line, said), tag_line, intent) in enumerate(rows, 1):
        with source.row(line):
            text, meaning = tagged(said.split(), tag_line.split(), intent.strip())
            examples.append(Example(f"{name}-{number}", text, meaning, origin=source.origin(line)))
    source.finish()
    return Corpus(examples)


def _unprefixed(intents: list[str], folder: Path, source: Source) -> list[str]:
    """Drop a prefix that every intent has, if it only repeats the name of the corpus's folder."""
    names = {name.strip() for intent in intents for name in intent.split("#")}
    for prefix in (f"{name}_" for name in folder.resolve().parts[-3:]):
        if len(names) > 1 and all(name.startswith(prefix) and name != prefix for name in names):
            source.warn(f"every intent starts with the folder's name, {excerpt(prefix)}, so that is left off")
            return ["#".join(name.strip().removeprefix(prefix) for name in i.split("#")) for i in intents]
    return intents
