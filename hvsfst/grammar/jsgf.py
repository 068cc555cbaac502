"""The syntax of one JSGF file, with Rhasspy's substitutions, ranges and `$lists`."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from hvsfst.base import limits
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.grammar.rules import (
    Chain,
    Choice,
    Expansion,
    Phrase,
    Reference,
    Repeat,
    Rule,
    Substitution,
    Tag,
    join,
)
from hvsfst.meanings.tree import concept_name
from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.normalise import words
from hvsfst.text.numerals import numerals

MAX_RANGE = 10_000
"""Numbers in one `low..high`."""

_QUOTED = r'"(?:[^"\\\n]|\\.)*"'
_WORD = r'(?:[^\s;=|*+<>()\[\]{}":/]|/(?![/*])|(?<=\d):(?=\d\d\b))+'
_LEXEME = re.compile(
    rf"""(?P<gap>[\s\ufeff]+ | //[^\n]* | /\*.*?\*/ | \#[ ]?(?i:JSGF)[^;\n]*;?)
    | (?P<weight>/[^/*\n]*/) | (?P<rule><[^<>\n;]*>) | (?P<tag>\{{(?:[^}}\\]|\\.)*\}})
    | (?P<quoted>{_QUOTED}) | (?P<mark>[;=|*+()\[\]])
    | (?P<replacement>:(?:{_QUOTED}|\([^()|\[\]<>{{}};]*\)|{_WORD})?) | (?P<word>(?![/\#]){_WORD})
    | (?P<stray>[^\n]+)""",
    re.VERBOSE | re.DOTALL,
)
_ATOMS = ("word", "quoted", "rule", "replacement", "(", "[")
_TAG = re.compile(
    rf"""(\w[\w\ .-]*?) (?:\s*([=:])\s*({_QUOTED}|'[^']*'|[^;=+()$"{{}}]*?))? (?:!\w+)*;?""", re.X
)
_SCRIPT = re.compile(r"(out|this)\s*[.=]|(var|let|return)\s|.*=\s*(rules|meta|this|out)\.")
_CONVERTERS = re.compile(r"(?<=\S)(![a-z]\w*)+$")
_BOUND = r"-?\d{1,9}(?:\.\d{1,6})?"
_RANGE = re.compile(rf"({_BOUND})\.\.({_BOUND})(?:,({_BOUND}))?")


class _Lexeme(NamedTuple):
    kind: str
    text: str
    line: int
    attached: bool
    """No space comes before it."""


@dataclass(slots=True)
class GrammarFile:
    """What a file declares. Its references are not yet tied to rules."""

    source: str
    name: str = ""
    imports: list[Reference] = field(default_factory=list)
    rules: dict[str, Rule] = field(default_factory=dict)


def parse_jsgf(text: str, source: str, language: Language = ENGLISH) -> GrammarFile:
    parser = _Parser(unicodedata.normalize("NFC", text), source, language)
    try:
        found = parser.file()
    except InputError as error:
        raise error.at(source, parser.next.line) from None
    if parser.scripts:
        first = parser.scripts[0]
        message = (
            f"{source}:{first.line}: scripts are not run, so {len(parser.scripts)} tag(s) like "
            f"{excerpt(first.text)} name no concept; write {{name}} or {{name=value}}"
        )
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    return found


def listed(values: dict[str, list[str]]) -> Choice:
    """A choice of equally likely values, each shared equally among the ways to say it."""
    choice = Choice([], [])
    composed = dict[str, list[str]]()
    for value, synonyms in values.items():  # an accent may be a character of its own, or part of its letter's
        composed.setdefault(unicodedata.normalize("NFC", value), []).extend(synonyms)
    for value, synonyms in composed.items():
        ways = [way for way in dict.fromkeys(tuple(words(said)) for said in (value, *synonyms)) if way]
        for way in ways:
            choice.options.append(Phrase(way, value))
            choice.weights.append(1 / len(ways))
    return choice


def _lexemes(text: str) -> list[_Lexeme]:
    found = []
    line = 1
    attached = False
    for match in _LEXEME.finditer(text):
        kind = match[0] if match.lastgroup == "mark" else str(match.lastgroup)
        if kind != "gap":
            found.append(_Lexeme(kind, match[0], line, attached))
        line += match[0].count("\n")
        attached = kind != "gap"
    return [*found, _Lexeme("end", "", found[-1].line if found else 1, False)]


def _unquote(text: str) -> str:
    if text[:1] + text[-1:] in ('""', "''", "()"):
        return " ".join(re.sub(r"\\(.)", r"\1", text[1:-1]).split())
    return _CONVERTERS.sub("", text)


def _optional(item: Expansion) -> Choice:
    return Choice([item, Phrase((), "")], [1.0, 1.0])


class _Parser:
    def __init__(self, text: str, source: str, language: Language) -> None:
        self.language = language
        self.lexemes = _lexemes(text)
        self.at = 0
        self.source = source
        self.scripts: list[_Lexeme] = []

    @property
    def next(self) -> _Lexeme:
        return self.lexemes[self.at]

    def skip(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def take(self, kind: str, expected: str) -> _Lexeme:
        if self.next.kind != kind:
            raise self.fault(expected)
        self.at += 1
        return self.lexemes[self.at - 1]

    def fault(self, expected: str) -> InputError:
        found = "the end" if self.next.kind == "end" else excerpt(self.next.text)
        remedy = "correct the grammar"
        if self.next.kind == "stray" and self.next.text[0] in '"{</#':
            remedy = "start a comment with //" if self.next.text[0] == "#" else "close what it opens"
        elif self.next.kind == "=" and self.lexemes[self.at - 1].kind == "rule":
            remedy = "end the rule before this one with ;"
        return InputError(f"found {found} but expected {expected}; {remedy}")

    def file(self) -> GrammarFile:
        found = GrammarFile(self.source)
        while self.next.kind != "end":
            if self.skip("grammar"):
                found.name = self.take("word", "the grammar's name").text
            elif self.skip("import"):
                name = self.take("rule", "<grammar.rule> or <grammar.*>")
                found.imports.append(Reference(name.text[1:-1].strip(), name.line))
            else:
                rule = self.rule()
                if earlier := found.rules.get(rule.name):
                    raise rule.fault(f"is already defined on line {earlier.line}; join the two with |")
                found.rules[rule.name] = rule
            self.take(";", "';'")
        return found

    def rule(self) -> Rule:
        public = self.skip("public")
        head = self.take("rule", "a rule like `public <stop> = stop;`")
        self.take("=", "'='")
        rule = Rule(head.text[1:-1].strip(), self.alternatives(1), self.source, head.line, public)
        if rule.name in ("NULL", "VOID", ""):
            raise rule.fault("has a reserved name; rename it")
        return rule

    def alternatives(self, depth: int) -> Expansion:
        line = self.next.line
        options = []
        weights = []
        while True:
            if self.next.kind == "weight":
                weights.append(self.weight())
            options.append(self.chain(depth))
            if not self.skip("|"):
                break
        if weights and len(weights) < len(options):
            problem = f"{len(weights)} of {len(options)} alternatives have a weight; give one to all or none"
            raise InputError(problem, self.source, line)
        if weights and not any(weights):
            raise InputError("every alternative has the weight 0; make one greater", self.source, line)
        return options[0] if len(options) == 1 else Choice(options, weights or [1.0] * len(options))

    def weight(self) -> float:
        try:
            weight = float(self.next.text[1:-1].strip().rstrip("fFdD"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e300:
            raise self.fault("a weight of 0 or more, like /2.5/")
        self.at += 1
        return weight

    def chain(self, depth: int) -> Expansion:
        items = [self.item(depth)]
        while self.next.kind in _ATOMS:
            item = self.item(depth)
            last = items[-1]
            if isinstance(item, Phrase) and isinstance(last, Phrase):
                items[-1] = Phrase(last.words + item.words, join((last.written, item.written)))
                if len(last.words) > limits.MAX_WORDS:
                    raise InputError(f"over the limit of {limits.MAX_WORDS} words in a sentence; split it")
            else:
                items.append(item)
        return items[0] if len(items) == 1 else Chain(items)

    def item(self, depth: int) -> Expansion:
        self.check_depth(depth)
        item = self.atom(depth)
        while self.next.kind in ("*", "+", "tag") or (self.next.kind == "replacement" and self.next.attached):
            operator = self.next
            self.at += 1
            if operator.kind == "tag":
                item = self.tag(item, operator)
            elif operator.kind == "replacement":
                written = _unquote(operator.text[1:])
                item = (
                    Phrase(item.words, written) if isinstance(item, Phrase) else Substitution(item, written)
                )
            else:
                item = Repeat(item) if operator.kind == "+" else _optional(Repeat(item))
            depth += 1 + operator.text.count(".") * isinstance(item, Tag)
            self.check_depth(depth)
        return item

    def check_depth(self, depth: int) -> None:
        if depth > limits.MAX_NESTING:
            raise InputError(f"a rule is nested deeper than the limit of {limits.MAX_NESTING}; split it")

    def atom(self, depth: int) -> Expansion:
        kind, text, line, _ = self.next
        if kind not in _ATOMS:
            raise self.fault("a word, a <rule> or a group (<NULL> is the empty one)")
        self.at += 1
        if kind in ("(", "["):
            inside = self.alternatives(depth + 1)
            close = ")" if kind == "(" else "]"
            self.take(close, f"'{close}' to match the '{kind}' on line {line}")
            return inside if kind == "(" else _optional(inside)
        if kind == "replacement":
            return Phrase((), _unquote(text[1:]))
        if kind == "rule":
            name = text[1:-1].strip()
            special: dict[str, Expansion] = {"NULL": Phrase((), ""), "VOID": Choice([], [])}
            return special.get(name) or Reference(name, line)
        written = _unquote(text) if kind == "quoted" else _CONVERTERS.sub("", text)
        if kind == "word" and re.match(r"\$[^\W\d]", written):
            return Reference(written, line)
        if kind == "word" and (bounds := _RANGE.fullmatch(written)):
            return self.range(written, *(Decimal(bound or 1) for bound in bounds.groups()))
        return Phrase(tuple(words(written)), written)

    def range(self, written: str, low: Decimal, high: Decimal, step: Decimal) -> Choice:
        count = int((high - low) // step) + 1 if step > 0 and high >= low else 0
        if not 0 < count <= MAX_RANGE:
            raise InputError(f"{written} holds {count} numbers, not 1 to {MAX_RANGE}; correct it")
        table = numerals(self.language)
        half = table.data.get("and_a_half")
        ways = {}
        for value in (low + step * i for i in range(count)):
            digits = f"{value.normalize():f}"
            ways[digits] = list(table.spellings(digits))
            if half and value > 1 and digits.endswith(".5"):
                whole = digits.removesuffix(".5")
                ways[digits] += [f"{said} {half}" for said in (whole, *table.spellings(whole)[:1])]
        return listed(ways)

    def tag(self, item: Expansion, lexeme: _Lexeme) -> Expansion:
        text = " ".join(re.sub(r"\\([{}])", r"\1", lexeme.text[1:-1]).split())
        found = None if _SCRIPT.match(text) or len(text) > 1000 else _TAG.fullmatch(text)
        if not found:
            self.scripts += [lexeme] if text else []
            return item
        *parents, name = (concept_name(part) for part in found[1].split(".") if part)
        value = _unquote(found[3] or "") or None
        origin = f"{self.source}:{lexeme.line}"
        item = Tag(item, name, value, bool(found[2]) and value is None, origin)
        for parent in reversed(parents):
            item = Tag(item, parent, origin=origin)
        return item
