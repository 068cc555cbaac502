"""Where a service's file is cut into utterances, and which of its results count."""

import json
import re

import pytest

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.lattice import Failure

ON, OFF = "lights on", "lights off please"


def lines(*documents, indent=None):
    return "".join(json.dumps(document, indent=indent) + "\n" for document in documents)


def heard(reader, content, **options):
    results = reader.all(content, **options)
    return [one.error if isinstance(one, Failure) else next(iter(reader.strings_of(one))) for one in results]


def timed(text, start):
    return [
        {"word": w, "start": start + i / 2, "end": start + (i + 1) / 2} for i, w in enumerate(text.split())
    ]


def google(text, end, **marks):
    return {"results": [{"alternatives": [{"transcript": text}], "resultEndTime": f"{end}s", **marks}]}


def azure(text, start, **more):
    return {"Offset": int(start * 1e7), "Duration": 10**7, **(more or {"Text": text})}


def aws(text, start, final):
    result = {"StartTime": start, "EndTime": start + 1, "IsPartial": not final}
    return {"Transcript": {"Results": [result | {"Alternatives": [{"Transcript": text}]}]}}


def watson(text, index, final):
    return {"result_index": index, "results": [{"final": final, "alternatives": [{"transcript": text}]}]}


def deepgram(text, start, final):
    channel = {"alternatives": [{"transcript": text}]}
    return {"type": "Results", "start": start, "duration": 1, "is_final": final, "channel": channel}


def sherpa(text, segment, final):
    return {"text": text, "tokens": [], "timestamps": [], "segment": segment, "is_final": final}


def azure_stream(text, n, final):
    phrase = azure(text, n, RecognitionStatus="Success", DisplayText=text)
    return (phrase if final else azure(text, n)) | {"Id": "7"}


STREAMS = {
    "google": lambda text, n, final: google(
        text, n + (1 if final else 0.5), **{"isFinal": True} if final else {}
    ),
    "azure": azure_stream,
    "aws": aws,
    "watson": watson,
    "deepgram": deepgram,
    "vosk": lambda text, n, final: (
        {"text": text, "result": timed(text, 2 * n)} if final else {"partial": text}
    ),
    "sherpa": sherpa,
}
"""A message of each service, from its text, its segment's number and whether it is final."""

REALTIME = "conversation.item.input_audio_transcription"
WHOLE = {
    "google": lambda text: google(text, len(text)) | {"totalBilledTime": "3s", "requestId": len(text)},
    "google: no billing": lambda text: {"results": [{"alternatives": [{"transcript": text}]}]},
    "google: v2": lambda text: google(text, len(text)) | {"metadata": {"totalBilledDuration": "3s"}},
    "google: operation": lambda text: {"name": "1", "done": True, "response": google(text, len(text))},
    "google: node": lambda text: [google(text, len(text)), None, None],
    "google: web speech": lambda text: {
        "result": [{"alternative": [{"transcript": text}], "final": True}],
        "result_index": 0,
    },
    "google: show_all": lambda text: {"alternative": [{"transcript": text}], "final": True},
    "google: v1beta1": lambda text: google(text, 1 / len(text), isFinal=True) | {"resultIndex": 0},
    "azure": lambda text: azure(text, 0.5, RecognitionStatus="Success", DisplayText=text),
    "azure: no times": lambda text: {"RecognitionStatus": "Success", "DisplayText": text},
    "azure: empty lexical": lambda text: {
        "recognizedPhrases": [{"nBest": [{"lexical": "", "display": text}]}]
    },
    "azure: empty list": lambda text: azure(text, 0.5, NBest=[{"Lexical": ""}], DisplayText=text),
    "azure: first name of NBest": lambda text: azure(
        text, 0.5, RecognitionStatus=0, **{"N-Best": [{"Lexical": text}]}
    ),
    "azure: batch v2": lambda text: {
        "AudioFileResults": [{"SegmentResults": [{"ChannelNumber": None, "NBest": [{"Lexical": text}]}]}]
    },
    "aws": lambda text: {"jobName": "j", "results": {"transcripts": [{"transcript": text}]}},
    "watson": lambda text: watson(text, 0, True),
    "watson: job": lambda text: {"id": "7", "status": "completed", "results": [watson(text, 0, True)]},
    "deepgram": lambda text: {"results": {"channels": [{"alternatives": [{"transcript": text}]}]}},
    "deepgram: flux": lambda text: {"type": "TurnInfo", "event": "EndOfTurn", "transcript": text},
    "vosk": lambda text: {"text": text, "result": timed(text, 0.3)},
    "sherpa": lambda text: {"text": text, "tokens": [], "timestamps": []},
    "sherpa: streaming model": lambda text: sherpa(text, 0, False),
    "whisper": lambda text: {"text": text, "segments": [{"text": text}]},
    "whisper: events": lambda text: {"type": "transcript.text.done", "text": text},
    "whisper: realtime": lambda text: {"type": f"{REALTIME}.completed", "event_id": "e", "transcript": text},
    "whisper: bare segments": lambda text: [{"id": 1, "seek": 0, "start": 0.0, "end": 1.0, "text": text}],
}


