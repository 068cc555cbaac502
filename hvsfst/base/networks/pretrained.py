"""The files of a pretrained network, from a folder or the Hugging Face Hub. No code among them is run."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike, parse_json, read_bytes

_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*")
_WEIGHTS = (
    "model.safetensors",
    "model.safetensors.index.json",
    "pytorch_model.bin",
    "pytorch_model.bin.index.json",
)


class Pretrained:
    """The Hub is asked only for what its cache on this machine lacks."""

    def __init__(self, source: PathLike, extra: str) -> None:
        """`source` is a folder or a Hub name. `extra` is the one that installs the libraries for it."""
        self.is_folder = os.path.isdir(source)
        self.name = os.fspath(source)
        self._extra = extra
        if not (self.is_folder or _HUB_NAME.fullmatch(self.name)):
            raise InputError(f"found no folder {excerpt(self.name, 100)}; give a folder, or a Hub name")

    def find(self, *names: str) -> Path | None:
        """The first of these files that is on this machine, or else the first that the Hub has."""
        if self.is_folder:
            return next(filter(Path.is_file, (Path(self.name, name) for name in names)), None)
        hub = extras.require("huggingface_hub", self._extra)
        try:
            # The cache gives a path, None if it was never asked, or a mark for a file that does not exist.
            cached = {name: hub.try_to_load_from_cache(self.name, name) for name in names}
            paths = [Path(path) for path in cached.values() if isinstance(path, str)]
            downloads = (_download(hub, self.name, name) for name in names if cached[name] is None)
            return paths[0] if paths else next(filter(None, downloads), None)
        except Exception as error:  # the Hub's own, and those of whichever HTTP client it uses
            raise InputError(
                f"{excerpt(self.name, 100)} is not a folder, and the Hugging Face Hub did not give it "
                f"({type(error).__name__}); check the name and the network, or give a folder"
            ) from None

    def file(self, *names: str) -> Path:
        """The same, for a file that must be there."""
        path = self.find(*names)
        if path is None:
            raise InputError(f"found no {names[0]} in {self.name}; give a model as transformers saves it")
        return path

    def json(self, *names: str) -> dict[str, Any]:
        path = self.file(*names)
        content = parse_json(read_bytes(path), path)
        if not isinstance(content, dict):
            raise InputError("expected a JSON object; copy the file again", path)
        return content

    def weight_files(self) -> list[Path]:
        """One file, or the shards that an index names."""
        path = self.file(*_WEIGHTS)
        if path.suffix != ".json":
            return [path]
        return [self.file(shard) for shard in sorted(set(self.json(path.name)["weight_map"].values()))]

    def weights(self) -> Mapping[str, Singles]:
        return _Weights(self.weight_files(), self._extra)


def _download(hub: Any, repository: str, name: str) -> Path | None:
    try:
        return Path(hub.hf_hub_download(repository, name))
    except hub.utils.LocalEntryNotFoundError as error:
        response = getattr(error.__cause__, "response", None)
        if getattr(response, "status_code", None) == 404:  # a mirror's, which lacks the Hub's own error code
            return None
        raise  # the Hub was not reached, so the file may well exist
    except hub.utils.EntryNotFoundError:
        return None


class _Weights(Mapping[str, Singles]):
    """Tensors by name, as float32. One in a safetensors file is read only when it is asked for."""

    def __init__(self, paths: Sequence[Path], extra: str) -> None:
        self._readers: dict[str, Any] = {}
        for path in paths:
            if path.suffix == ".safetensors":
                extras.require("ml_dtypes", extra)  # it gives numpy bfloat16
                file = extras.require("safetensors", extra).safe_open(path, "numpy")
                self._readers |= dict.fromkeys(file.keys(), file.get_tensor)
            else:
                tensors = extras.require("torch", "transformers").load(path, "cpu", weights_only=True)
                arrays = {name: tensor.float().numpy() for name, tensor in tensors.items()}
                self._readers |= dict.fromkeys(arrays, arrays.__getitem__)

    def __getitem__(self, name: str) -> Singles:
        return singles(self._readers[name](name))

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)
