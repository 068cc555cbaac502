import itertools
import json
import math

import numpy as np
import pytest
from support import SHARED, needs_shared, run

from hvsfst import HvsfstWarning, InputError
from hvsfst.speech.ctc.forward import forward_costs
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS, Tokens
from hvsfst.speech.recognizer import Recognizer


def test_the_graph_mends_a_spelling_and_times_the_slot(speller, frames):
    best = speller.recognize_frames(frames("turn on the kichen light"))[0]
    assert (best.meaning, best.text) == ('on(room="kitchen")', "turn on the kitchen light")
    before = 10 + 2 * len("turn on the ")
    assert best.slots[0].start == pytest.approx(0.02 * before)
    assert best.slots[0].end == pytest.approx(0.02 * (before + 2 * len("kichen") - 1), abs=0.03)


def test_a_word_that_training_lacked_gets_through(speller, frames):
    best = speller.recognize_frames(frames("please switch an attic lamp off thanks"))[0]
    assert (best.meaning, best.text) == ('off(room="attic")', "please switch an attic lamp off thanks")
    assert best.text.split()[slice(*best.slots[0].span)] == ["attic"]
    assert len(best.stacks) == 7


def test_infinite_strictness_keeps_to_the_training_phrases(lights, frames):
    strict = Recognizer(lights, tokens=ENGLISH_LETTERS, strictness=math.inf)
    assert strict.recognize_frames(frames("switch an attic lamp off"))[0].text == "switch a attic lamp off"


def test_a_value_in_digits_is_heard_spelt(speller, frames):
    assert (
        speller.recognize_frames(frames("dim the hall to twenty five")).meaning
        == 'dim(level="25", room="hall")'
    )


def test_doubt_between_two_meanings_is_shared(speller, frames):
    on, off = frames([*"TURN|ONN|THE|HALL|LIGHT|"]), frames([*"TURN|OFF|THE|HALL|LIGHT|"])
    on[10 + 2 * 7] = on[0]
    result = speller.recognize_frames(np.logaddexp(on, off))
    assert {one.meaning for one in result[:2]} == {'on(room="hall")', 'off(room="hall")'}
    assert result[0].probability < 0.95 < sum(one.probability for one in result) <= 1 + 1e-9


@pytest.mark.parametrize(
    "text", ["", "what will the weather be in paris", "xq zzv bjk", "play some jazz music"]
)
def test_other_sound_means_nothing(speller, frames, text):
    result = speller.recognize_frames(frames(text))
    assert (result.meaning, result[0].text) == ("", text)
    assert all(one.probability < 0.25 for one in result if one.meaning)


def test_an_exact_grammar_gives_only_its_sentences(exact, frames):
    recognizer = Recognizer(exact, tokens=ENGLISH_LETTERS)
    best = recognizer.recognize_frames(frames("turn off the livin room light"))[0]
    assert (best.meaning, best.text) == ('off(room="living room")', "turn off the living room light")
    assert recognizer.recognize_frames(frames("what will the weather be in paris")).meaning == ""


@pytest.mark.parametrize("unused", [0, 300])
def test_word_pieces_with_the_blank_last(lights, frames, unused, monkeypatch):
    monkeypatch.setattr("hvsfst.speech.ctc.graph._MAX_EXACT_TOKENS", 300 - unused)
    names = [
        "<blk>",
        "▁turn",
        "▁o",
        "▁the",
        "▁kit",
        "chen",
        "▁li",
        "ght",
        "▁",
        *"abcdefghijklmnopqrstuvwxyz'",
    ]
    matrix = frames(["▁turn", "▁o", "f", "f", "▁the", "▁kit", "chen", "▁li", "ght"], names)
    recognizer = Recognizer(lights, tokens=[*names[1:], names[0]], frame=0.04)
    assert recognizer.recognize_frames(np.roll(matrix, -1, 1)).meaning == 'off(room="kitchen")'