def stream(name, *texts):
    message = STREAMS[name]
    return [message(t if final else t[:4], n, final) for n, t in enumerate(texts) for final in (False, True)]


@pytest.mark.parametrize("name", WHOLE)
def test_each_whole_response_is_an_utterance(reader, name):
    responses = [WHOLE[name](text) for text in (ON, OFF)]
    for content in (lines(*responses), lines(*responses, indent=2), json.dumps(responses)):
        assert heard(reader, content) == [ON, OFF]
    assert [(one.id, one.format) for one in reader.all(lines(*responses))] == [
        (f"sample-{n}", name.partition(":")[0]) for n in (1, 2)
    ]


@pytest.mark.parametrize("name", ["google", "azure: batch v2", "aws", "deepgram", "sherpa", "whisper"])
@pytest.mark.parametrize("fault", ['{"error": {"message": "quota"}}', '{"results": [{"altern'])
def test_a_faulty_response_fails_alone(reader, name, fault):
    first, error, last = heard(reader, lines(WHOLE[name](ON)) + fault + "\n" + lines(WHOLE[name](OFF)))
    assert (first, last) == (ON, OFF)
    assert re.search("sample:2: (the service reported 'quota'|not valid JSON)", error)


@pytest.mark.parametrize("name", STREAMS)
def test_a_streams_final_results_are_one_utterance(reader, name):
    assert reader.one(lines(*stream(name, ON, OFF))).format == name
    assert heard(reader, lines(*stream(name, ON, OFF))) == [f"{ON} {OFF}"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STREAMS)
def test_streams_in_one_file_are_cut_apart(reader, name):
    content = lines(*stream(name, ON, "now"), *stream(name, OFF), *stream(name, ON))
    assert heard(reader, content) == [f"{ON} now", OFF, ON]


@pytest.mark.parametrize("name", sorted(STREAMS.keys() - {"sherpa"}))
def test_a_stream_that_is_cut_short_is_not_silence(reader, name):
    partials = [STREAMS[name](text, 0, False) for text in ("lights", ON)]
    assert "ends with the partial result 'lights on'" in reader.error(lines(*partials))
    with pytest.warns(HvsfstWarning, match="partial result 'ligh'"):
        assert heard(reader, lines(*stream(name, ON, OFF)[:-1])) == [ON]


@pytest.mark.parametrize("name", STREAMS)
def test_a_broken_message_fails_its_stream(reader, name):
    messages = stream(name, ON, OFF)
    assert "sample:3: not valid JSON" in reader.error(lines(*messages[:2]) + '{"a\n' + lines(*messages[2:]))


def test_requests_are_told_apart_by_their_ids(reader):
    first = [google("li", 0.5), google(ON, 1, isFinal=True) | {"requestId": "1"}]
    second = [google("li", 2), google(OFF, 3, isFinal=True) | {"requestId": "2"}]
    assert heard(reader, lines(*first, *second)) == [ON, OFF]


@pytest.mark.parametrize("name", ["google: no billing", "azure", "watson", "vosk", "whisper: events"])
def test_the_same_response_twice_is_two_utterances(reader, name):
    assert heard(reader, lines(WHOLE[name](ON), WHOLE[name](ON))) == [ON, ON]


def test_googles_first_streams_have_a_result_index_as_watsons_do(reader):
    messages = [one | {"resultIndex": 0} for one in stream("google", ON)]
    assert reader.one(lines(*messages)).format == "google"


def test_azures_responses_are_apart_though_two_happen_not_to_overlap(reader):
    responses = [azure(ON, start, RecognitionStatus="Success", DisplayText=ON) for start in (0.1, 2, 0.5)]
    assert heard(reader, lines(*responses)) == [ON] * 3


def test_the_words_choose_the_service_when_a_stream_opens_with_none(reader):
    messages = [{"Results": []}, *(one["Transcript"] for one in stream("aws", ON))]
    assert heard(reader, lines(*messages)) == [ON]


def test_sherpas_python_server_sends_each_segments_text_so_far(reader):
    texts = [("", 0), ("LIGHTS", 0), ("LIGHT IS ON", 0), ("LIGHTS ON", 0), ("", 1), ("NOW", 1), ("", 2)]
    content = lines(*({"text": text, "segment": segment} for text, segment in texts))
    assert heard(reader, content * 2 + "Done!\n") == ["lights on now"] * 2


