"""Writing a generative model in He and Young's text format.

The format holds just their three tables, P(pops | state), P(tag | the stack under it) and P(word | state),
and our graph tells more apart. So the tables are estimated by maximum likelihood from the graph's own
distribution: each event is counted as often as a sentence drawn from the graph is expected to have it.
"""

from __future__ import annotations

import os

import numpy as np

from hvsfst.base.arrays import Array, Floats, floats
from hvsfst.base.errors import InputError
from hvsfst.base.files import PathLike, file_name, write
from hvsfst.decoding.model import Model, data_of
from hvsfst.graph.graph import ANY, EPSILON, FINAL, START
from hvsfst.graph.stacks import BOTTOM
from hvsfst.model.data import ModelData
from hvsfst.training.hvs import text_format as hvs_text
from hvsfst.training.hvs.perplexity import Forward
from hvsfst.training.hvs.text_format import DUMMY, END, ROOT, Definition, State, tag_of

_MAX_WORDS = 200
"""The longest sentences, and values, that are counted."""


def write_hvs(model: Model, folder: PathLike) -> None:
    """Write `model.txt`, and beside it `vocabulary.txt` and the value lists in `values/`."""
    if model.method != "generative":
        raise InputError(f"the HVS text format cannot hold a {model.method} model; use --method generative")
    model_data = data_of(model)
    words = model_data.vocabulary.words[: model_data.vocabulary.trained]
    classes = [hvs_text.CLASS_MARK + file_name(name) for name in model_data.lexicon.names]
    vocabulary = [*words, *classes, hvs_text.NO_WORD, hvs_text.FIRST_WORD, hvs_text.LAST_WORD]
    write(os.path.join(folder, "model.txt"), hvs_text.format_definition(_ExpectedCounts(model).definition()))
    escaped = [
        f"\\{word}" if i < len(words) and _reserved(word) else word for i, word in enumerate(vocabulary)
    ]
    write(os.path.join(folder, hvs_text.VOCABULARY), "".join(f"{word}\n" for word in escaped))
    for name, lines in _lists(model_data).items():
        write(os.path.join(folder, hvs_text.VALUES, f"{file_name(name)}.txt"), "".join(lines))


def _reserved(word: str) -> bool:
    return word.startswith((hvs_text.CLASS_MARK, "\\")) or word in (hvs_text.FIRST_WORD, hvs_text.LAST_WORD)


def _lists(model_data: ModelData) -> dict[str, list[str]]:
    latest = {(name, tuple(words)): value for name, value, words, _ in model_data.lexicon}
    lists: dict[str, list[str]] = {}
    for (name, words), value in latest.items():
        fields = " ".join(value.split()), " ".join(model_data.vocabulary.words[word] for word in words)
        line = " | ".join(field.replace("|", "\\|") for field in dict.fromkeys(fields))
        lists.setdefault(name, []).append(f" {line}\n" if line.startswith("#") else f"{line}\n")
    return lists


