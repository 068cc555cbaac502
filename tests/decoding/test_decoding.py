import json
import math
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor

import pynini
import pytest
from support import FLIGHTS, ROOT, write_rows

import hvsfst
from hvsfst.lattices.build import from_nbest, make_lattice

BOSTON, AUSTIN = (f'flight(toloc(city="{city}"))' for city in ("boston", "austin"))


def test_paths_with_one_meaning_outweigh_the_best_path(flights):
    heard = [("flights to austin", 0.4), ("flights to boston", 0.3), ("i want to fly to boston", 0.3)]
    result = flights.decode(heard)
    assert [one.meaning for one in result][:2] == [BOSTON, AUSTIN]
    assert result[0].probability / result[1].probability == pytest.approx(1.5, rel=0.35)
    assert sum(one.probability for one in result) <= 1 + 1e-9
    assert len({one.meaning for one in result}) == len(result) <= 5


def test_an_fst_is_decoded(either):
    heard = pynini.accep("flights to boston", weight=0.1) | pynini.accep("flights to austin", weight=3)
    assert either.decode(heard).meaning == BOSTON


def test_slots_have_the_times_of_their_words(either):
    times = [(0.0, 0.4), (0.4, 0.5), (0.5, 0.7), (0.7, 1.1), (0.5, 1.0)]
    lattice = make_lattice(
        [0, 1, 2, 3, 2], [1, 2, 3, 4, 4], range(5), ["flights", "to", "new", "york", "zzz"],
        start=0, finals=[(4, 0.0, 0.0)], language=[0, 0, 0, 0, 5.0], times=times,
    )  # fmt: skip
    slot = either.decode(lattice)[0].slots[0]
    assert (slot.path, slot.text, slot.start, slot.end) == (("flight", "toloc", "city"), "new york", 0.5, 1.1)


@pytest.mark.parametrize("heard", ["", "?!", [], [""], [("", 0.9), ("goodbye", 0.1)]])
def test_silence_means_nothing(flights, heard):
    result = flights.decode(heard)
    assert (result.meaning, result.error) == ("", None)
    assert result.lattice.to_fst().verify()


def test_a_hopeless_beam_still_answers(either):
    (narrow,) = either.parse("to denver", beam=0.02, rejection=-math.inf)
    whole = either.parse("to denver", n=1000, beam=math.inf, rejection=-math.inf)
    assert narrow.text == "to denver" and narrow.meaning in [one.meaning for one in whole] and narrow.meaning


def test_a_larger_cip_gives_fewer_concepts(either):
    sizes = [
        either.parse("flights boston to denver", cip=cip, rejection=-math.inf).meaning.count("=")
        for cip in (1e-3, 1e9)
    ]
    assert sizes[0] > sizes[1]


def test_another_domain_is_rejected(either):
    assert either.parse("play some loud jazz in the kitchen").meaning == ""
    assert either.parse("play some loud jazz in the kitchen", rejection=-math.inf).meaning != ""
    assert 'toloc(city="boston")' in either.parse("um could i maybe fly to boston").meaning


def test_values_are_added_without_retraining(either):
    more = either.with_values({"city": {"São Paulo": ["sampa"], "Walla Walla": []}})
    assert more.parse("flights to sampa").meaning == 'flight(toloc(city="São Paulo"))'
    assert more.parse("flights from walla walla").meaning == 'flight(fromloc(city="Walla Walla"))'
    assert "Paulo" not in either.parse("flights to sampa").meaning
    with pytest.warns(hvsfst.HvsfstWarning, match="'town' are unused"):
        either.with_values({"town": ["x"]})


def test_the_longest_sentence_is_parsed_and_a_longer_refused(flights):
    assert flights.parse("flights to boston " * 3333).error is None
    with pytest.raises(hvsfst.InputError, match="limit"):
        flights.parse("to " * 10_001)


@pytest.mark.parametrize(
    "options", [{"cip": 0}, {"beam": math.nan}, {"n": 0}, {"engine": "k2"}, {"lm_scale": "1"}]
)
def test_wrong_settings_are_named(flights, options):
    with pytest.raises(hvsfst.InputError, match=next(iter(options))):
        flights.parse("goodbye", **options)


def test_threads_share_a_model(flights):
    jobs = [([text, "goodbye"], 1.0 + i % 11) for i, (text, _) in enumerate(FLIGHTS * 4)]

    def decode(job):
        return flights.decode(job[0], cip=job[1]).to_json()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decode, jobs)) == list(map(decode, jobs))


def test_models_and_results_can_be_sent_to_workers(flights):
    result = pickle.loads(pickle.dumps(flights)).parse("flights to boston")
    assert pickle.loads(pickle.dumps(result)) == flights.parse("flights to boston")


def test_the_dask_example_on_a_local_cluster(flights, flights_file, tmp_path):
    from dask.distributed import Client

    files = [write_rows(tmp_path / f"{i}.jsonl", FLIGHTS[i : i + 3]) for i in range(3)]
    decode_all = runpy.run_path(ROOT / "examples" / "dask_decode.py")["decode_all"]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        rows = list(decode_all(client, flights_file, files))
    assert json.dumps(rows) == json.dumps([flights.decode(one).to_json() for one in hvsfst.read(files)])


def test_tuning_fixes_scales_and_calibration(flights):
    """A recogniser that is sure of its first guess, and wrong half the time."""
    rows, heard = [], []
    for i in range(60):
        rows.append({"id": f"u{i}", "meaning": [BOSTON, AUSTIN][i % 2]})
        heard.append(from_nbest([("flights to boston", 0.99), ("flights to austin", 0.01)], f"u{i}"))
    tuned = hvsfst.tune(flights, rows, heard)
    assert flights.decode(heard[0])[0].probability > 0.7
    assert tuned.decode(heard[0])[0].probability == pytest.approx(0.5, abs=0.1)
    assert tuned.parse("flights to boston") == flights.parse("flights to boston")
