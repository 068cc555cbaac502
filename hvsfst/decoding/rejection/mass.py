"""Moving probability to the empty meaning. None is lost."""

from __future__ import annotations

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning

_WORTH_LISTING = 1e-3
_JUST_BEHIND = 0.99


def empty_share(chance: float, lead: float) -> float:
    """How much the empty meaning takes, when the first meaning is `lead` ahead of it.

    It comes first only when that is at least as likely as not, since a meaning in doubt is still worth more
    to the caller than none. Otherwise it takes no more than leaves it just behind the first.
    """
    return chance if chance >= 0.5 else min(chance, _JUST_BEHIND * lead / (1 + lead))


def reject(ranked: list[Interpretation], chance: float) -> list[Interpretation]:
    """Give the empty meaning the chance that the utterance is out of the domain."""
    if chance < _WORTH_LISTING:
        return ranked
    first = ranked[0]
    empty = next((one for one in ranked if not one.meaning), None)
    if empty is None:
        ranked = [*ranked, empty := empty_meaning(0.0, first.text)]
    if empty is not first:
        chance = empty_share(chance, first.probability - empty.probability)
    for one in ranked:
        one.probability *= 1 - chance
        for slot in one.slots:
            slot.probability *= 1 - chance
    empty.probability += chance
    return sorted(ranked, key=lambda one: (-one.probability, bool(one.meaning)))