class _ExpectedCounts:
    """An arc that pushes or reads is an event: it enters one of the format's states, and outputs something.

    State 2·stack is the stack's own, and the next is DUMMY on top of it. A listed value is one event.
    """

    def __init__(self, model: Model) -> None:
        self.forward = forward = Forward(model)
        self.stacks = forward.model_data.root.stacks
        arcs = forward.graph.arcs
        self.depth = np.array([len(path) for path in self.stacks.paths])
        self.width = int(self.depth.max()) + 2
        reads = forward.word != EPSILON
        pushes = arcs["push"] > 0
        within = (forward.word >= 0) & (forward.source >= forward.model_data.root.states)  # a list's trie
        # In a graph that was itself read from text, a push comes on an arc of its own, before the word's.
        early = pushes & ~reads & ~np.isin(forward.target, forward.source[pushes])
        late = np.isin(forward.source, forward.target[early]) & (arcs["pops"] == 0)
        self.events = ((reads | pushes) & ~within & ~early) | late
        self.dummy = reads & ~pushes & ~late & (arcs["is_value_word"] == 0)
        self.stack = arcs["stack"].astype(np.intp)
        self.flow = self._visits()[forward.source] * forward.p

    def _visits(self) -> Floats:
        """How often a sentence is expected to pass through each of the graph's states."""
        forward = self.forward
        reading = np.flatnonzero(forward.word != EPSILON)
        source, target, p = forward.source[reading], forward.target[reading], forward.p[reading]
        alpha = np.zeros(len(forward.graph.states))
        total = np.zeros(len(forward.graph.states))
        alpha[START] = 1.0
        for _ in range(_MAX_WORDS):
            total += forward.spread(alpha)
            alpha = floats(np.bincount(target, alpha[source] * p, len(alpha)))
        return total

    def _depth_after_pops(self) -> Floats:
        """For each of the graph's states, P(the next event's pops leave n concepts on the stack), by n."""
        forward = self.forward
        size = len(self.forward.graph.states)
        under = self.depth[self.stack] - ~self.dummy
        cells = (forward.source * self.width + under)[self.events]
        direct = np.bincount(cells, forward.p[self.events], size * self.width).reshape(size, -1)
        direct[FINAL, 0] = 1.0
        others = np.flatnonzero(~self.events)
        source, target, p = forward.source[others], forward.target[others], forward.p[others]
        kept: Array = direct
        for _ in range(_MAX_WORDS):
            before = kept
            kept = direct + np.stack([np.bincount(source, p * k[target], size) for k in kept.T], 1)
            if np.array_equal(before, kept):
                break
        return kept

    def _outputs(self, state: Array, flow: Floats) -> Floats:
        """Each of the format's states' expected count of each word, value list and special symbol."""
        forward = self.forward
        vocabulary = self.forward.model_data.vocabulary
        names = forward.model_data.lexicon.names
        word = forward.word[self.events]
        emitter = forward.emitter[self.events]
        outputs = np.zeros((2 * len(self.stacks), vocabulary.trained + len(names) + 3))
        emissions = forward.emissions(vocabulary.words[: vocabulary.trained]).T
        opens = word == ANY
        for one, source, count in zip(state[opens], emitter[opens], flow[opens], strict=True):
            outputs[one, : vocabulary.trained] += count * emissions[source]
        kinds = np.array([names.index(one.name) if one.is_verbatim else 0 for one in self.stacks.labels])
        column = vocabulary.trained + np.where(word == EPSILON, len(names), kinds[state // 2])
        np.add.at(outputs, (state[~opens], column[~opens]), flow[~opens])
        return outputs

    def definition(self) -> Definition:
        state = (2 * self.stack + self.dummy)[self.events]
        flow = self.flow[self.events]
        outputs = self._outputs(state, flow)
        entered = np.bincount(state, flow, 2 * len(self.stacks))
        spoken = flow * (self.forward.word[self.events] != EPSILON)
        following = self._depth_after_pops()[self.forward.target[self.events]] * spoken[:, None]
        kept = np.stack([np.bincount(state, column, len(entered)) for column in following.T], 1)
        under = np.stack((self.stacks.parent, np.arange(len(self.stacks))), 1).ravel()
        ends = self.flow[self.forward.target == FINAL].sum()
        pushed = np.bincount(under, entered)
        pushed[BOTTOM] += ends
        words = np.eye(2, outputs.shape[1], outputs.shape[1] - 2)
        pops = np.eye(2, self.width)
        states = {
            (ROOT,): State(pops[0], 1.0, words[0]),
            (ROOT, END): State(pops[1], ends / pushed[0], words[1]),
        }
        for one in np.flatnonzero(entered).tolist():
            tags = (ROOT, *map(tag_of, self.stacks.chain(one // 2)), *[DUMMY] * (one % 2))
            popped = np.zeros(self.width)
            popped[: len(tags)] = kept[one, : len(tags)][::-1]
            share = entered[one] / pushed[under[one]]
            states[tags] = State(popped / (popped.sum() or 1.0), share, outputs[one] / outputs[one].sum())
        return Definition(hvs_text.MARKED, states)
