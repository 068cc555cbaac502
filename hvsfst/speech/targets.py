"""What a model can be exported for, and the options of each target. The command line loads this at start."""

from __future__ import annotations

from collections.abc import Set

from hvsfst.base.errors import excerpt

_CTC = ("semantic", "cip", "recognizer", "tokens", "blank")
TARGETS = {
    "openfst": ("cip", "words"),
    "kaldi": ("semantic", "cip", "lexicon"),
    "vosk": (),
    "pocketsphinx": ("pronunciations",),
    "ctc": _CTC,
    "sherpa-onnx": _CTC,
    "hvs": (),
}


def misplaced_option(target: str, given: Set[str]) -> str | None:
    """What is wrong with giving these options for the target, if anything is."""
    if target not in TARGETS:
        return f"found the target {excerpt(target)}, expected one of {', '.join(TARGETS)}"
    for name in sorted(given - set(TARGETS[target])):
        return f"--{name} goes with --for {' or '.join(t for t, own in TARGETS.items() if name in own)}"
    if "cip" in given and target != "openfst" and "semantic" not in given:
        return "--cip prices concepts, which only a --semantic graph has"
    if "recognizer" in given and given & {"tokens", "blank"}:
        return "--recognizer brings its own tokens; give it or --tokens"
    return None
