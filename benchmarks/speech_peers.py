"""What a user would do instead: transcribe freely, as each recogniser's manual has it, or write a grammar."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from itertools import groupby, permutations
from pathlib import Path
from unittest.mock import patch

from hvsfst.base import extras
from hvsfst.base.arrays import Singles
from hvsfst.corpus.values import read_values
from hvsfst.meanings.tree import Concept
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.ctc.search import CtcSearch
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.sphinx.search import pcm
from hvsfst.speech.whisper.network import WhisperNetwork


def sphinx_transcriber() -> Callable[[Singles], str]:
    """With the general English language model in its wheel."""
    decoder = extras.require("pocketsphinx", "pocketsphinx").Decoder(loglevel="FATAL")

    def transcribe(samples: Singles) -> str:
        decoder.reinit_feat()
        decoder.start_utt()
        decoder.process_raw(pcm(samples), full_utt=True)
        decoder.end_utt()
        return "" if decoder.hyp() is None else str(decoder.hyp().hypstr)

    return transcribe


def free_whisper(name: str, language: str = "en") -> Callable[[Singles], str]:
    """Greedy decoding on our own network, with no graph."""
    network = WhisperNetwork(name)
    vocabulary = network.vocabulary

    def transcribe(samples: Singles) -> str:
        decoder = network.encode(samples)
        scores = decoder.start(vocabulary.prompt(language))
        tokens: list[int] = []
        while (token := int(scores.argmax())) < len(vocabulary.pieces) and len(tokens) < 100:
            tokens.append(token)
            scores = decoder.step([0], [token])[0]
        return vocabulary.text(tokens)

    return transcribe


def transformers_whisper(name: str) -> Callable[[Singles], str]:
    transformers = extras.require("transformers", "transformers")
    transformers.utils.logging.set_verbosity_error()
    processor = transformers.WhisperProcessor.from_pretrained(name)
    network = transformers.WhisperForConditionalGeneration.from_pretrained(name).eval()

    def transcribe(samples: Singles) -> str:
        features = processor(samples, sampling_rate=RATE, return_tensors="pt").input_features
        tokens = network.generate(features, language="en", task="transcribe", max_new_tokens=100)
        return str(processor.batch_decode(tokens, skip_special_tokens=True)[0])

    return transcribe


def greedy(frames: Singles, tokens: Tokens) -> str:
    return tokens.text([token for token, _ in groupby(frames.argmax(1).tolist()) if token != tokens.blank])


class CoffeeGrammar:
    """An unweighted grammar written for the coffee task, with longest match on the best string."""

    _OPENINGS = (
        "brew", "can i get", "can i have", "get me", "give me", "i want", "i'd like", "make me", "may i have"
    )  # fmt: skip

    def __init__(self, values: Path, tokens: Tokens) -> None:
        lists = read_values(values)
        self._graph = WordGraph([[]])
        self._slots = {value: name for name, listed in lists.items() for value in listed}
        self._longest = re.compile(rf"\b({'|'.join(sorted(self._slots, key=len, reverse=True))})\b")
        before_drink = self._then(self._then(0, self._OPENINGS), ["a", "an"])
        for _ in range(3):
            described = self._then(before_drink, [*lists["size"], *lists["roast"], *lists["numberOfShots"]])
            self._graph.arcs[before_drink].append(("", 0.0, described))
            before_drink = described
        drink = self._then(before_drink, lists["coffeeDrink"])
        self._graph.finals[drink] = 0.0
        for first, second in permutations((lists["milkAmount"], lists["sugarAmount"])):
            one = self._then(self._then(drink, ["with"]), first)
            self._graph.finals |= {one: 0.0, self._then(self._then(one, ["and"]), second): 0.0}
        self._search = CtcSearch(self._graph, tokens, 0.02)
        with patch("hvsfst.speech.ctc.graph.TOKEN_BONUS", 0.0):
            self._plain = CtcSearch(self._graph, tokens, 0.02)
        self._words = self._graph.words()

    def viterbi(self, frames: Singles) -> str:
        """The best path by kaldi-decoder, with nothing of ours."""
        kaldi, kaldifst = self._plain.kaldi, extras.require("kaldifst", "ctc")
        decoder = kaldi.FasterDecoder(self._plain.fst, kaldi.FasterDecoderOptions(beam=40))
        decoder.decode(kaldi.DecodableCtc(self._plain.frames(frames)))
        labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
        return self.meaning(" ".join(self._words[label - 1] for label in labels))

    def with_our_search(self, frames: Singles) -> str:
        """With our bonus for each token and our rescoring, but no rejection."""
        found = self._search.search(self._search.frames(frames)).hypotheses
        return self.meaning(" ".join(word for word, _, _ in found[0].words)) if found else ""

    def meaning(self, text: str) -> str:
        """The longest values in the text."""
        slots = tuple(Concept(self._slots[value], value) for value in self._longest.findall(text.lower()))
        return str(Concept("orderDrink", children=slots))

    def _then(self, start: int, phrases: Iterable[str]) -> int:
        """Add each phrase from `start` to a new state, and give that."""
        end = self._graph.add_state()
        for phrase in phrases:
            words = phrase.split()
            states = [start, *(self._graph.add_state() for _ in words[1:]), end]
            for word, source, target in zip(words, states, states[1:], strict=False):
                self._graph.arcs[source].append((word, 0.0, target))
        return end


def hassil_matcher(names: Path, language: str = "en") -> Callable[[str], str]:
    """Home Assistant's own matching of a transcript, with no satellite's area in the meaning."""
    import hassil
    import yaml
    from home_assistant_intents import get_intents

    given = get_intents(language)
    home = yaml.safe_load(names.read_text("utf-8"))
    intents = hassil.Intents.from_dict({**given, "lists": given["lists"] | home["lists"]})

    def match(text: str) -> str:
        found = hassil.recognize_best(text, intents, intent_context={"area": "<here>"}, best_slot_name="name")
        if found is None:
            return ""
        values = {name: entity.value for name, entity in found.entities.items() if entity.value != "<here>"}
        slots = (Concept(k, f"{v:g}" if isinstance(v, float) else str(v).strip()) for k, v in values.items())
        return str(Concept(found.intent.name, children=tuple(slots)))

    return match
