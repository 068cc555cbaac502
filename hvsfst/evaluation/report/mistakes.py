"""The report's list of wrong answers, each beside its reference, with the differences marked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

from hvsfst.drawing.text import markup
from hvsfst.evaluation.metrics.measures import Item, intents
from hvsfst.evaluation.metrics.outcome import Outcome
from hvsfst.lattices.labels import typed_words
from hvsfst.meanings.tree import Concept, Meaning
from hvsfst.text.normalise import key

_MOST = 500


def mistakes(models: Mapping[str, Sequence[Outcome]]) -> str:
    """The utterances that some model has wrong, the most confident mistakes first."""
    wrong = [row for row in zip(*models.values(), strict=True) if not all(o.counts.exact for o in row)]
    wrong.sort(key=lambda row: -max(o.counts.probability for o in row if not o.counts.exact))
    if not wrong:
        return "<p>None.</p>"
    shown = f"The first {_MOST} of {len(wrong)}" if len(wrong) > _MOST else f"All {len(wrong)}"
    note = f"{shown}, the most confident first. Marked: <del>missed</del> and <ins>wrongly found</ins>."
    cases = [_case(dict(zip(models, row, strict=True))) for row in wrong[:_MOST]]
    return "\n".join([f'<p class="note">{note}</p>', *cases])


def _case(outcomes: Mapping[str, Outcome]) -> str:
    first = next(o for o in outcomes.values() if not o.counts.exact)
    reference = first.reference
    transcript = typed_words(reference.text or "")
    words = _words(transcript, first.answer.text.split() if first.answer else transcript, "del")
    sides = [_side("reference", words, _meaning(reference.meaning, first.found, "del"))]
    for letter, outcome in outcomes.items():
        title = letter or "answer"
        answer = outcome.answer
        if answer is None:
            sides.append(_side(title, "<i>missing or failed</i>", ""))
            continue
        hypothesis = answer.text.split()
        title += f" · {answer.probability:.3f}"
        title += " · right" if outcome.counts.exact else " · right further down" * outcome.counts.oracle
        words = _words(hypothesis, hypothesis if reference.text is None else transcript, "ins")
        sides.append(_side(title, words, _meaning(answer.concepts, outcome.wanted, "ins")))
    context = f" <small>context: {markup(', '.join(reference.context))}</small>" if reference.context else ""
    heading = f"<h3>{markup(reference.id)}{context}</h3>"
    return f'<article>{heading}<div class="sides">{"".join(sides)}</div></article>'


def _side(title: str, words: str, meaning: str) -> str:
    return f'<div><h4>{title}</h4><p dir="auto">{words}</p><code>{meaning}</code></div>'


def _words(ours: Sequence[str], theirs: Sequence[str], tag: str) -> str:
    runs = SequenceMatcher(None, list(map(key, ours)), list(map(key, theirs)), autojunk=False).get_opcodes()
    return " ".join(_marked(" ".join(ours[i:j]), tag, kind != "equal") for kind, i, j, _, _ in runs if i < j)


def _meaning(meaning: Meaning, other: Sequence[Item], tag: str) -> str:
    """Under a wrong intent, a leaf is still unmarked if the other side has it under some intent."""
    tops = intents(other)
    under_any = {(path[1:], value) for path, value in other if path[1:]}

    def written(concept: Concept, above: tuple[str, ...]) -> str:
        path = (*above, concept.name.lower())
        if concept.children:
            inside = ", ".join(written(child, path) for child in sorted(concept.children, key=str))
            return f"{_marked(concept.name, tag, not above and path[0] not in tops)}(<wbr>{inside})"
        value = None if concept.value is None else concept.value.lower()
        moved = path[0] not in tops and (path[1:], value) in under_any
        return _marked(str(concept), tag, (path, value) not in other and not moved)

    return ", ".join(written(concept, ()) for concept in sorted(meaning, key=str)) or "<i>nothing</i>"


def _marked(text: str, tag: str, differs: bool) -> str:
    return f"<{tag}>{markup(text)}</{tag}>" if differs else markup(text)
