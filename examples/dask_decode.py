"""Decode many files on a Dask cluster: python dask_decode.py MODEL FILE... > results.jsonl

It starts a cluster on this machine, unless DASK_SCHEDULER_ADDRESS names one. Workers need hvsfst, and to see
the files.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from dask.distributed import Client

import hvsfst


def decode_all(client: Client, model_path: str, files: Sequence[str]) -> Iterator[dict[str, Any]]:
    def decode_file(path: str, model: hvsfst.Model) -> list[dict[str, Any]]:
        return [model.decode(lattice).to_json() for lattice in hvsfst.read(path)]

    model = client.scatter(hvsfst.load(model_path), broadcast=True, hash=False)  # sent to each worker once
    for future in client.map(decode_file, files, model=model):
        yield from future.result()


if __name__ == "__main__":
    with Client() as cluster:
        for row in decode_all(cluster, sys.argv[1], sys.argv[2:]):
            print(json.dumps(row))
