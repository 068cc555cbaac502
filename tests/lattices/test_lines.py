"""N-best lists as people type them, Kaldi's other outputs, non-words, and files that are not sentences."""

import gzip
import struct
import warnings

import pytest
from pytest import approx

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.labels import hypothesis_words, typed_words
from hvsfst.lattices.reading import scan

TABLE = ["<eps>", "to", "rome", "#op1"]
RANKS = [
    "{n}. {t}",
    "{n}) {t}",
    "{n}: {t}",
    "({n}) {t}",
    "[{n}] {t}",
    "#{n} {t}",
    "{n}\t{t}",
    "{n} - {t}",
    "{n},{t}",
    "{n}.{t}",
    "Hypothesis {n}: {t}",
    "{z}. {t}",
    "call_1 {n}. {t}",
    "Best first:\n{n}. {t}",
]
SCORES = [
    "{p} {t}",
    "{l} {t}",
    "{t}\t{p}",
    "{t},{p}",
    "{t};{c}",
    '"{t}","{c}"',
    "{t} ({p})",
    "{t} [{l}]",
    "{t}: {p}",
    "{t} (score: {p})",
    "{t} ({h}%)",
    "{t}\t{h} %",
    "{t}\t{e}",
    "{p}: {t}",
    "({l}) {t}",
    "{p},{t}",
    "{n}. {t} ({p})",
    "{n}. {p} {t}",
    "{n} {l} {t}",
    "{n}\t{t}\t{c}",
    "{n},{p},{t}",
    "{t} | {p}",
    "call_1,{t},{p}",
    "call_1 {n} {l} {t}",
    "text,score\n{t},{p}",
    "Rank;Hypothesis;Confidence\n{n};{t};{c}",
    "id\ttext\tcost\nu\t{t}\t{k}",
]


def listed(pattern):
    header, _, row = pattern.rpartition("\n")
    lines = [
        row.format(
            n=n, z=n - 1, t=t, p=p, c=str(p).replace(".", ","), l=-k, k=k, h=int(100 * p), e=f"{p:.1E}"
        )
        for n, (t, p, k) in enumerate([("gate 5", 0.75, 0.5), ("gate 9", 0.25, 1.598612)], 1)
    ]
    return "\n".join([header, *lines])


@pytest.mark.parametrize("pattern", RANKS + SCORES)
def test_a_list_as_people_number_and_score_it(reader, pattern):
    first = 2 / 3 if pattern in RANKS else 0.75
    with warnings.catch_warnings(action="error"):
        assert reader.strings(listed(pattern)) == approx({"gate 5": first, "gate 9": 1 - first})


@pytest.mark.filterwarnings("ignore::hvsfst.base.errors.HvsfstWarning")
@pytest.mark.parametrize("pattern", SCORES[-11:])
def test_damaged_lists(reader, pattern):
    reader.survives_damage(listed(pattern))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 on\n2 off\n3 of", "read as ranks"),
        ("1. on 0.9\n2. off 0.1", "read as its score"),
        ("u_1 1 on\nu_1 2 off", "read as ranks"),
        ("1.200,5\ton\n1.300,5\toff", "read as costs"),
        ("120.5 on\n123.0 off", "read as costs"),
        ("1. on (0.2)\n2. off (0.9)", "read as costs"),
        ("nan off\n-1.0 on", "no score for 'off'"),
        ("off\t#N/A\non\t0,4", "no score for 'off'"),
        ("1. off\n2. on (0.4)", "no score for 'off'"),
        ("text,score\noff,\non,0.4", "no score for 'off'"),
        (
            '{"nbest": [{"text": "off", "score": null}, {"text": "on", "confidence": 0.1}]}',
            "no score for 'off'",
        ),
    ],
)
def test_a_doubt_is_named_and_the_best_wins(reader, content, message):
    with pytest.warns(HvsfstWarning, match=message):
        assert next(iter(reader.strings(content))) == "on"


def test_ranks_order_and_part_lists(reader):
    first, second = reader.all("2. b\n1. a\n\n1. c\n2. d\n")
    assert (first.id, second.id) == ("sample-1", "sample-2")
    assert [list(reader.strings_of(one)) for one in (first, second)] == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize(
    "content",
    [
        "3. mai\n7. juni",
        "1 ticket\n2 tickets",
        "50% volume\n20% volume",
        "set it to 20.5\nset it to 18.5",
        "8:30 please\n9:15 please",
        "pay 1,000\npay 2,500",
        "none of them\n- yes",
        "text me\nscore it",
        "play (mp3)",
        "INFO PLEASE\nERROR REPORT",
        "A B C\nE I O",
        "import contacts\nplay a song",
        "go to a.com\nopen b.org",
    ],
)
def test_sentences_stay_sentences(reader, content):
    with warnings.catch_warnings(action="error"):
        assert [one.format for one in reader.all(content)] == ["text"] * len(content.split("\n"))


