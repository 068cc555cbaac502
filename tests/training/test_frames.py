import math

import pytest

import hvsfst
from hvsfst.corpus.example import Example
from hvsfst.decoding.model import data_of
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.model.frames import delexicalised_by_source
from hvsfst.text.cues import word_classes
from hvsfst.text.frames import KEEPING, frames_of
from hvsfst.text.language import ENGLISH, Language, with_data
from hvsfst.training.alignment.sentences import Preparer
from hvsfst.training.frames import PARTS, REWORDED, Framer

DOORS = [
    (form.format(verb, door), f'{verb}(door="{door}")')
    for verb in ("lock", "unlock")
    for door in ("front", "back", "side", "garden")
    for form in ("{} the {} door", "please {} the {} door", "can you {} my {} door")
]


def sentences(rows):
    examples = [Example(str(at), text, parse_meaning(meaning)) for at, (text, meaning) in enumerate(rows)]
    return list(Preparer(examples, {}, {}, 4).sentences())


def framed(rows, fold=None):
    return Framer(sentences(rows), ENGLISH).sentences(fold)


def test_a_keeping_frame_keeps_each_value_on_its_words_and_a_voiding_one_has_no_meaning():
    made = framed(DOORS)
    assert {KEEPING, REWORDED, "prohibition", "third_party", "condition"} <= {one.frame for one in made}
    for one in made:
        assert bool(one.items) == (one.frame in (KEEPING, REWORDED))
        for item in one.items:
            assert [" ".join(one.words[slice(*span)]) for span in item.spans] == [item.value] * bool(
                item.value
            )


def test_their_number_is_capped():
    assert len(framed(DOORS * 20)) == len(framed(DOORS * 200)) <= 1000


def test_a_fold_never_trains_on_the_frames_that_it_is_tried_on():
    one = sentences(DOORS[:1])
    for fold in range(PARTS):
        framer = Framer(one * 200, ENGLISH)
        trained, tried = (
            {" ".join(s.words) for s in some}
            for some in (framer.sentences(fold), framer.held_out(one * 200, fold))
        )
        assert tried and trained and trained.isdisjoint(tried)


def test_what_the_examples_give_a_meaning_is_not_voided_or_taken_for_another_intent():
    more = [("did i lock the front door", 'check(door="front")'), ("secure my account", "password")]
    for rows, is_used in ((DOORS, True), (DOORS + more, False)):
        made = [one for one in framed(rows) if one.example.meaning[0].name == "lock"]
        assert any(one.frame == "past_question" for one in made) == is_used
        assert any("secure" in one.words for one in made) == is_used


@pytest.mark.parametrize(
    ("language", "verb", "forms"),
    [
        ("en", "dim", {"third": "dims", "past": "dimmed", "ing": "dimming"}),
        ("en", "close", {"third": "closes", "past": "closed", "ing": "closing"}),
        ("en", "switch", {"third": "switches", "past": "switched"}),
        ("en", "give", {"past": "gave", "participle": "given"}),
        ("de", "öffne", {"infinitive": "öffnen", "third": "öffnet", "participle": "geöffnet"}),
        ("nl", "maak", {"infinitive": "maken", "participle": "gemaakt"}),
        ("nl", "zet", {"infinitive": "zetten", "third": "zet", "participle": "gezet"}),
        ("fr", "ferme", {"infinitive": "fermer", "participle": "fermé"}),
        ("es", "apaga", {"infinitive": "apagar", "subjunctive": "apagues", "participle": "apagado"}),
    ],
)
def test_verb_forms(language, verb, forms):
    assert {form: frames_of(Language(language)).inflected(verb, form) for form in forms} == forms


@pytest.mark.parametrize("code", with_data())
def test_every_language_has_frames_whose_forms_and_kinds_it_defines(code):
    language = Language(code)
    data, kinds = frames_of(language), language.table("cues.toml")["cues"]
    assert {frame.kind for frame in data.frames} > {KEEPING, "prohibition"}
    assert {frame.kind for frame in data.frames} - {KEEPING} <= kinds.keys() and word_classes(language)
    places = {part[1:-1] for frame in data.frames for part in frame.parts if part[0] == "{"}
    assert places - {"verb", "rest", "sentence", "value"} <= language.table("frames.toml")["verbs"].keys()


def test_the_graph_alone_refuses_and_takes_polite_wording():
    model = hvsfst.train(DOORS)
    alone = {"rescore": False, "guards": False, "rejection": -math.inf}
    for text in ("don't unlock the back door", "never unlock the side door", "she unlocked the front door"):
        assert model.parse(text, **alone).meaning == ""
    for text in ("would you mind locking the back door", "bolt the back door", "lock the back door"):
        assert model.parse(text, **alone).meaning == 'lock(door="back")'
    own, keeping, voiding = delexicalised_by_source(data_of(model))
    assert len(own) == len(DOORS) and keeping and voiding
