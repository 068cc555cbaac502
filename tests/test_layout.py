"""What import-linter cannot see: folders' sizes, and modules that are named in strings."""

import re
import tomllib

from support import ROOT

PACKAGE = ROOT / "hvsfst"
(CONTRACT,) = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
LAYERS = [layer.strip("()") for layer in CONTRACT["layers"]]


def test_no_folder_is_a_heap():
    sizes = {init.parent: len(list(init.parent.glob("*.py"))) - 1 for init in PACKAGE.rglob("__init__.py")}
    assert {folder: n for folder, n in sizes.items() if n > 14 and folder.name != "formats"} == {}


def test_imports_by_name_run_one_way_too():
    named = [
        (path.relative_to(PACKAGE).parts[0], layer)
        for path in PACKAGE.glob("*/**/*.py")
        for layer in re.findall(r'"hvsfst\.(\w+)\.', path.read_text())
    ]
    assert ("methods", "baselines") in named
    assert [(here, there) for here, there in named if LAYERS.index(there) < LAYERS.index(here)] == []