OTHERS = {
    "ctm": ";; a comment\nu_1 1 0.10 0.20 to 0.9\nu_1 1 0.30 0.00 <eps> 1\nu_1 1 0.30 0.60 rome 1.00\n",
    "ctm: ids": "u_1 A 0.30 0.60 2\nu_1 A 0.10 0.20 1\n",
    "trn": "<s> to rome </s> (u_1 -4021)\n",
    "csv": "Exported today\nutt_id;Transcript;speaker\nu_1;To Rome.;ann\n",
    "csv: whisper": "start\tend\ttext\n0\t300\tTo\n300\t900\tRome.\n",
    "subtitles": "1\n00:00:00,100 --> 00:00:00,300\n<i>To</i>\n\n"
    "2\n00:00:00,300 --> 00:00:00,900\n(door\nopens) Rome\n",
    "subtitles: vtt": "WEBVTT\n\nNOTE x\n\n00:00.100 --> 00:00.900 align:start\n<v Ann>To Rome\n",
    "subtitles: printed": "[00:00.000 --> 00:00.300]  To\n[00:00.300 --> 00:00.900]  Rome.\n",
    "kaldi": b"u_1 \0B" + b"".join(struct.pack("<bi", 4, n) for n in (3, 1, 3, 2)),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_forms_of_a_best_path(reader, name):
    lattice = reader.one(OTHERS[name], name="u_1", table=TABLE)
    assert (lattice.id, lattice.format) == ("u_1", name.partition(":")[0])
    assert reader.strings_of(lattice) == {"to rome": 1}
    if name.startswith("ctm"):
        assert reader.times_of(lattice) == {"to": (0.1, 0.3), "rome": (0.3, 0.9)}
    with warnings.catch_warnings(action="ignore"):
        reader.survives_damage(OTHERS[name], table=TABLE)


def test_a_script_is_followed_but_never_run(reader):
    reader.write("a \n0 1 1 0,0,\n1\n\nb \n0 1 2 0,0,\n1\n\n", "exp/lat.ark")
    reader.write(OTHERS["kaldi"], "exp/best.ark")
    reader.write(b"RIFF\x24\0\0\0WAVE", "exp/a.wav")
    mark = reader.folder / "ran"
    script = (
        f"y exp/lat.ark:19\nx exp/lat.ark:2\nz exp/best.ark:4\nc touch {mark} |\nd gone.ark:9\ne exp/a.wav\n"
    )
    *sound, command, gone, audio = reader.all(script, name="exp/lat.scp", table=TABLE)
    assert {one.id: [*reader.strings_of(one)] for one in sound} == {
        "y": ["rome"],
        "x": ["to"],
        "z": ["to rome"],
    }
    assert "lat.scp:4" in command.error and "never run" in command.error and not mark.exists()
    assert "no file 'gone.ark:9'" in gone.error and "hvsfst recognize" in audio.error
    assert "--format is scp" in reader.error(script, name="upload")


def test_of_a_decode_folder_only_the_lattices_are_read(reader):
    for job in (10, 2):
        reader.write(gzip.compress(f"u{job}\n0 1 to 0,0,\n1\n".encode()), f"decode/lat.{job}.gz")
    for name in ("num_jobs", "wer_10", "log/decode.1.log"):
        reader.write("2\n", f"decode/{name}")
    assert [one.id for one in scan(reader.folder)] == ["u2", "u10"]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("# gmm-latgen-faster --beam=13\n# Started at Mon\nu1 to rome\n", "a log"),
        ("2025-01-02 10:00:01 started\n2025-01-02 10:00:02 INFO done\n", "a log"),
        ("compute-wer --text\n%WER 7.10 [ 3 / 42 ]\n", "scoring"),
        ("u_1 rec_1 0.00 2.50\n", "segments"),
        ("u_1 spk1\nu_2 spk1\n", "speakers"),
        ("u_1  [\n  0.5 -1.25 3\n  0.1 2.5 7 ]\n", "numbers"),
        ("to T UW1\nrome R OW1 M\n", "lexicon"),
        ("speaker,seconds,words\nann,2,to rome\n", "a table with the columns"),
        ('```json\n{\n "text": "to rome"\n}\n```\n', "JSON"),
        ("#JSGF V1.0;\ngrammar a;\n", "grammar"),
        ("<?xml version='1.0'?>\n<a>to rome</a>\n", "XML"),
        ("--use-energy=false\n--num-ceps=13\n", "settings"),
        ("u_1 " + "14 13 13 13 " * 20, "alignment"),
    ],
)
def test_what_is_not_sentences_is_refused(reader, content, kind):
    assert kind in reader.error(content)
    assert not hasattr(reader.all(content, format="text")[0], "error")


@pytest.mark.parametrize(
    "text",
    [
        "(radio turns on) To Rome.",
        "To Rome. (dog barks) (door opens)",
        "to [door opens] rome",
        "to rome (radio turns on)",
        "♪ let it go ♪ To Rome",
        "[BLANK_AUDIO] to (coughs) rome <sil>.",
        "<|en|><|0.00|>to rome<|endoftext|>",
        "#op3 to #op12 rome #g1",
        "▁to ▁ro me",
        "*door opens* To Rome",
        "[_BEG_] to rome[_TT_150]",
        "（笑） To Rome",
    ],
)
def test_non_words_in_any_text(text):
    assert typed_words(text) == hypothesis_words(text) == ["to", "rome"]


def test_an_aside_is_kept_in_typed_text_alone():
    assert typed_words("(don't) play it (live)") == ["don't", "play", "it", "live"]
    assert typed_words("open (not the doors)") == ["open", "not", "the", "doors"]
    assert hypothesis_words("SIL call (555) 0100 (phone rings) #1 %ah") == ["call", "555", "0100", "#1"]
