"""Completing a user's lexicon, and what Kaldi's exports ask of it."""

import random
import shutil
from difflib import SequenceMatcher

import pytest
from recognisers import cmu_dictionary, read_symbols
from support import run

import hvsfst
from hvsfst.speech import exports
from hvsfst.speech.lexicon.guessing import pronounce
from hvsfst.text.frames import frames_of
from hvsfst.text.language import ENGLISH, as_language

needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
LEXICON = """<unk> SPN
TURN T ER1 N
ON AA1 N
ON(2) AO1 N
off AO1 F
the DH AH0
light L AY1 T
please P L IY1 Z
kitchen K IH1 CH AH0 N
living L IH1 V IH0 NG
room R UW1 M
cat K AE1 T
"""
"""It lacks "attic"."""


@pytest.fixture(scope="module")
def cmu():
    dictionary = {word: ways for word, ways in cmu_dictionary().items() if word.isalpha() and len(word) > 3}
    return {word: dictionary[word] for word in random.Random(0).sample(sorted(dictionary), 450)}


def compiled(model, folder, lexicon):
    model.save(folder / "model.hvs")
    (folder / "own.txt").write_text(lexicon)
    return run(
        "compile", folder / "model.hvs", "-o", folder, "--for", "kaldi", "--lexicon", folder / "own.txt"
    )


@needs_espeak
def test_the_users_entries_stay_and_guesses_are_named(exact, tmp_path):
    done = compiled(exact, tmp_path, LEXICON)
    assert done.exit_code == 0 and "lacks 'attic', so" in done.stderr
    added = ["on AA1 N", "on AO1 N", "turn T ER1 N", "attic AE1 T IH0 K"]
    assert (tmp_path / "lexicon.txt").read_text().splitlines() == LEXICON.replace(
        "(2)", ""
    ).splitlines() + added


@needs_espeak
def test_probabilities_stay(exact, tmp_path):
    compiled(exact, tmp_path, "".join(line.replace(" ", " 0.5 ", 1) for line in LEXICON.splitlines(True)))
    assert {"cat 0.5 K AE1 T", "attic 1.0 AE1 T IH0 K"} <= set(
        (tmp_path / "lexiconp.txt").read_text().split("\n")
    )
    assert "cat K AE1 T\n" in (tmp_path / "lexicon.txt").read_text()


def test_words_that_cannot_be_guessed_are_named_and_left_out(exact, tmp_path):
    words = ("turn", "on", "off", "the", "light", "please", "kitchen", "living")
    done = compiled(exact, tmp_path, "".join(f"{word} w{i}\n" for i, word in enumerate(words)))
    assert done.exit_code == 0 and "'attic', 'room', which cannot be guessed" in done.stderr
    left = {symbol for symbol in read_symbols(tmp_path / "words.txt") if symbol.isalpha()}
    assert left == set(words) - {"living"}


@pytest.mark.parametrize(
    ("lexicon", "problem"),
    [
        ("", "found no words"),
        ("on AA N\noff\n", "own.txt:2: found 'off' alone"),
        ("<eps> 0\non 1\n", "their ids"),
    ],
)
def test_a_bad_lexicon(exact, tmp_path, lexicon, problem):
    done = compiled(exact, tmp_path, lexicon)
    assert done.exit_code == 1 and problem in done.stderr and not (tmp_path / "G.fst").exists()


def test_the_lexicon_is_never_overwritten(exact, tmp_path):
    (tmp_path / "lexicon.txt").write_text(LEXICON + "attic AE1 T IH0 K\n")
    with pytest.raises(hvsfst.HvsfstError, match="input"):
        exports.export(exact, tmp_path, "kaldi", lexicon=tmp_path / "lexicon.txt")
    assert [path.name for path in tmp_path.iterdir()] == ["lexicon.txt"]