def events(*documents):
    return "".join(f"event: message\r\ndata: {json.dumps(document)}\r\n\r\n" for document in documents)


def test_server_sent_events(reader):
    delta = {"type": "transcript.text.delta", "delta": "lights"}
    on, off = (events(delta, WHOLE["whisper: events"](text)) + "data: [DONE]\n\n" for text in (ON, OFF))
    assert heard(reader, ": keep-alive\n\n" + on + off) == [ON, OFF]
    assert heard(reader, on, format="json") == [ON]
    assert "partial result" in reader.error(events(delta))
    assert "reported 'quota'" in reader.error(events({"error": {"message": "quota"}}))
    assert "server-sent events" in reader.error(events({"text": ON}))
    assert "server-sent events" in reader.error("data: lights\n\ndata: on\n\n")


def test_of_a_realtime_session_only_the_user_is_read(reader):
    opening = [
        {"type": kind, "event_id": "e"} for kind in ("session.created", "input_audio_buffer.committed")
    ]
    answer = {"type": "response.audio_transcript.done", "event_id": "e", "transcript": "done"}
    assert heard(reader, lines(*opening, answer, WHOLE["whisper: realtime"](ON))) == [ON]
    assert "input transcription" in reader.error(lines(*opening, answer))


def test_faster_whispers_words_may_be_lists(reader):
    words = [[0.0, 0.25, " lights", 0.9], [0.25, 0.5, " on", 0.9]]
    segment = {"id": 1, "seek": 0, "start": 0.0, "end": 0.5, "text": " lights on", "words": words}
    assert reader.times_of(reader.one(json.dumps([segment]))) == {"lights": (0, 0.25), "on": (0.25, 0.5)}


def test_vosks_numbers_may_have_decimal_commas(reader):
    content = """{
  "alternatives" : [{
      "confidence" : 11,098612,
      "result" : [{"end" : 0,750000, "start" : 0,030000, "word" : "on"}],
      "text" : "on"
    }, {"confidence" : 10,000000, "text" : "off"}],
  "spk" : [-0,045000, 1,250000]
}"""
    lattice = reader.one(content)
    assert reader.strings_of(lattice) == pytest.approx({"on": 0.75, "off": 0.25}, rel=1e-5)
    assert reader.times_of(lattice)["on"] == (0.03, 0.75)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines({"id": "7", "status": "processing"}), "no known recogniser"),
        (lines({"id": 1, "text": None, "words": timed(ON, 0)}), "no known recogniser"),
        (lines({"id": "7", "transcription": ON}), "no known recogniser"),
        (lines({"totalBilledTime": "3s", "best": {"transcript": ON}}), "found the words 'lights on'"),
        (lines({"result_index": 0, "hypotheses": [{"transcript": ON}]}), "found the words 'lights on'"),
        (lines({"RecognitionStatus": 4}), "the service reported"),
        (lines(aws(ON, 0, True), {"Message": "timed out"}), "reported 'timed out'"),
        (lines(WHOLE["aws"](ON) | {"results": {}}), 'found no "transcripts"'),
        (lines(google(7, 1)), """found '7' as "transcript", expected a string"""),
        (
            lines(google(ON, 1, alternatives=[ON]) | {"totalBilledTime": "3s"}),
            'as "alternatives", expected a list of objects',
        ),
        (lines({"alternatives": [{"text": ON, "confidence": "high"}]}), 'as "confidence", expected a number'),
        (repr(google(ON, 1)), "save it with json.dump"),
        ("Transcription(text='lights on', logprobs=None)", "a printed Python object"),
        ("HTTP/2 200\ncontent-type: application/json\n\n" + lines(google(ON, 1)), "with its headers"),
    ],
)
def test_what_cannot_be_read_is_named(reader, content, message):
    assert message in reader.error(content)


def test_another_services_response_is_not_dropped(reader):
    assert heard(reader, lines(WHOLE["deepgram"](ON), WHOLE["azure"](OFF)))[1].endswith(
        "check it or --format"
    )


def leaves_replaced(value, junk):
    """The value with each of its parts in turn replaced."""
    yield junk
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for place, part in parts:
        for changed in leaves_replaced(part, junk):
            copy = value.copy()
            copy[place] = changed
            yield copy


@pytest.mark.filterwarnings("ignore::hvsfst.base.errors.HvsfstWarning")
@pytest.mark.parametrize("name", WHOLE)
def test_a_field_of_any_type_gives_our_own_words_and_never_silence(reader, name):
    for junk in (7, "x", [7], {"x": 7}):
        for changed in leaves_replaced(WHOLE[name](ON), junk):
            found = heard(reader, lines(WHOLE[name](OFF), changed))
            assert not re.search(r"object (has|is)|attribute|operand|subscript|convert string", str(found))
            if ON in json.dumps(changed):
                assert "" not in found, changed
