"""The flat-concept tagger that He and Young compare the HVS with.

It is trained as they train it: a tag bigram with word unigrams, by EM from a flat start, with no help from
the HVS. The model of the chosen orders is then counted from that one's best alignments.
"""

from __future__ import annotations

from collections.abc import Hashable

from hvsfst.baselines.hmm.links import Linker
from hvsfst.baselines.hmm.tagger import Tagger
from hvsfst.baselines.tagging.alignment import align
from hvsfst.graph.graph import ANY, FINAL, START
from hvsfst.graph.stacks import BOTTOM
from hvsfst.model.data import ModelData
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.options import choice
from hvsfst.training.pipeline import Job, Training


def flat(job: Job, state_order: int = 2, output_order: int = 1) -> ModelData:
    choice("state_order", state_order, 2, 3)
    choice("output_order", output_order, 1, 2)
    training = Training(job)
    alignment = align(training, _aligning_graph(training.inventory))
    return Tagger(alignment, state_order, output_order).model_data("flat")


def _aligning_graph(inventory: Inventory) -> Linker:
    """Any tag may follow any other of its top-level concept. Transitions are tied as the HVS's are."""
    builder = Linker(inventory.stacks, inventory.seen)
    first, later = builder.state(BOTTOM), builder.state(BOTTOM)
    builder.arc(START, first)
    for hub in (first, later):
        builder.arc(hub, FINAL, (((hub,),), "end"))
    by_top = {top: [n for n in nodes if n < inventory.seen] for top, nodes in builder.by_top().items()}
    by_top |= {BOTTOM: [BOTTOM]} if BOTTOM in inventory.childless else {}
    for top, nodes in by_top.items():
        opening = builder.state(top)
        for hub in (first, later) if inventory.several and top != BOTTOM else (first,):
            builder.arc(hub, opening, (((hub,),), top))
        _add_tags(builder, top, nodes, opening, later if top != BOTTOM else FINAL)
    return builder


def _add_tags(builder: Linker, top: int, nodes: list[int], opening: int, closed: int) -> None:
    """A state before and after each tag's word, and links from each tag to every other."""
    before, after = ({node: builder.state(node) for node in nodes} for _ in range(2))
    below = {node: builder.stacks.chain(node)[1:] for node in nodes}
    for node in nodes:
        builder.link(opening, before[node], ((("open", top), "open"), (below[node], 0)))
        emitter = builder.words_of(node)
        builder.arc(before[node], after[node], None, ANY, emitter, is_value_word=builder.is_leaf(node))
        contexts: tuple[Hashable, ...] = (("tag", node), ("below", below[node]), "any")
        builder.link(after[node], closed, (contexts, "close"))
        for following in nodes:
            builder.link(after[node], before[following], (contexts, (below[following], 0)))
            for kept in range(1, builder.shared(node, following)):
                if builder.ancestry[node][kept] in builder.stacks.repeats:
                    builder.link(after[node], before[following], (contexts, (below[following], kept)), kept)
