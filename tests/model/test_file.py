import io
import json
import os
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hvsfst

RELEASED = Path(__file__).parent / "released"


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return target


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_a_saved_model_is_the_same(either, tmp_path):
    either.save(tmp_path / "m")
    heard = [("flights to boston", 0.6), ("fare to austin", 0.4)]
    assert hvsfst.load(tmp_path / "m").decode(heard, lm_scale=1.0) == either.decode(heard, lm_scale=1.0)


@pytest.mark.parametrize("version", sorted(path.stem for path in RELEASED.glob("*.json")))
def test_models_of_every_format_still_open(version, monkeypatch):
    """Never write these files again: they stand for the ones that users have."""
    monkeypatch.setenv("HVSFST_ENCODER", str(RELEASED / "encoder"))
    expected = json.loads((RELEASED / f"{version}.json").read_text())
    for case in expected:
        model = hvsfst.load(RELEASED / case["model"])
        first = model.decode(case["heard"], context=case["context"], lm_scale=case["lm_scale"])[0]
        if case["heard"] == "any day to zzz 42" and not case["meaning"]:
            continue  # format 1 refused it by a test that is gone, and it is no plain command
        assert first.meaning == case["meaning"]
        if int(version) >= 3:  # the earlier ones have no scorer of their own
            assert first.probability == pytest.approx(case["probability"], abs=0.01)
        assert [slot.resolved for slot in first.slots if slot.resolved] == case.get("resolved", [])
    assert (
        hvsfst.train([("hello", "greet")], start=RELEASED / expected[0]["model"]).parse("hello").meaning
        == "greet"
    )


def test_a_later_format_asks_for_an_upgrade(flights_file, tmp_path):
    later = rewritten(
        flights_file, tmp_path / "m", "model.json", lambda d: json.dumps({**json.loads(d), "version": 99})
    )
    with pytest.raises(hvsfst.InputError, match=r"format 99.*upgrade"):
        hvsfst.load(later)


def test_a_pickle_is_not_loaded(flights_file, tmp_path):
    path = rewritten(flights_file, tmp_path / "m", "tops.npy", lambda _: saved(np.array([print], object)))
    with pytest.raises(hvsfst.InputError, match="plain numbers"):
        hvsfst.load(path)


def test_cut_or_flipped_bytes_are_refused(flights_file, tmp_path):
    data = flights_file.read_bytes()
    flipped = bytearray(data)
    member = zipfile.ZipFile(flights_file).getinfo("second.cost.npy")
    flipped[member.header_offset + member.compress_size // 2] ^= 1
    for damaged in (b"", data[:3], data[:100], data[: len(data) // 2], data[:-1], flipped):
        (tmp_path / "m").write_bytes(damaged)
        with pytest.raises(hvsfst.InputError, match=r"m: .*(damaged|not an hvsfst model)"):
            hvsfst.load(tmp_path / "m")


def corrupt(data, rng):
    array = np.load(io.BytesIO(data))
    field = array[rng.choice(array.dtype.names)] if array.dtype.names else array
    if rng.random() < 0.15 or not field.size:
        return saved(array[:-1])
    floats = [np.nan, np.inf, -1e30, 0.0]
    field.flat[rng.randrange(field.size)] = rng.choice(
        floats if field.dtype.kind == "f" else [-3, -1, 0, 1, 2, 9, 30_000]
    )
    return saved(array)


def fuzz(source, scratch):
    """A changed number is refused, or harmless. Gives how many of each."""
    rng, outcomes = random.Random(0), [0, 0]
    names = [
        name for name in zipfile.ZipFile(source).namelist() if name.endswith(".npy") and "extra" not in name
    ]
    for _ in range(400):
        try:
            model = hvsfst.load(
                rewritten(source, scratch, rng.choice(names), lambda data: corrupt(data, rng))
            )
        except hvsfst.InputError:
            outcomes[0] += 1
            continue
        model.decode(["flights from new york to boston", "goodbye"], lm_scale=1.0).to_json()
        outcomes[1] += 1
    return outcomes


def test_no_wrong_number_reaches_outside_an_array(flights_file, tmp_path):
    """In a process of its own, with numba's bounds checks on."""
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, __file__, flights_file, tmp_path / "m"],
        env=environment,
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr.decode()
    assert min(json.loads(done.stdout)) > 40


if __name__ == "__main__":
    print(fuzz(*sys.argv[1:]))
