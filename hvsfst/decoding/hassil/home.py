"""What a service for Home Assistant needs of a model: its home's names, and a meaning as an intent."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.decoding.hassil.decoder import TemplateDecoder, context_of
from hvsfst.decoding.hassil.generation import Realisation
from hvsfst.decoding.hassil.matching import Filler, Match
from hvsfst.decoding.hassil.places import contents
from hvsfst.decoding.hassil.stored import store, with_lists
from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.grammar.hassil.templates import Context, Value, written
from hvsfst.meanings.interpretation import Interpretation, Request
from hvsfst.meanings.tree import Concept, concept_name
from hvsfst.text import normalise


class Name(NamedTuple):
    """A device, an area or a floor. Its name and aliases are plain text, and never read as templates."""

    name: str
    aliases: Sequence[str] = ()
    domain: str | None = None
    device_class: str | None = None
    within: str | None = None
    """The name of a device's area, or of an area's floor."""

    @property
    def spoken(self) -> list[str]:
        """A device with no name has none, and is still one of its area's."""
        return [text for text in dict.fromkeys((self.name, *self.aliases)) if text]


_Located = dict[str | None, list[tuple[Name, dict[str, str]]]]
"""By place, its devices, each with the values of its names."""


class Command(NamedTuple):
    intent: str
    slots: dict[str, Any]
    """With the types that the lists give them."""
    missing: tuple[str, ...]
    """Context that the template needs. Without its `area`, "turn on the lights" means the whole house."""
    response: str | None
    """The Jinja template of Home Assistant's answer."""
    said: dict[str, str]
    """As the response expects them: numbers as text, and the list's words for a value that has others."""


def has_templates(model: Model) -> bool:
    return templates_of(model) is not None


def with_home(model: Model, devices: Iterable[Name], areas: Iterable[Name], floors: Iterable[Name]) -> Model:
    """The model with these names in place of those it had."""
    devices = list(devices)
    areas = list(areas)
    floor_of = {area.name: area.within for area in areas}
    names = []
    in_area: _Located = defaultdict(list)
    on_floor: _Located = defaultdict(list)
    for device, outs in zip(devices, _outs(devices), strict=True):
        kind = {"domain": device.domain, "device_class": device.device_class}
        kind = {key: value for key, value in kind.items() if value}
        names += [Value.of(text, out, kind) for text, out in outs.items()]
        in_area[device.within].append((device, outs))
        on_floor[floor_of.get(device.within or "")].append((device, outs))
    lists = {"name": names, "area": _places(areas, in_area), "floor": _places(list(floors), on_floor)}
    return Model(store(data_of(model), with_lists(_decoder(model).templates, lists)))


def synonyms(names: Sequence[Name]) -> dict[str, list[str]]:
    """The names as a value list, for a model without templates."""
    listed: dict[str, list[str]] = defaultdict(list)
    for outs in _outs(names):
        for text, out in outs.items():
            listed[out] += [text] if text != out else []
    return dict(listed)


def commands(model: Model, interpretation: Interpretation, context: Iterable[str] = ()) -> list[Command]:
    """In the order said, or none if one cannot be made. `context` is the tags that it was decoded with."""
    decoder = _decoder(model)
    given = context_of(context)
    found = []
    for concept, words in _requests(interpretation):
        if ways := _realisations(decoder, concept, words, given):
            block, slots, fillers, missing = ways[0].match
            found.append(Command(block.intent, slots, missing, block.response or None, _said(fillers)))
        elif any(concept.name in (b.concept, concept_name(b.intent)) for b in decoder.templates.blocks):
            return []
        else:  # an intent of the user's labelled examples
            found.append(Command(concept.name, {c.name: c.value for c in concept.children}, (), None, {}))
    return found


def missing_context(model: Model, interpretation: Interpretation, context: Sequence[str] = ()) -> list[str]:
    """The keys of the context that the meaning needs and was not given, such as the speaker's `area`."""
    decoder = templates_of(model)
    given = context_of(context)
    if decoder is None or not any(_may_miss(decoder, one, given) for one in interpretation.concepts):
        return []
    return sorted({key for one in commands(model, interpretation, context) for key in one.missing})


def transcript(model: Model, interpretation: Interpretation, context: Iterable[str] = ()) -> str | None:
    """A sentence that Home Assistant's own agent reads with this meaning: its own words if they will do."""
    decoder = _decoder(model)
    given = context_of(context)
    sentences = [_sentence(decoder, *request, given) for request in _requests(interpretation)]
    if len(sentences) < 2 or None in sentences:
        return sentences[0] if len(sentences) == 1 else None
    # That agent parts commands in English alone, and only if no wildcard takes them all for one.
    is_english = decoder.templates.language.startswith("en")
    joined = " and ".join(map(str, sentences)) if is_english else interpretation.text
    return None if decoder.matcher.match(normalise.words(joined), given) else joined


