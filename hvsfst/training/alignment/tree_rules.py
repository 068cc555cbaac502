"""What the examples show of the shape of a meaning: what repeats, and what comes once in a parent."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.training.alignment.sentences import Sentence

_FEW_STACKS = 400
"""With more, a parent that only joined examples repeat does not remember its children. Every slot that it
may hold is copied for each bit, which would slow the loading of a large model for little gain."""


def nodes_of(sentence: Sentence, stacks: Stacks) -> list[int]:
    """The stack of each item. Those that are new are added."""
    nodes: list[int] = []
    for item in sentence.items:
        nodes.append(stacks.add(nodes[item.parent] if item.parent >= 0 else BOTTOM, item.label))
    return nodes


def stacks_of(sentences: Sequence[Sentence]) -> Stacks:
    """With what repeats side by side, and the parents that are never empty."""
    stacks = Stacks()
    empty = set()
    for sentence in sentences:
        nodes = nodes_of(sentence, stacks)
        parents = [item.parent for item in sentence.items]
        empty |= {node for i, node in enumerate(nodes) if i not in parents}
        siblings = Counter(zip(parents, nodes, strict=True))
        stacks.repeats |= {node for (_, node), count in siblings.items() if count > 1}
    stacks.filled = set(range(1, len(stacks))) - empty
    return stacks


def modifiers(stacks: Stacks) -> list[int]:
    """The nested parents that hold only what their own parent may hold, as `not` holds a topping.

    There are none unless some parent repeats: elsewhere such a parent is a role, as `toloc` is.
    """
    return [
        node
        for node in (range(1, len(stacks)) if repeating_parents(stacks) else ())
        if stacks.parent[node] != BOTTOM
        and stacks.children[node]
        and stacks.children[node].keys() <= stacks.children[stacks.parent[node]].keys()
    ]


def repeating_parents(stacks: Stacks) -> set[int]:
    return {node for node in stacks.repeats if stacks.children[node]}


def unbroken_parents(sentences: Sequence[Sentence], stacks: Stacks) -> set[int]:
    """The parents whose values no example interrupts with another's, as `toloc` is in "to Paris from Rome
    in France". Only such a parent can be a new concept each time that it is opened."""
    unbroken = {node for node in range(1, len(stacks)) if stacks.children[node]}
    for sentence in sentences:
        nodes = nodes_of(sentence, stacks)
        items = sentence.items
        ranks: dict[int, list[int]] = defaultdict(list)
        said = sorted((item.spans[0], i) for i, item in enumerate(items) if len(item.spans) == 1)
        for rank, (_, i) in enumerate(said):
            while (i := items[i].parent) >= 0:
                ranks[i].append(rank)
        unbroken -= {nodes[i] for i, own in ranks.items() if own[-1] - own[0] >= len(own)}
    return unbroken


def single_children(stacks: Stacks, counts: dict[int, int], shown: set[int]) -> list[int]:
    """The values that a repeating parent never had twice, those that matter most first.

    `counts` are the stacks' in training, and `shown` the parents that the user's own examples repeat.
    """
    parents = repeating_parents(stacks) if len(stacks) <= _FEW_STACKS else shown
    singles = [
        node
        for parent in sorted(parents)
        for label, node in stacks.children[parent].items()
        if counts.get(node) and (label.is_verbatim or label.value is not None)
    ]
    lists = {(stacks.parent[node], stacks.labels[node].name) for node in stacks.repeats}
    singles = [node for node in singles if (stacks.parent[node], stacks.labels[node].name) not in lists]
    return sorted(singles, key=lambda node: (stacks.parent[node] not in shown, -counts[node]))
