"""What a service for Home Assistant needs of a model: its home's names, and a meaning as an intent."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.decoding.hassil.decoder import TemplateDecoder, context_of
from hvsfst.decoding.hassil.generation import Realisation
from hvsfst.decoding.hassil.matching import Match
from hvsfst.decoding.hassil.stored import store, with_lists
from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.grammar.hassil.templates import Context, Value
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.text import normalise


class Name(NamedTuple):
    """A device, an area or a floor. Its name and aliases are plain text, and never read as templates."""

    name: str
    aliases: Sequence[str] = ()
    domain: str | None = None
    device_class: str | None = None


class Command(NamedTuple):
    intent: str
    slots: dict[str, Any]
    """With the types that the lists give them."""
    missing: tuple[str, ...]
    """Context that the template needs. Without its `area`, "turn on the lights" means the whole house."""
    response: str | None
    """The Jinja template of Home Assistant's answer."""


def has_templates(model: Model) -> bool:
    return templates_of(model) is not None


def with_home(model: Model, devices: Iterable[Name], areas: Iterable[Name], floors: Iterable[Name]) -> Model:
    """The model with these names in place of those it had."""
    lists = {
        key: [value for name in names for value in _values(name)]
        for key, names in (("name", devices), ("area", areas), ("floor", floors))
    }
    return Model(store(data_of(model), with_lists(_decoder(model).templates, lists)))


def command(model: Model, interpretation: Interpretation, context: Iterable[str] = ()) -> Command | None:
    """None for the empty meaning. `context` is the tags that it was decoded with."""
    decoder = templates_of(model)
    if decoder and (found := _realisations(decoder, interpretation, context_of(context))):
        block, slots, _, missing = found[0].match
        return Command(block.intent, slots, missing, block.response or None)
    concepts = interpretation.concepts
    if len(concepts) != 1 or (decoder and decoder.fallback.is_own(interpretation)):
        return None
    return Command(concepts[0].name, {c.name: c.value for c in concepts[0].children}, (), None)


def transcript(model: Model, interpretation: Interpretation, context: Iterable[str] = ()) -> str | None:
    """A sentence that the templates match with this meaning: its own words if they will do."""
    decoder, given = _decoder(model), context_of(context)
    found = _realisations(decoder, interpretation, given)
    for _, sentence, _ in found:
        match = decoder.matcher.match(normalise.words(sentence), given, sentence)
        if match and _is_same(match, interpretation) and match.missing == found[0].match.missing:
            return sentence
    return None


def not_understood(model: Model) -> str | None:
    """Home Assistant's answer, in the model's language, to a sentence with no meaning."""
    decoder = templates_of(model)
    return (decoder.templates.not_understood or None) if decoder else None


def _decoder(model: Model) -> TemplateDecoder:
    decoder = templates_of(model)
    if decoder is None:
        raise InputError("the model has no templates; train it with --home-assistant LANGUAGE")
    return decoder


def _values(name: Name) -> list[Value]:
    context = {"domain": name.domain, "device_class": name.device_class}
    context = {key: value for key, value in context.items() if value}
    return [Value.of(text, name.name, context) for text in dict.fromkeys((name.name, *name.aliases))]


def _is_same(match: Match, one: Interpretation) -> bool:
    """But for capitals, which an interpretation's text has lost."""
    return match.meaning.lower() == one.meaning.lower()


def _realisations(decoder: TemplateDecoder, one: Interpretation, context: Context) -> list[Realisation]:
    words, concepts = one.text.split(), one.concepts
    if len(concepts) != 1:
        return []
    slots = {leaf.name: leaf.value or "" for leaf in concepts[0].children}
    match = decoder.matcher.match(words, context)
    if match and _is_same(match, one):
        free = {f.slot: slots.get(f.slot, f.out) for f in match.fillers if f.value is None}  # with capitals
        match = match._replace(slots={slot: free.get(slot, out) for slot, out in match.slots.items()})
        return [Realisation(match, _with_elisions(decoder, match, _as_listed(match, words), context))]
    return decoder.fallback.realisations(concepts[0].name, slots, words, context, True)


def _as_listed(match: Match, words: list[str]) -> list[str]:
    """The words, with each name's punctuation put back: hassil wants "Lamp (left)" as it is."""
    for _, _, value, (start, end) in reversed(match.fillers):
        said = " ".join(words[start:end])
        if value and value.text and said in (value.phrase, value.phrase.replace("-", " ").replace("_", " ")):
            words = [*words[:start], value.text, *words[end:]]
    return words


def _with_elisions(decoder: TemplateDecoder, match: Match, words: list[str], context: Context) -> str:
    """Normalisation makes "l eau" of "l' eau", and hassil needs the apostrophe."""
    for at in reversed(range(len(words) - 1)):
        if decoder.templates.has_letters(f"{words[at]}'"):
            joined = [*words[:at], f"{words[at]}'{words[at + 1]}", *words[at + 2 :]]
            again = decoder.matcher.match(normalise.words(" ".join(joined)), context)
            words = joined if again and again.meaning.lower() == match.meaning.lower() else words
    return " ".join(words)