def not_understood(model: Model) -> str | None:
    """Home Assistant's answer, in the model's language, to a sentence with no meaning."""
    decoder = templates_of(model)
    return (decoder.templates.not_understood or None) if decoder else None


def _decoder(model: Model) -> TemplateDecoder:
    decoder = templates_of(model)
    if decoder is None:
        raise InputError("the model has no templates; train it with --home-assistant LANGUAGE")
    return decoder


def _outs(names: Sequence[Name]) -> list[dict[str, str]]:
    """For each, the value of each way to say it. Home Assistant finds its targets by that value alone.

    So an alias stands for the name only if neither is shared: of three "Ceiling Light"s, one is "big light".
    """
    uses = Counter(text for name in names for text in {text.casefold() for text in name.spoken})
    return [
        {
            text: name.name if uses[text.casefold()] == uses[name.name.casefold()] == 1 else text
            for text in name.spoken
        }
        for name in names
    ]


def _places(places: Sequence[Name], located: _Located) -> list[Value]:
    """The values of areas or of floors, with what is in each. An alias that two share stands for both."""
    outs = _outs(places)
    inside: _Located = defaultdict(list)
    for place, own in zip(places, outs, strict=True):
        for out in {out.casefold() for out in own.values()}:
            inside[out] += located[place.name]
    values = []
    for text, out in dict.fromkeys(pair for own in outs for pair in own.items()):
        devices = inside[out.casefold()]
        names = (name for _, own in devices for name in own.values())
        kinds = ((device.domain, device.device_class) for device, _ in devices)
        values.append(Value.of(text, out, contents(names, kinds)))
    return values


def _may_miss(decoder: TemplateDecoder, concept: Concept, context: Context) -> bool:
    """A quick test that spares most meanings a second matching."""
    slots = {leaf.name for leaf in concept.children}
    return any(
        slots.issuperset(map(concept_name, block.slots))
        and any(block.slot_from(key) not in (None, *slots) for key in block.requires.keys() - context.keys())
        for block in decoder.templates.blocks
        if block.requires and concept_name(block.intent) == concept.name
    )


def _said(fillers: Iterable[Filler]) -> dict[str, str]:
    """A number is given in digits, since some responses do arithmetic on it."""
    said = {}
    for slot, out, value, _ in fillers:
        if value is None or slot.startswith("@"):
            continue
        words = value.text or value.phrase
        if not isinstance(out, str):
            said[slot] = written(out)
        elif out.casefold() != words.casefold():
            said[slot] = words
    return said


def _requests(one: Interpretation) -> list[tuple[Concept, list[str]]]:
    """Each concept and its words, in the order said. "The den and office lights" are two concepts' words."""
    words = one.text.split()
    concepts = one.concepts
    if len(concepts) < 2:
        return [(concept, words) for concept in concepts]

    def fit(concept: Concept, request: Request) -> tuple[bool, int, int]:
        name, start, end = request
        said = {(s.path[-1], s.value) for s in one.slots if s.text and start <= s.span[0] < end}
        own = {(leaf.name, leaf.value) for leaf in concept.children}
        return name == concept.name, len(said & own), -len(said - own)

    requests = one.requests or [Request("", 0, len(words))]
    paired = [(max(requests, key=partial(fit, concept)), concept) for concept in concepts]
    paired.sort(key=lambda pair: pair[0][1])
    return [(concept, words[start:end]) for (_, start, end), concept in paired]


def _sentence(decoder: TemplateDecoder, concept: Concept, words: list[str], context: Context) -> str | None:
    found = _realisations(decoder, concept, words, context)
    for _, sentence, _ in found:
        match = decoder.matcher.match(normalise.words(sentence), context, sentence)
        if match and _is_same(match, concept) and match.missing == found[0].match.missing:
            return sentence
    return None


def _is_same(match: Match, concept: Concept) -> bool:
    """But for capitals, which an interpretation's text has lost."""
    return match.meaning.lower() == str(concept).lower()


def _realisations(
    decoder: TemplateDecoder, concept: Concept, words: list[str], context: Context
) -> list[Realisation]:
    """The template that the words match, if it has this meaning; or else those that could have it."""
    slots = {leaf.name: leaf.value or "" for leaf in concept.children}
    match = decoder.matcher.match(words, context)
    if match and _is_same(match, concept):
        free = {f.slot: slots.get(f.slot, f.out) for f in match.fillers if f.value is None}  # with capitals
        match = match._replace(slots={slot: free.get(slot, out) for slot, out in match.slots.items()})
        return [Realisation(match, _with_elisions(decoder, match, _as_listed(match, words), context))]
    return decoder.fallback.realisations(concept.name, slots, words, context, True)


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
