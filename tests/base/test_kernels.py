"""Kernels are run from their cached machine code, and whatever goes wrong with that, they are compiled."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from hvsfst.base import kernel_cache
from hvsfst.base.jit import kernel, loop
from hvsfst.base.machine_code import signature_of


class Pair(NamedTuple):
    values: np.ndarray
    scale: float


@loop
def _last(row, back: int):
    return row[-1 - back]


def scaled(pair):
    if pair.scale < 0:
        raise ValueError("negative")
    result = np.empty(len(pair.values))
    for i in range(len(result)):
        result[i] = pair.scale * _last(pair.values[i], 0)
    return Pair(result, pair.scale)


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """A pair for which `scaled` has been compiled, and the file."""
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    pair = Pair(np.arange(6.0).reshape(3, 2), 2.0)
    kernel(scaled)(pair)
    (path,) = (tmp_path / "kernels").iterdir()
    return pair, path


def test_cached_code_returns_and_raises_as_python_does(cached):
    pair, _ = cached
    loaded = kernel_cache.load(scaled, signature_of((pair,)))
    count = sys.getrefcount(pair.values)
    result = loaded(pair)
    assert (type(result), result.values.tolist()) == (Pair, scaled(pair).values.tolist())
    with pytest.raises(ValueError, match="negative"):
        loaded(pair._replace(scale=-1.0))
    after = sys.getrefcount(pair.values)
    assert after == count


def test_each_dtype_and_layout_gets_its_own_code(cached):
    compiled = kernel(scaled)
    table = np.arange(24.0).reshape(4, 6)
    for values in (table, table.T, table[::2, :5], table.astype(np.int32)):
        assert compiled(Pair(values, 0.5)).values.tolist() == (0.5 * values[:, -1]).tolist()


def test_a_damaged_file_is_compiled_again(cached):
    pair, path = cached
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    assert kernel(scaled)(pair).values.tolist() == [2, 6, 10]
    assert kernel_cache.load(scaled, signature_of((pair,)))(pair).values.tolist() == [2, 6, 10]


def test_a_second_run_needs_no_numba_and_a_program_may_still_use_it(tmp_path):
    run = "import sys; from hvsfst.graph.trellis import chain; edges = chain(3);"
    run += "print(edges['target'].tolist(), 'numba' in sys.modules);"
    run += (
        "import numba, numpy; print(numba.njit(lambda n: numpy.empty(n, edges_type).size)(2), len(chain(4)))"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", "from hvsfst.graph.trellis import EDGE as edges_type;" + run]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert printed == ["[1, 2, 3] True\n2 4\n", "[1, 2, 3] False\n2 4\n"]
