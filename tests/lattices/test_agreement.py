"""One lattice, written in many formats, gives the same probabilities. Damaged, it gives an error."""

import gzip
import math
import random
import shutil
import struct
import subprocess
from collections import Counter
from itertools import pairwise

import pynini
import pytest
from pytest import approx

from hvsfst.lattices.lattice import Failure

TABLE = ["<eps>", "to", "two", "'em", "didn't", "zürich", "838"]
SPELT = ["", "to", "two", "em", "didn't", "zürich", "838"]
NODES = 6


def random_arcs(seed, size):
    """(source, target, word id, graph cost, acoustic cost). Node n is at frame 3n."""
    rng = random.Random(seed)
    pairs = [*pairwise(range(NODES)), *(sorted(rng.sample(range(NODES), 2)) for _ in range(6))]
    return sorted(
        (
            s,
            t,
            1 if i == 0 else rng.randrange(7),
            round(rng.uniform(0.1, 3), 3),
            round(rng.uniform(1, 2) * size, 3),
        )
        for i, (s, t) in enumerate(pairs)
    )


def brute_force(arcs, scale):
    paths = {0: Counter({(): 1.0})}
    for source, target, word, graph, acoustic in arcs:
        for words, mass in paths[source].items():
            onward = (*words, SPELT[word]) if word else words
            paths.setdefault(target, Counter())[onward] += mass * math.exp(-graph - scale * acoustic)
    return {" ".join(words): mass / paths[NODES - 1].total() for words, mass in paths[NODES - 1].items()}


def slf(arcs, scale, base=None, names=("S", "E", "W", "a", "l"), header=""):
    unit = math.log(base) if base else 1
    score = (lambda cost: math.exp(-cost)) if base == 0 else (lambda cost: -cost / unit)
    lines = [
        f"VERSION=1.0\nUTTERANCE=u\n{header}",
        "" if base is None else f"base={base}",
        f"N={NODES} L={len(arcs)}",
    ]
    lines += [f"I={NODES - 1 - n} t={n * 0.03}" for n in range(NODES)]
    for j, (s, t, word, graph, acoustic) in enumerate(arcs):
        values = NODES - 1 - s, NODES - 1 - t, TABLE[word] if word else "!NULL", score(acoustic), score(graph)
        lines.append(
            f"J={j} " + "\t".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
        )
    return "\n".join(lines) + "\n"


def slf_scaled(arcs, scale):
    penalised = [(s, t, word, graph - (0.5 if word else 0), a) for s, t, word, graph, a in arcs]
    return slf(penalised, scale, header=f"lmscale=12 wdpenalty=-6 acscale={12 * scale}")


def kaldi_text(arcs, scale, table=None):
    lines = [
        f"{s}\t{t}\t{table[word] if table else word}\t{graph},{acoustic},{'_'.join(['7'] * 3 * (t - s))}"
        for s, t, word, graph, acoustic in arcs
    ]
    return "\n".join(["u ", *lines, f"{NODES - 1}\t1.5,2,", "", ""])


def kaldi_plain(arcs, scale):
    return "u\n" + "".join(f"{s} {t} 9 {w} {g},{a}\n" for s, t, w, g, a in arcs) + f"{NODES - 1}\n\n"


def kaldi_binary(arcs, scale, compact=True, key=b"u"):
    def weight(graph, acoustic, frames=0):
        return struct.pack("<ff", graph, acoustic) + (
            struct.pack(f"<{frames + 1}i", frames, *[7] * frames) * compact
        )

    names = b"vector", b"compactlattice44" if compact else b"lattice4"
    data = key + b" " + struct.pack("<i", 2125659606) + b"".join(struct.pack("<i", len(n)) + n for n in names)
    data += struct.pack("<iiQqqq", 2, 0, 3, 0, NODES, 0)
    for state in range(NODES):
        leaving = [arc for arc in arcs if arc[0] == state]
        data += weight(*(1, 2) if state == NODES - 1 else (math.inf, math.inf)) + struct.pack(
            "<q", len(leaving)
        )
        for s, t, word, graph, acoustic in leaving:
            data += struct.pack("<ii", word if compact else 9, word) + weight(graph, acoustic, 3 * (t - s))
            data += struct.pack("<i", t)
    return data


def openfst_text(arcs, scale, columns="{word} {cost}"):
    lines = [f"{s} {t} " + columns.format(word=TABLE[w], id=w, cost=g + scale * a) for s, t, w, g, a in arcs]
    return "\n".join([*lines, f"{NODES - 1} 0.5", ""])


def as_fst(arcs, scale):
    fst, symbols = pynini.Fst(), pynini.SymbolTable()
    fst.add_states(NODES)
    for word in TABLE:
        symbols.add_symbol(word)
    for s, t, word, graph, acoustic in arcs:
        fst.add_arc(s, pynini.Arc(3, word, graph + scale * acoustic, t))
    return fst.set_start(0).set_final(NODES - 1).set_output_symbols(symbols)


