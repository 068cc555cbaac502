"""The columns around the words of a plain line: `[key] [rank] [scores] words [scores]`.

People and scripts write these in many ways, and any could be words. So a column counts only if the
file's first lines all show it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from hvsfst.corpus.tables import parse_number
from hvsfst.lattices.formats.fields import unexpected
from hvsfst.lattices.segments import check_count

T = TypeVar("T")

_KEY = re.compile(
    rb"(?!\d+(?:[a-z]{1,2}|-[a-z-]+|\.[A-Za-z]+)(?:\s|$))"
    rb"(?=\S*\d)(?=\S*[A-Za-z_]|\d+-\d+-\d)[\w.:/@-]*\w(\s|$)"
)
_SURE_KEY = re.compile(rb"\S*_|(?=\S*?\d[^\s\d]*[-_]|[^\s-]{3})\S+-\d+(\s|$)|\S*\d{3}")
_KEY_FIELDS = (None, re.compile(r"\s*(\S+)"), re.compile(r'\s*"?([^\s,;|"]+)(?:"?[,;|]|:\s)'))
"""By `Layout.key`: none, one before a space, or one before a separator."""

_RANK = re.compile(
    r"""\s*+(?P<open>[#(\["]|(?i:hyp[a-z]*|rank|alt[a-z]*)\s\#?)?(?P<rank>\d{1,5})
    (?:(?P<close>[)\]][.:]?|[.:](?!\d))|(?P<cell>"?[,;|\t]|\s[-–]\s)|\s|$)""",
    re.VERBOSE,
)
_HEADING = re.compile(r"\s*+(?:#\s|\D.*:\s*$)")
_DIGITS = r"\d{1,3}(?:,\d{3})+\.\d++|\d{1,3}(?:\.\d{3})+,\d++|\d++(?:[.,]\d++)?|\.\d++"
_NUMBER = rf"[-+−]?(?:{_DIGITS})(?:[eE][-+]?\d++)?(?:\ ?%)?|-\d++\.|[-+]?inf|-infinity"
_MISSING = r"-?nan|null|none|n/?a|\#[a-z/0]+[!?]?|[-?]"
_SCORE = rf"""(?P<mark>[(\["]?(?:(?:score|conf[a-z]*|p|prob[a-z]*|logp[a-z]*)\s?[:=]\s?)?)
    (?P<score>{_NUMBER}|(?P<missing>{_MISSING}))[)\]"]?"""
_LEADING = re.compile(rf"\s*+{_SCORE}(?P<gap>\ *[,;|\t]|:\s|\s[-–]\s|\s|$)", re.I | re.X)
_TRAILING = re.compile(rf"(?P<gap>\ *[,;|\t]\s*|:\s+|\s[-–]\s|\s+){_SCORE}[\s,;]*$", re.I | re.X)
_DECIMAL = re.compile(r"\.|^0,|e|^[-−]\d+,")
_DECIMAL_SET_OFF = re.compile(r"[.,e%]")
_SURE_SCORE = re.compile(r"[-−]\d+[.,]|0[.,]")
_LONGEST_SCORE = 80
_MOST_SCORES = 20


class Layout(NamedTuple):
    key: int = 0
    ranked: int = 0
    leading: int = 0
    """How many scores come before the words."""
    trailing: int = 0
    doubtful: int = 0
    """Whether only spaces set off the ranks or the trailing scores, so that they may be words."""


class Line(NamedTuple):
    key: str
    rank: int | None
    scores: list[str]
    text: str


def maybe_key(line: bytes) -> bool:
    return bool(_KEY.match(line[:300]))


def surely_key(line: bytes) -> bool:
    return maybe_key(line) and bool(_SURE_KEY.match(line[:300]))


def is_heading(text: str) -> bool:
    """Whether a line is a title or a comment, as may stand above a numbered list."""
    return bool(_HEADING.match(text)) and not _RANK.match(text)


def parse_score(text: str, line: int | None) -> float | None:
    """None for an empty cell, or a mark such as `nan` or `#N/A`."""
    if not text or re.fullmatch(_MISSING, text, re.I):
        return None
    if (score := parse_number(text)) is None:
        raise unexpected(text, "a number as the score", line)
    return score


def split_line(text: str, layout: Layout) -> Line:
    """A score that the line lacks is ""."""
    key, text = _take_key(text, layout.key)
    rank = _RANK.match(text) if layout.ranked else None
    scores = []
    text = text[rank.end() :] if rank else text
    for leading in [True] * layout.leading + [False] * layout.trailing:
        found, text = _take_score(text, leading)
        scores.append(found["score"] if found else "")
    return Line(key, int(rank["rank"]) if rank else None, scores, text.strip())


def layout_of(lines: list[bytes], keyed: bool = False, is_nbest: bool = False) -> Layout:
    """`keyed` and `is_nbest` are what the user or the file's name has said. Less evidence is then needed."""
    texts = [line.decode(errors="replace") for line in lines]
    key = 1 if keyed else next((kind for kind in (1, 2) if _are_keys(texts, kind)), 0)
    keys_repeat = key and len({_take_key(text, key)[0] for text in texts}) < len(texts)
    texts = [_take_key(text, key)[1] for text in texts]
    ranks = [found for text in texts if (found := _RANK.match(text))]
    if ranks and len(ranks) + sum(map(is_heading, texts)) == len(texts) and _are_ranks(ranks):
        is_list = keys_repeat if key else is_nbest or len(ranks) > 2
        if ranked := _ranked_layout(ranks, bool(is_list)):
            return ranked._replace(key=key)
    return _scores(texts, is_nbest)._replace(key=key)


def _ranked_layout(ranks: list[re.Match[str]], is_list: bool) -> Layout | None:
    """A leading number is a rank if it is punctuated or has scores. In a known list it is a doubtful one."""
    scored = _scores([found.string[found.end() :] for found in ranks], is_nbest=True)
    is_marked = all(found["open"] or found["close"] or found["cell"] for found in ranks)
    if is_marked or scored.leading or scored.trailing:
        return scored._replace(ranked=1)
    return Layout(ranked=1, doubtful=1) if is_list else None


def _take_key(text: str, kind: int) -> tuple[str, str]:
    found = (pattern := _KEY_FIELDS[kind]) and pattern.match(text)
    return (found[1], text[found.end() :]) if found else ("", text)


def _are_keys(texts: list[str], kind: int) -> bool:
    return all(
        map(maybe_key if len(texts) > 1 else surely_key, (_take_key(t, kind)[0].encode() for t in texts))
    )


def _are_ranks(ranks: list[re.Match[str]]) -> bool:
    """Whether they count from 0 or 1, in one list or several. Ranks written as `1.` or `1)` may have gaps."""
    numbers = [int(found["rank"]) for found in ranks]
    lists = list(ranked_lists(zip(numbers, numbers, strict=True)))
    if any(min(run) > 1 for run in lists):
        return False
    counted = all(max(run) - min(run) + 1 == len(run) for run in lists) and max(map(len, lists)) > 1
    return counted or all(found["close"] for found in ranks)


def ranked_lists(ranked: Iterable[tuple[int | None, T]]) -> Iterator[list[T]]:
    """The items of (rank, item) pairs, in n-best lists. A rank that comes again starts the next list."""
    run: list[T] = []
    seen: set[int | None] = set()
    for rank, item in ranked:
        if rank is not None and rank in seen:
            yield run
            run = []
            seen = set()
        run.append(item)
        seen.add(rank)
        check_count(len(run))
    if run:
        yield run


def _take_score(text: str, leading: bool) -> tuple[re.Match[str] | None, str]:
    if leading:
        found = _LEADING.match(text)
        return found, text[found.end() :] if found else text
    found = _TRAILING.search(text, max(len(text) - _LONGEST_SCORE, 0))
    return found, text[: found.start()] if found else text


def _scores(texts: list[str], is_nbest: bool) -> Layout:
    counts = {True: 0, False: 0}
    doubtful = False
    for leading in counts:
        while counts[leading] < _MOST_SCORES:
            taken = [_take_score(text, leading) for text in texts]
            fields = [found for found, _ in taken if found]
            bare = not leading and any(not f["mark"] and set(f["gap"]) == {" "} for f in fields)
            if not _are_scores(fields, len(texts), is_nbest) or (bare and not (is_nbest and _fall(fields))):
                break
            texts = [rest for _, rest in taken]
            doubtful = doubtful or bare
            counts[leading] += 1
        if counts[leading]:
            break
    return Layout(0, 0, counts[True], counts[False], doubtful)


def _are_scores(fields: list[re.Match[str]], lines: int, is_nbest: bool) -> bool:
    """Whether a column holds scores and not spoken numbers: some must be negative or have decimals."""
    numbers = [found["score"].lower() for found in fields if not found["missing"]]
    if not numbers or 2 * len(fields) < lines:
        return False
    set_off = all(found["mark"] or re.search(r"[;|\t]", found["gap"]) for found in fields)
    is_negative = any(number[0] in "-−" for number in numbers)
    has_decimals = any(map((_DECIMAL_SET_OFF if set_off else _DECIMAL).search, numbers))
    if set_off and (is_nbest or len(fields) > 1):
        return is_negative or has_decimals or (is_nbest and len(fields) == lines)
    if len(fields) < lines:  # some lines have no score, so the others' must be unmistakable
        return is_nbest and all(map(_SURE_SCORE.match, numbers))
    if "%" in "".join(numbers):
        return is_nbest and all(found["gap"].strip() for found in fields)
    return is_negative or has_decimals if lines > 1 else has_decimals and (is_negative or set_off)


def _fall(fields: list[re.Match[str]]) -> bool:
    """Whether these are probabilities or log probabilities, in falling order."""
    scores = [parse_number(found["score"]) or 0.0 for found in fields if not found["missing"]]
    return scores == sorted(scores, reverse=True) and scores[-1] < scores[0] <= 1
