"""A monophone recogniser made with Kaldi's programs alone, in the steps that its scripts take."""

import os
import subprocess
from collections import Counter

from recognisers import read_symbols, speak


class TinyKaldi:
    def __init__(self, folder, phones):
        self.folder, self.phones = folder, ["<eps>", "SIL", *sorted(phones)]

    def run(self, script):
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", script], cwd=self.folder, capture_output=True, text=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}, timeout=300,
        )  # fmt: skip
        assert done.returncode == 0, done.stderr[-2000:]
        return done.stdout

    def record(self, name, sentences, voices):
        """Speech and its features. The sentences' ids are u000, u001 and so on."""
        for i, sentence in enumerate(sentences):
            speak(sentence, self.folder / f"{name}{i}.wav", voices[i % len(voices)], seed=i)
        self._write(f"{name}.text", (f"u{i:03} {sentence}" for i, sentence in enumerate(sentences)))
        self._write(f"{name}.scp", (f"u{i:03} {name}{i}.wav" for i in range(len(sentences))))
        self.run(
            f"compute-mfcc-feats --use-energy=false scp:{name}.scp ark:- |"
            f"apply-cmvn-sliding --center=true ark:- ark:- | add-deltas ark:- ark:{name}.feats"
        )

    def train(self, sentences, dictionary, voices):
        self.record("train", sentences, voices)
        words = ["<eps>", *sorted({word for sentence in sentences for word in sentence.split()})]
        self._lexicon([(word, way) for word in words[1:] for way in dictionary[word]], words, ambiguous=True)
        labels = (" ".join(str(words.index(word)) for word in sentence.split()) for sentence in sentences)
        self._write("text", (f"u{i:03} {line}" for i, line in enumerate(labels)))
        states = [
            f"<State> {s} <PdfClass> {s} <Transition> {s} 0.75 <Transition> {s + 1} 0.25 </State>"
            for s in range(3)
        ]
        phones = " ".join(map(str, range(1, len(self.phones))))
        self._write("topo", [
            f"<Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>", *states,
            "<State> 3 </State> </TopologyEntry> </Topology>",
        ])  # fmt: skip
        self.run("""
            gmm-init-mono --train-feats=ark:train.feats topo 39 final.mdl tree
            compile-train-graphs tree final.mdl L.fst ark:text ark:graphs
            align-equal-compiled ark:graphs ark:train.feats ark:ali
            for gaussians in 0 0 0 0 130 160 190 220 250 280 310 340; do
                gmm-acc-stats-ali final.mdl ark:train.feats ark:ali stats
                gmm-est --min-gaussian-occupancy=3 --mix-up=$gaussians final.mdl stats final.mdl
                gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=20 --retry-beam=80 \
                    final.mdl ark:graphs ark:train.feats ark:ali
            done
        """)

    def decode(self, export, name):
        """Make HCLG of an export's G.fst and lexicon.txt, and decode. Gives the lattices' file."""
        entries = [
            (word, tuple(way))
            for word, *way in map(str.split, (export / "lexicon.txt").read_text().splitlines())
        ]
        words = read_symbols(export / "words.txt")
        self._lexicon([entry for entry in entries if entry[0] in words], words, ambiguous=False)
        self.run(f"""
            fsttablecompose L.fst {export}/G.fst | fstdeterminizestar --use-log=true |
                fstminimizeencoded | fstpushspecial |
                fstcomposecontext --context-size=1 --central-position=0 --read-disambig-syms=disambig \
                    ilabels | fstarcsort > CLG.fst
            make-h-transducer --disambig-syms-out=disambig_tids ilabels tree final.mdl > H.fst
            fsttablecompose H.fst CLG.fst | fstdeterminizestar --use-log=true | fstrmsymbols disambig_tids |
                fstrmepslocal | fstminimizeencoded | add-self-loops --self-loop-scale=0.1 final.mdl > HCLG.fst
            gmm-latgen-faster --acoustic-scale=0.1 --beam=16 --lattice-beam=8 final.mdl HCLG.fst \
                ark:{name}.feats ark:{export}/lattices.ark
        """)
        return export / "lattices.ark"

    def best_paths(self, export, n=1):
        """The output symbols of each utterance's n best paths, by ids such as u000-1."""
        printed = self.run(
            f"lattice-to-nbest --acoustic-scale=0.1 --n={n} ark:{export}/lattices.ark ark:- |"
            "nbest-to-linear ark:- ark:/dev/null ark,t:-"
        )
        words = read_symbols(export / "words.txt")
        return {
            id: [words[int(label)] for label in path] for id, *path in map(str.split, printed.splitlines())
        }

    def _lexicon(self, entries, words, ambiguous):
        """L.fst, with optional silence. Unless `ambiguous`, each entry ends in a disambiguation symbol."""
        first, homophones = len(self.phones), Counter()
        looped = [label for label, word in enumerate(words) if word.startswith("#")]
        lines = [
            "0 1 0 0 0.69",
            "0 1 1 0 0.69",
            *(f"1 1 {first + i} {label}" for i, label in enumerate(looped)),
        ]
        states = 2
        for word, way in entries:
            homophones[way] += 1
            ending = [] if ambiguous else [first + len(looped) + homophones[way]]
            labels = [*map(self.phones.index, way), *ending]
            path = [1, *range(states, states + len(labels) - 1), 0]
            lines += [
                f"{path[i]} {path[i + 1]} {label} {0 if i else words.index(word)}"
                for i, label in enumerate(labels)
            ]
            states += len(labels) - 1
        self._write("L.txt", [*lines, "1"])
        self._write("disambig", range(first, first + len(looped) + max(homophones.values()) + 1))
        self.run("fstcompile L.txt | fstarcsort --sort_type=olabel > L.fst")

    def _write(self, name, lines):
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines))