def plf(arcs, scale, score=lambda cost: -cost):
    def node(n):
        return tuple(
            (TABLE[w] if w else "*EPS*", score(g + scale * a), t - s) for s, t, w, g, a in arcs if s == n
        )

    return repr(tuple(map(node, range(NODES - 1)))) + "\n"


WRITERS = {
    "slf": slf,
    "slf base 10": lambda *a: slf(*a, base=10),
    "slf linear": lambda *a: slf(*a, base=0),
    "slf long names": lambda *a: slf(*a, base=1.0001, names=("START", "END", "WORD", "acoustic", "language")),
    "slf old n=": lambda *a: slf(*a, names="SEWan"),
    "slf scaled": slf_scaled,
    "kaldi ids": kaldi_text,
    "kaldi words": lambda *a: kaldi_text(*a, table=TABLE),
    "kaldi plain": kaldi_plain,
    "kaldi binary": kaldi_binary,
    "kaldi binary plain": lambda *a: kaldi_binary(*a, compact=False),
    "kaldi gzip": lambda *a: gzip.compress(kaldi_binary(*a), mtime=0),
    "acceptor": openfst_text,
    "transducer": lambda *a: openfst_text(*a, columns="4 {id} {cost}"),
    "openfst binary": lambda *a: as_fst(*a).write_to_string(),
    "plf": plf,
    "plf linear": lambda *a: plf(*a, score=lambda cost: math.exp(-cost)),
}
TIMED = [name for name in WRITERS if name.startswith(("slf", "kaldi")) and "plain" not in name]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("size", "scale"), [(1, 1.0), (30, 0.1)])
def test_every_format_gives_the_same_probabilities(reader, name, size, scale):
    for seed in range(8):
        arcs = random_arcs(seed, size)
        lattice = reader.one(WRITERS[name](arcs, scale), table=TABLE)
        assert reader.strings_of(lattice) == approx(brute_force(arcs, scale), rel=1e-4)
        assert lattice.has_lm
        if name in TIMED:
            spans = zip(lattice.label, (lattice.times / 0.03).round(6).tolist(), strict=True)
            found = sorted((*span, lattice.words[label]) for label, span in spans if label)
            assert found == sorted((s, t, SPELT[word]) for s, t, word, *_ in arcs if word)


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_archives_that_openfst_wrote(reader, far_type):
    path = reader.folder / "all"
    with pynini.Far(path, "w", far_type=far_type) as far:
        for seed in range(3):
            far[f"key {seed}"] = as_fst(random_arcs(seed, 1), 1)
    lattices = reader.all(path.read_bytes())
    assert [lattice.id for lattice in lattices] == ["key 0", "key 1", "key 2"]
    for seed, lattice in enumerate(lattices):
        assert reader.strings_of(lattice) == approx(brute_force(random_arcs(seed, 1), 1), rel=1e-4)


@pytest.mark.skipif(not shutil.which("fstconvert"), reason="OpenFst's tools are absent")
@pytest.mark.parametrize(
    "tool",
    ["fstconvert --fst_type=const", "fstconvert --fst_type=const --fst_align", "fstmap --map_type=to_log"],
)
def test_other_forms_that_openfst_wrote(reader, tool):
    arcs = random_arcs(0, 1)
    as_fst(arcs, 1).write(reader.folder / "in")
    subprocess.run([*tool.split(), "in", "out"], cwd=reader.folder, check=True)
    assert reader.strings((reader.folder / "out").read_bytes()) == approx(brute_force(arcs, 1), rel=1e-4)


@pytest.mark.parametrize("write", [kaldi_text, kaldi_binary])
def test_ids_need_their_table(reader, write):
    content = write(random_arcs(0, 1), 1)
    assert "--words words.txt" in reader.error(content)
    assert "not in the word table" in reader.error(content, table=TABLE[:2])


def test_one_damaged_binary_lattice_costs_no_other(reader):
    parts = [kaldi_binary(random_arcs(n, 1), 1, key=b"u%d" % n) for n in range(3000)]
    parts[1] = parts[1][:66] + struct.pack("<q", 1 << 60) + parts[1][74:]
    results = reader.all(b"".join(parts)[:-9], table=TABLE)
    assert [result.id for result in results] == [f"u{n}" for n in range(3000)]
    assert [n for n, result in enumerate(results) if isinstance(result, Failure)] == [1, 2999]


@pytest.mark.parametrize("name", ["kaldi binary", "kaldi binary plain", "openfst binary", "kaldi gzip"])
def test_a_binary_file_cut_anywhere_fails(reader, name):
    data = WRITERS[name](random_arcs(0, 1), 1)
    for size in range(8, len(data), 5):
        assert isinstance(reader.all(data[:size], "cut.lat", table=TABLE)[-1], Failure), size


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hvsfst.base.errors.HvsfstWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_a_sound_lattice_or_one_line(reader, name):
    reader.survives_damage(WRITERS[name](random_arcs(0, 1), 1), table=TABLE)
