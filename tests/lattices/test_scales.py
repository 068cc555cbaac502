"""Finding a Kaldi lattice's acoustic scale and frame shift, saying so, and tuning a wrong one."""

import gzip
import json

import pytest
from pytest import approx
from support import FLIGHTS, SHARED, needs_shared, run, write_rows

import hvsfst
from hvsfst.decoding.model import data_of

ONE_STATE = "2_1_1_1_40_39_39_52_66_65_65_70"
THREE_STATES = "2_1_1_8_5_5_18_17_40_39_39_42"


def archive(ids, cost):
    """Two words of 12 frames each, and 12 more in the final weight."""
    lattice = "u{}\n0 1 to 1,{c},{i}\n0 1 two 2,{c},{i}\n1 2 rome 1,{c},{i}\n2 0,{c},{i}\n\n"
    return "".join(lattice.format(n, c=12 * cost, i=ids) for n in range(20))


@pytest.mark.parametrize(
    ("ids", "cost", "scale", "shift"),
    [
        (ONE_STATE, -2, 1, 0.03),
        (ONE_STATE, -6, 1, 0.03),
        (ONE_STATE, -20, 0.1, 0.03),
        (THREE_STATES, -2, 0.1, 0.01),
        (THREE_STATES, 90, 0.1, 0.01),
        (ONE_STATE, 90, 0.1, 0.01),
    ],
)
def test_the_model_is_told_from_costs_and_topology(reader, ids, cost, scale, shift):
    lattices = reader.all(archive(ids, cost))
    assert {lattice.acoustic_scale for lattice in lattices} == {scale}
    assert reader.times_of(lattices[-1])["rome"] == approx((12 * shift, 24 * shift))


def test_a_cut_archive_keeps_its_first_lattices(reader):
    *sound, last = reader.all(gzip.compress(archive(ONE_STATE, -2)[:600].encode())[:-4])
    assert {lattice.acoustic_scale for lattice in sound} == {1}
    assert "ends too soon" in last.error


def test_a_guess_is_said_once_unless_a_scale_is_given(reader, flights_file):
    path = reader.write(archive(ONE_STATE, -2))
    rows = write_rows(reader.folder / "rows", FLIGHTS[:20])
    for command in (["decode", flights_file], ["evaluate", flights_file, rows], ["inspect"]):
        assert run(*command, path, path).stderr.count("scale is taken as 1, with 30 ms") == 1
        assert "scale" not in run(*command, path, "--acoustic-scale", 1).stderr


def test_tune_mends_a_scale_that_is_tenfold_out(flights):
    def lattice(right, wrong):
        return hvsfst.make_lattice(
            [0, 1, 2, 2], [1, 2, 3, 3], range(4), ["flights", "to", right, wrong], start=0,
            finals=[(3, 0, 0)], acoustic=[0, 0, 0, 8], language=[0, 0, 6, 0], acoustic_scale=0.1,
        )  # fmt: skip

    pairs = [(a, b) for a in ("boston", "denver", "austin", "dallas") for b in ("boston", "denver", "austin")]
    pairs = [(a, b) for a, b in pairs * 2 if a != b]
    rows = [{"id": i, "meaning": f'flight(toloc(city="{a}"))'} for i, (a, _) in enumerate(pairs)]
    heard = {i: lattice(*pair) for i, pair in enumerate(pairs)}
    tuned = hvsfst.tune(flights, rows, heard)
    assert [hvsfst.evaluate(model, rows, heard)["exact"] for model in (flights, tuned)] == [0, 100]
    assert data_of(tuned).settings["scored"].acoustic_scale == 1


@needs_shared
def test_a_real_gmm_systems_lattice():
    path = SHARED / "formats/kaldi/weather_binary"
    shown = run("inspect", f"{path}.lat.gz", "--words", f"{path}.words.txt", "--json")
    row = json.loads(shown.stdout.splitlines()[0])
    assert row["acoustic_scale"] == 0.1
    assert row["seconds"] == approx(5.12, abs=0.1)  # by the latest arc; paths differ a little
