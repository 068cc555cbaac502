"""Module paths that the docs of a release gave, and that have since moved. They stay importable."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "hvsfst.baselines.hvs_reading": "hvsfst.training.hvs.text_reader",
    "hvsfst.baselines.hvs_writing": "hvsfst.training.hvs.text_writer",
    "hvsfst.baselines.moves": "hvsfst.baselines.memory.moves",
    "hvsfst.baselines.perplexity": "hvsfst.training.hvs.perplexity",
    "hvsfst.speech.synthesis": "hvsfst.speech.audio.synthesis",
}


class _Redirect:
    """An import finder and loader, by which an old path gives the very module at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_Redirect())
