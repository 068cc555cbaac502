"""The benchmarks' parts, in the order in which they run."""

from __future__ import annotations

from typing import NamedTuple


class Part(NamedTuple):
    function: str
    """As `module:name`. Its figures are kept under that name."""
    harness: str = "harness:Harness"
    """The class of the function's one argument."""
    is_timed: bool = False
    """Whether it must have the machine to itself."""

    @property
    def name(self) -> str:
        return self.function.partition(":")[2]


_PAPERS = "papers_bench:Bench"

# The README's figures come first. Neighbours run at once, so they should not want the same new model.
GROUPS = {
    "bench": [
        Part("few_examples:few_clinc"),
        Part("accuracy:corpora"),
        Part("deciding:acting"),
        Part("few_examples:few_snips"),
        Part("accuracy:lattices"),
        Part("trees:trees"),
        Part("speech:coffee_whisper"),
        Part("speech:home_whisper"),
        Part("speech:coffee_others"),
        Part("speed:speed", is_timed=True),
        Part("speech_live:live", is_timed=True),
        Part("few_examples:costs", is_timed=True),
        Part("deciding:scorer_ablation"),
        Part("values:values"),
        Part("home:home"),
    ],
    "slow": [
        Part("speed:release", is_timed=True),
        Part("scaling:scaling", is_timed=True),
        Part("assist:assist_typed"),
        Part("assist:assist_spoken"),
        Part("kaldi:kaldi"),
        Part("kaldi:sherpa"),
        Part("speech:home_german"),
        Part("kaldi:vosk"),
        Part("speech_live:listening_hour"),
        Part("service:load", is_timed=True),
        Part("fine_tuning:tuned_atis"),
        Part("fine_tuning:tuned_snips"),
        Part("fine_tuning:german"),
    ],
    "papers": [
        Part("papers_hvs:papers_systems", _PAPERS),
        Part("papers_hvs:papers_variants", _PAPERS),
        Part("papers_hvs:papers_cip", _PAPERS),
        Part("papers_hvs:papers_language", _PAPERS),
        Part("papers_taggers:papers_triggers", _PAPERS),
        Part("papers_taggers:papers_grammar", _PAPERS),
        Part("papers_taggers:papers_moves", _PAPERS),
    ],
}
PARTS = {part.name: part for parts in GROUPS.values() for part in parts}
