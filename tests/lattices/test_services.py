"""Each service's shapes, with their optional and empty fields."""

import json

import pytest
from support import SHARED

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.reading import read

SAID = "to rome"
TIMES = {"to": (0.1, 0.3), "rome": (0.3, 0.9)}


def words(make):
    return [make(word, start, end) for word, (start, end) in TIMES.items()]


def google_words(**more):
    return words(lambda w, a, b: {"word": w, "startTime": f"{a}s", "endTime": f"{b}s", **more})


GOOGLE = {"alternatives": [{"transcript": SAID, "words": google_words()}], "channelTag": 1}
SPEAKERS = {"alternatives": [{"words": google_words(speakerTag=1)}]}
AWS = {
    "Alternatives": [{"Items": words(lambda w, a, b: {"Content": w, "StartTime": a, "EndTime": b})}],
    "IsPartial": False,
    "ChannelId": "ch_0",
}
PLAIN = words(lambda w, a, b: {"word": w, "start": a, "end": b})
MILLISECONDS = words(
    lambda w, a, b: {"text": w, "offsetMilliseconds": a * 1e3, "durationMilliseconds": (b - a) * 1e3}
)
SHERPA = {"text": "TO ROME", "tokens": ["▁TO", "▁RO", "ME"], "timestamps": [0.1, 0.3, 0.9]}

TIMED = {
    "google: diarized": [{"results": [GOOGLE, SPEAKERS]}],
    "google: diarized stream": [{"results": [GOOGLE | {"isFinal": True}]}, {"results": [SPEAKERS]}],
    "google: diarized with a transcript": [
        {
            "results": [
                GOOGLE,
                {"alternatives": [{"transcript": SAID, "words": google_words(speakerLabel="1")}]},
            ]
        }
    ],
    "google: diarized cumulatively": [
        {
            "results": [
                {"alternatives": [{"transcript": "to", "words": google_words()[:1]}]},
                {"alternatives": [{"transcript": " rome", "words": google_words(speakerTag=2)}]},
            ]
        }
    ],
    "google: batch": [{"results": {"gs://b/a.wav": {"inlineResult": {"transcript": {"results": [GOOGLE]}}}}}],
    "google: client": [[{"results": [{"alternatives": []}, GOOGLE], "error": None}, None, None]],
    "aws: stream": [
        {"Transcript": {"Results": []}},
        {"Transcript": {"Results": [AWS | {"IsPartial": True}]}},
        {"TranscriptEvent": {"Transcript": {"Results": [AWS]}}},
    ],
    "aws: analytics": [
        {
            "Transcript": [
                {
                    "Content": "To Rome.",
                    "ParticipantRole": "CUSTOMER",
                    "Items": words(
                        lambda w, a, b: {
                            "Content": w,
                            "BeginOffsetMillis": a * 1e3,
                            "EndOffsetMillis": b * 1e3,
                        }
                    ),
                }
            ]
        }
    ],
    "azure: fast": [
        {"combinedPhrases": [{"text": "x"}], "phrases": [{"text": "To Rome.", "words": MILLISECONDS}]}
    ],
    "deepgram: flux": [
        {"type": "Connected"},
        {"type": "TurnInfo", "event": "Update", "transcript": "to"},
        {"type": "TurnInfo", "event": "EndOfTurn", "transcript": SAID, "words": PLAIN},
    ],
    "deepgram: stream": [
        {"type": "SpeechStarted", "channel": [0, 1]},
        {"type": "Results", "is_final": True, "channel": {"alternatives": [{"words": PLAIN}]}},
        {"type": "Metadata", "channels": 1},
    ],
    "whisper: timestamped": [
        {
            "segments": [
                {"text": " To Rome.", "words": words(lambda w, a, b: {"text": w, "start": a, "end": b})}
            ]
        }
    ],
    "whisper: bare segments": [
        [{"id": 1, "seek": 0, "start": 0, "end": 1, "text": " To Rome", "words": PLAIN}]
    ],
    "whisper: api": [{"text": "To Rome.", "duration": 1, "words": PLAIN, "segments": None}],
    "whisper: cpp": [
        {
            "transcription": [
                {"text": text, "offsets": {"from": start, "to": end}}
                for text, start, end in [
                    ("", 0, 0),
                    (" (door", 0, 50),
                    (" opens)", 50, 100),
                    (" To", 100, 300),
                    (" R", 300, 500),
                    ("ome", 500, 900),
                    (".", 900, 1000),
                ]
            ]
        }
    ],
    "whisper: chunks": [
        {"text": " To Rome", "chunks": words(lambda w, a, b: {"text": f" {w}", "timestamp": [a, b]})}
    ],
    "sherpa: offline": [SHERPA | {"words": [], "durations": []}],
    "sherpa: stream": [SHERPA | {"text": "TO", "segment": 0}, SHERPA | {"segment": 0, "is_final": True}],
}
UNTIMED = {
    "aws: client": [
        {
            "transcript": {
                "results": [{"is_partial": False, "alternatives": [{"transcript": SAID, "items": None}]}]
            }
        }
    ],
    "azure: display only": [{"recognizedPhrases": [{"nBest": [{"display": "To Rome.", "words": None}]}]}],
    "azure: stream": [
        {"Text": "to", "Offset": 1},
        {"RecognitionStatus": "Success", "DisplayText": "To Rome."},
    ],
    "azure: long": [
        {
            "combinedRecognizedPhrases": [{"lexical": "x " * 50_000}],
            "recognizedPhrases": [{"nBest": [{"lexical": SAID}]}],
        }
    ],
    "watson: socket": [
        {"state": "listening"},
        {"results": [{"final": True, "alternatives": [{"transcript": SAID}]}]},
    ],
    "whisper: segments": [
        {"start": 0, "end": 1, "text": " To"},
        {"start": 1, "end": 2, "text": " Rome *sighs*"},
    ],
    "whisper: events": [
        {"type": "transcript.text.delta", "delta": "To"},
        {"type": "transcript.text.done", "text": SAID},
    ],
    "whisper: trimmed": [{"transcription": [{"text": "To"}, {"text": "Rome"}]}],
}
SILENT = {
    "google: v2": [{"metadata": {"totalBilledDuration": "3s"}}],
    "google: v1": [{"totalBilledTime": "15s", "requestId": "1"}],
    "google: no alternative": [{"results": [{"alternatives": [{}], "resultEndTime": "1s"}]}],
    "azure: no match": [{"RecognitionStatus": "InitialSilenceTimeout", "Offset": 0, "NBest": None}],
    "azure: fast": [{"combinedPhrases": [{"text": ""}], "phrases": []}],
    "aws: job": [{"jobName": "j", "results": {"transcripts": [{"transcript": ""}], "items": []}}],
    "watson": [{"result_index": 0, "results": []}],
    "deepgram": [{"results": {"channels": [{"alternatives": [{"transcript": "", "words": None}]}]}}],
    "vosk": [{"partial": "to"}, {"text": ""}],
    "whisper: caption": [
        {"segments": [{"text": " (radio on)", "words": [{"word": " (radio"}, {"word": " on)"}]}]}
    ],
    "sherpa": [{"text": "", "tokens": [], "timestamps": []}],
}


