import os
import random
import re

import pytest

from hvsfst.lattices.checking import check
from hvsfst.lattices.lattice import Failure
from hvsfst.lattices.reading import scan
from hvsfst.search.nbest import best_strings

DAMAGE = [
    b"",
    b"\n",
    b" ",
    b"\0",
    b"-",
    b"nan",
    b"inf",
    b"1e999",
    b"9" * 25,
    b"\xff\xff\xff\x7f",
    b"\xff" * 4,
]
DAMAGE += [
    b"0",
    b"1",
    b"null",
    b"[]",
    b'"',
    b"'",
    b"\\",
    b",",
    b"=",
    b"(",
    b")",
    b"{}",
    b"\xc2\xb2",
    b"-inf",
    b"\n\n",
]
VALUE = re.compile(rb'-?[\d.]+|"[^"]*"|\[[^][]*\]')
ROUNDS = int(os.environ.get("HVSFST_DAMAGE_ROUNDS", 60))


class Reader:
    """Reads content that a test spells out, through a real file."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="sample"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def all(self, content, name="sample", table=None, **options):
        if table:
            options["words"] = self.write(
                "".join(f"{word} {i}\n" for i, word in enumerate(table)), "words.txt"
            )
        results = list(scan(self.write(content, name), **options))
        return [result if isinstance(result, Failure) else check(result) for result in results]

    def one(self, content, **options):
        (lattice,) = self.all(content, **options)
        assert not isinstance(lattice, Failure), lattice.error
        return lattice

    def error(self, content, **options):
        (failure,) = self.all(content, **options)
        assert "\n" not in failure.error
        return failure.error

    def strings(self, content, **options):
        return self.strings_of(self.one(content, **options))

    def survives_damage(self, content, **options):
        """Whatever is done to a file, it gives lattices that pass their check, or failures of one line."""
        sound = content.encode() if isinstance(content, str) else content
        rng = random.Random(0)
        for _ in range(ROUNDS):
            data = sound
            for _ in range(rng.randint(1, 2)):
                at, junk = rng.randrange(len(data) + 1), rng.choice([*DAMAGE, rng.randbytes(1)])
                token = VALUE.search(data, at)
                start, end = token.span() if token and rng.random() < 0.5 else (at, at + len(junk))
                data = data[:start] + junk + data[rng.choice([end] * 6 + [start, len(data)]) :]
            results = self.all(data, **options)
            assert results, data
            for result in results:
                assert (
                    result.error.isprintable() if isinstance(result, Failure) else best_strings(result, 2)
                ), data

    @staticmethod
    def strings_of(lattice):
        return {" ".join(words): probability for words, probability in best_strings(lattice, 1000)}

    @staticmethod
    def times_of(lattice):
        spans = zip(lattice.label, lattice.times.round(4).tolist(), strict=True)
        return {lattice.words[label]: tuple(span) for label, span in spans if label}


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)
