"""The peer: a logistic-regression intent, then CRFsuite slots, on one sentence at a time."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

import pycrfsuite
from harness import read_rows
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression

from hvsfst.meanings.tree import Concept, Meaning, format_meaning


def _features(words: list[str], intent: str) -> list[list[str]]:
    """A word window, affixes, earlier words and the intent."""
    padded = ["<s>", "<s>", *words, "</s>", "</s>"]
    return [
        [f"w{k - 2}={padded[i + k]}" for k in range(5)]
        + [f"b={padded[i + 1]} {word}", f"a={word} {padded[i + 3]}", f"intent={intent}"]
        + [f"prefix={word[:3]}", f"suffix={word[-3:]}", f"digits={word.isdigit() and len(word)}"]
        + [f"earlier={other}" for other in dict.fromkeys(words[:i])]
        for i, word in enumerate(words)
    ]


def _add(siblings: Meaning, path: list[str], value: str) -> Meaning:
    if len(path) == 1:
        return (*siblings, Concept(path[0], value))
    parent = next((c for c in siblings if c.name == path[0] and c.value is None), Concept(path[0]))
    others = (c for c in siblings if c is not parent)
    return (*others, Concept(path[0], None, _add(parent.children, path[1:], value)))


class CrfPipeline:
    def __init__(self, texts: list[str], tags: list[list[str]], intents: list[str], file: Path) -> None:
        """Train on BIO tags. `file` is where CRFsuite may keep its model."""
        self.counter = CountVectorizer(ngram_range=(1, 2), token_pattern=r"\S+")
        self.classifier = LogisticRegression(C=10, max_iter=300).fit(
            self.counter.fit_transform(texts), intents
        )
        trainer = pycrfsuite.Trainer("ap", {"max_iterations": 10}, verbose=False)
        for text, row, intent in zip(texts, tags, intents, strict=True):
            trainer.append(_features(text.split(), intent), row)
        trainer.train(str(file))
        self.tagger = pycrfsuite.Tagger()
        self.tagger.open(str(file))

    def parse(self, text: str) -> str:
        words, intent = text.split(), str(self.classifier.predict(self.counter.transform([text]))[0])
        slots: list[tuple[str, list[str]]] = []
        previous = "O"
        for word, tag in zip(words, self.tagger.tag(_features(words, intent)), strict=True):
            if tag.startswith("I-") and tag[2:] == previous[2:]:
                slots[-1][1].append(word)
            elif tag != "O":
                slots.append((tag[2:], [word]))
            previous = tag
        meaning: Meaning = (Concept(intent),)
        for name, said in slots:
            meaning = _add(meaning, [intent, *name.split(".")], " ".join(said))
        return format_meaning(meaning)


@cache
def trained_on(corpus: Path, work: Path) -> CrfPipeline:
    rows = read_rows(corpus / "train.jsonl")
    tags = [line.split() for line in (corpus / "bio" / "train" / "seq.out").read_text().splitlines()]
    intents = [row["meaning"].partition("(")[0] for row in rows]
    return CrfPipeline(
        [row["text"] for row in rows], tags, intents, work / f"{corpus.name}-{os.getpid()}.crfsuite"
    )