def saved(documents, indent=None):
    return "\n".join(json.dumps(document, indent=indent) for document in documents)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    ("name", "table"),
    [pytest.param(name, table, id=name) for table in (TIMED, UNTIMED, SILENT) for name in table],
)
def test_a_shape_is_recognised_and_read(reader, name, table, indent):
    lattice = reader.one(saved(table[name], indent))
    assert (lattice.id, lattice.format) == ("sample", name.partition(":")[0])
    assert reader.strings_of(lattice) == {"" if table is SILENT else SAID: 1}
    if table is TIMED:
        assert reader.times_of(lattice) == TIMES


@pytest.mark.filterwarnings("ignore::hvsfst.base.errors.HvsfstWarning")
@pytest.mark.parametrize("name", TIMED)
def test_damage_gives_a_sound_lattice_or_one_line(reader, name):
    reader.survives_damage(saved(TIMED[name]))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"error": {"code": 400, "message": "Bad audio"}}, "reported 'Bad audio'"),
        ({"err_code": "X", "err_msg": "Bad audio"}, "reported 'Bad audio'"),
        ({"name": "7", "metadata": {"@type": "type.googleapis.com/x"}}, "not done"),
        ({"results": {"gs://a.wav": {"cloudStorageResult": {"uri": "gs://out"}}}}, "written to gs://out"),
        ({"TranscriptionJob": {"TranscriptionJobStatus": "COMPLETED"}}, "TranscriptFileUri"),
        ({"results": [{"alternatives": [{"content": "to"}], "type": "word"}]}, "no known recogniser"),
        ({"id": "7", "monologues": [{"elements": []}]}, "no known recogniser"),
    ],
)
def test_what_holds_no_words_does_not_pass_for_silence(reader, document, message):
    assert message in reader.error(json.dumps(document))


def test_whole_responses_are_utterances_and_fail_alone(reader):
    batch = {
        "gs://b/a.wav": {"error": {"message": "no"}},
        "gs://b/Call_2.wav": {"transcript": {"results": [GOOGLE]}},
    }
    failure, lattice = reader.all(json.dumps({"done": True, "response": {"results": batch}}))
    assert (failure.id, "'no'" in failure.error, lattice.id) == ("a", True, "Call_2")
    for name in ("sherpa: offline", "whisper: cpp", "azure: fast"):
        assert [one.id for one in reader.all(saved(TIMED[name] * 2))] == ["sample-1", "sample-2"]


def test_words_that_are_said_twice_are_kept_twice(reader):
    again = words(
        lambda w, a, b: {"word": w, "startTime": f"{a + 1}s", "endTime": f"{b + 1}s", "speakerTag": 1}
    )
    second = {"alternatives": [{"transcript": SAID, "words": again}], "channelTag": 1}
    assert reader.strings(json.dumps({"results": [GOOGLE, second]})) == {"to rome to rome": 1}


def test_rows_with_times_stay_rows(reader):
    rows = [{"id": n, "text": "stop", "start": 0, "end": 1} for n in (1, 2)]
    assert [lattice.id for lattice in reader.all(saved(rows))] == ["1", "2"]


def test_sherpas_word_ids_are_read_with_their_table(reader):
    content = json.dumps({"text": "TOROME|", "tokens": [], "timestamps": [], "words": [1, 3, 2]})
    assert reader.strings(content, table=["<eps>", "to", "rome", "#op1"]) == {SAID: 1}
    with pytest.warns(HvsfstWarning, match="--words"):
        assert reader.strings(content) == {"torome": 1}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("google-responses-merged/list.json", ["turn on the kitchen light", "turn off the bedroom light"]),
        ("google-interim-kept/stream.jsonl", ["turn off the bedroom light"]),
        ("sherpa-server-partials/messages.jsonl", ["turn off the light in the hall"]),
        ("openai-sse-as-text/stream.txt", ["turn off the bedroom light"]),
        ("faster-whisper-word-lists/segments.json", ["turn on the kitchen light"]),
        ("vosk-decimal-comma/words.json", ["turn on the kitchen light"]),
    ],
)
def test_reported_files(reader, name, expected):
    if not (path := SHARED / "faults" / name).exists():
        pytest.skip("the sample is absent")
    assert [text for one in read(path) for text in reader.strings_of(one)] == expected