def test_a_word_that_cannot_be_spelt_is_named(lights):
    with pytest.warns(HvsfstWarning, match="cannot spell '台所'"):
        Recognizer(lights.with_values({"room": ["台所", "café"]}), tokens=ENGLISH_LETTERS)


def test_logits_and_probabilities_are_taken_too(speller, frames):
    matrix = frames("hall lights on")
    expected = speller.recognize_frames(matrix)[0].probability
    for other in (matrix + 7, np.exp(matrix), matrix[None], matrix.tolist()):
        assert speller.recognize_frames(other)[0].probability == pytest.approx(expected, abs=1e-3)
    assert speller.recognize_frames(matrix[:0]).meaning == ""


@pytest.mark.parametrize(
    ("matrix", "problem"),
    [
        (np.zeros((5, 3)), "a column for each token"),
        (np.full((5, 32), np.nan), "NaN"),
        ("words", "expected a matrix"),
        (np.zeros((1501, 32)), "30 seconds"),
    ],
)
def test_a_bad_matrix_is_named(speller, matrix, problem):
    with pytest.raises(InputError, match=problem):
        speller.recognize_frames(matrix)


def test_a_stream_gives_the_meaning_so_far_and_ends_as_the_whole_does(speller, frames):
    matrix, stream = frames("dim the attic to eighty"), speller.stream()
    texts = [stream.partial()[0].text]
    for chunk in np.array_split(matrix, 9):
        stream.feed(chunk)
        texts.append(stream.partial()[0].text)
    assert texts[0] == "" and "dim the attic" in texts and texts[-1] == "dim the attic to eighty"
    assert stream.finish().to_json() == speller.recognize_frames(matrix).to_json()
    with pytest.raises(InputError, match="finished"):
        stream.feed(matrix)


def test_the_forward_algorithm_sums_every_alignment():
    scores = np.random.default_rng(0).normal(size=(5, 3)).astype(np.float32)
    strings, totals = [(), (1,), (1, 1), (2, 1, 2), (1, 1, 1, 1)], {}
    for path in itertools.product(range(3), repeat=5):
        string = tuple(token for token, _ in itertools.groupby(path) if token)
        totals[string] = totals.get(string, 0) + math.exp(scores[range(5), path].sum())
    assert np.exp(-forward_costs(scores, strings, 0)) == pytest.approx(
        [totals.get(s, 0) for s in strings], 1e-5
    )


@pytest.mark.parametrize("text", ["<pad> 0\n| 1\nA 2\n", "<pad>\n|\nA\n", '{"A": 2, "|": 1, "<pad>": 0}'])
def test_token_files(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    tokens = Tokens.of(tmp_path / "tokens")
    assert (tokens.names, tokens.blank, tokens.separator) == (("<pad>", "|", "A"), 0, 1)


def test_the_command_reads_matrices_and_goes_on_after_a_bad_one(lights_file, frames, tmp_path):
    (tmp_path / "tokens.txt").write_text("\n".join(ENGLISH_LETTERS))
    (tmp_path / "a.npy").write_text("no matrix")
    np.savez(tmp_path / "b.npz", narrow=np.zeros((3, 3)), good=frames("hall lights off"))
    done = run("recognize", lights_file, tmp_path, "--tokens", tmp_path / "tokens.txt", "--json")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.exit_code, len(done.stderr.splitlines())) == (1, 2)
    assert [(row["id"], "error" in row) for row in rows] == [("a", True), ("narrow", True), ("good", False)]
    assert rows[2]["interpretations"][0]["meaning"] == 'off(room="hall")'


@needs_shared
def test_real_speakers_in_noise(coffee):
    folder = SHARED / "data" / "coffee"
    recognizer, matrices = (
        Recognizer(coffee, tokens=folder / "ctc.tokens.txt"),
        np.load(folder / "dev.ctc.npz"),
    )
    rows = [json.loads(line) for line in (folder / "dev.jsonl").read_text().splitlines()[::4]]
    right = sum(recognizer.recognize_frames(matrices[row["id"]]).meaning == row["meaning"] for row in rows)
    assert right >= 0.75 * len(rows)