@pytest.mark.parametrize(
    ("prefix", "has_espeak", "least"),
    [
        pytest.param("", True, 0.85, marks=needs_espeak),
        pytest.param("x", True, 0.82, marks=needs_espeak),
        ("x", False, 0.72),
    ],
)
def test_guesses_are_near_the_dictionary(cmu, monkeypatch, prefix, has_espeak, least):
    if not has_espeak:
        monkeypatch.setenv("PATH", "")
    lexicon = {word: [tuple(prefix + phone for phone in way) for way in ways] for word, ways in cmu.items()}
    wanted = {word: lexicon.pop(word)[0] for word in list(lexicon)[:50]}
    found = pronounce(
        wanted, lexicon, ENGLISH, {phone for ways in lexicon.values() for phone in ways[0]}
    ).guessed
    assert sum(SequenceMatcher(None, found[word][0], wanted[word]).ratio() for word in found) > least * 50


def test_rules_that_explain_nothing_are_not_used(cmu):
    words, ways = list(cmu)[:100], [[tuple(f"x{phone}" for phone in way[0])] for way in cmu.values()]
    lexicon = dict(zip(words, ways[100:], strict=False))
    assert pronounce(["marten"], lexicon, ENGLISH, {p for way in ways for p in way[0]}).missing == ["marten"]


@needs_espeak
def test_another_language_and_awkward_words(cmu):
    phones = {phone for ways in cmu.values() for phone in ways[0]}
    found = pronounce(["licht", "a.b!c", "[[x", "21", "schön"], {}, as_language("de"), phones).guessed
    assert (found["licht"], found["schön"]) == ([("L", "IH", "SH", "T")], [("SH", "ER", "N")])
    assert found["21"][0][:2] == ("AY", "N")


def test_digits_are_spelt_and_the_disambiguators_are_never_empty(tmp_path):
    (tmp_path / "t.jsgf").write_text("#JSGF V1.0; grammar t; public <wait> = wait (5 | 45){n} minutes;")
    exports.export(hvsfst.train(tmp_path / "t.jsgf", method="grammar"), tmp_path, "kaldi")
    assert read_symbols(tmp_path / "words.txt")[1:-2] == ["five", "forty", "minutes", "wait", "#0", "#g1"]
    assert (tmp_path / "disambig.txt").read_text() == "#g1\n"


def plain_words(model, folder, semantic=False):
    exports.export(model, folder, "kaldi", semantic=semantic)
    return {word for word in read_symbols(folder / "words.txt") if word[0] not in "<#"}


def test_a_plain_export_adds_no_word_that_the_cmu_dictionary_lacks(tmp_path):
    """If this fails for a type's new word, list that word as rare."""
    said = {"number": "five", "ordinal": "third", "digits": "one two", "money": "ten dollars"}
    said |= {"duration": "ten minutes", "time": "five pm", "date": "tomorrow"}
    rows = [(f"unmute it {value}", f'unmute({kind}="{value}")') for kind, value in said.items()]
    words = plain_words(hvsfst.train(rows, slots={kind: kind for kind in said}), tmp_path)
    assert {"zero", "thirtieth", "euros"} <= words
    assert words - cmu_dictionary().keys() == {"unmute"}


@pytest.mark.parametrize("semantic", [False, True])
def test_nor_do_the_frames(tmp_path, semantic):
    things = ("radio", "speaker", "phone")
    rows = [(f"{verb} the {one}", f'{verb}(thing="{one}")') for verb in ("unmute", "zorb") for one in things]
    words = plain_words(hvsfst.train(rows * 10), tmp_path, semantic)
    assert {"don't", "never", "she"} <= words
    assert words - cmu_dictionary().keys() == {"unmute", "zorb"}


def test_the_cmu_dictionary_has_the_frames_common_words():
    """If this fails for a new word, list it as rare in frames.toml."""
    assert frames_of(ENGLISH).common_words() - cmu_dictionary().keys() == set()


def test_a_rare_word_stays_if_the_examples_have_it(tmp_path):
    rows = [(f"set it to {said}", f'set(level="{said}")') for said in ("nought", "five", "ten")]
    assert "nought" in plain_words(hvsfst.train(rows, slots={"level": "number"}), tmp_path)


def test_a_grammar_brings_no_rare_word_by_its_samples(tmp_path):
    (tmp_path / "t.jsgf").write_text("#JSGF V1.0; grammar t; public <dial> = dial $digits{number};")
    words = plain_words(hvsfst.train(tmp_path / "t.jsgf", method="grammar"), tmp_path)
    assert "zero" in words
    assert words <= cmu_dictionary().keys()
