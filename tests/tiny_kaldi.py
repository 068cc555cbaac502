"""Monophone recognisers made with Kaldi's programs alone: a GMM, and from it a chain model for Vosk."""

import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from recognisers import read_symbols, speak

_CONTEXT = "fstcomposecontext --context-size=1 --central-position=0 --read-disambig-syms=disambig ilabels"
_CONTEXT += " | fstarcsort"
_CHAIN_STATE = "<ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5"
_VOSK_OPTIONS = """--beam=13.0 --lattice-beam=6.0 --max-active=7000 --acoustic-scale=1.0
    --frame-subsampling-factor=3 --endpoint.silence-phones=1""".split()  # noqa: SIM905


def _tdnn(pdfs, width=96):
    """The lines of an nnet3 configuration. Batch normalisation of the input stands in for CMVN."""
    affine = "type=NaturalGradientAffineComponent learning-rate=0.003 max-change=0.75"
    layers = [("type=BatchNormComponent dim=13", "{0}")]
    for inputs, step in ((13, 1), (width, 1), (width, 3), (width, 3)):
        spliced = f"Append(Offset({{0}},-{step}),{{0}},Offset({{0}},{step}))"
        layers.append((f"{affine} input-dim={3 * inputs} output-dim={width}", spliced))
        layers.append((f"type=RectifiedLinearComponent dim={width}", "{0}"))
        layers.append((f"type=BatchNormComponent dim={width}", "{0}"))
    layers.append((f"{affine} input-dim={width} output-dim={pdfs} param-stddev=0 bias-stddev=0", "{0}"))
    below = "input"
    yield "input-node name=input dim=13"
    for number, (component, reads) in enumerate(layers):
        yield f"component name=n{number} {component}"
        yield f"component-node name=n{number} component=n{number} input={reads.format(below)}"
        below = f"n{number}"
    yield f"output-node name=output input={below} objective=linear"


def _entries(export):
    """Those of an export's lexicon.txt that its graph uses."""
    words = set(read_symbols(export / "words.txt"))
    rows = map(str.split, (export / "lexicon.txt").read_text().splitlines())
    return [(word, tuple(way)) for word, *way in rows if word in words]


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

    def record(self, name, sentences, voices, noise=0.004):
        """Speech and its features. The sentences' ids are u000, u001 and so on."""
        for i, sentence in enumerate(sentences):
            speak(sentence, self.folder / f"{name}{i}.wav", voices[i % len(voices)], noise, i)
        self._write(f"{name}.text", (f"u{i:03} {sentence}" for i, sentence in enumerate(sentences)))
        self._write(f"{name}.scp", (f"u{i:03} {name}{i}.wav" for i in range(len(sentences))))
        self.run(
            f"compute-mfcc-feats --use-energy=false scp:{name}.scp ark:{name}.mfcc;"
            f"apply-cmvn-sliding --center=true ark:{name}.mfcc ark:- | add-deltas ark:- ark:{name}.feats"
        )

    def train(self, sentences, dictionary, voices, noise=0.004):
        self.record("train", sentences, voices, noise)
        words = ["<eps>", *sorted({word for sentence in sentences for word in sentence.split()})]
        self._lexicon([(word, way) for word in words[1:] for way in dictionary[word]], words, ambiguous=True)
        labels = (" ".join(str(words.index(word)) for word in sentence.split()) for sentence in sentences)
        self._write("text", (f"u{i:03} {line}" for i, line in enumerate(labels)))
        self._topology(
            "topo", [f"<PdfClass> {s} <Transition> {s} 0.75 <Transition> {s + 1} 0.25" for s in range(3)]
        )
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

    def train_chain(self, epochs):
        """A small TDNN by LF-MMI, on the GMM's alignments. Its features are not normalised, as in Vosk."""
        self._topology("chain.topo", [_CHAIN_STATE])
        self._write("chain.config", _tdnn(pdfs=2 * (len(self.phones) - 1)))
        self.run(f"""
            gmm-init-mono chain.topo 13 - chain.tree | copy-transition-model - chain.trans
            ali-to-phones final.mdl ark:ali ark:- | chain-est-phone-lm --ngram-order=2 \
                --no-prune-ngram-order=2 --num-extra-lm-states=0 ark:- phones.fst
            chain-make-den-fst chain.tree chain.trans phones.fst den.fst norm.fst
            ali-to-phones --write-lengths=true final.mdl ark:ali ark:- |
                chain-get-supervision --frame-subsampling-factor=3 chain.tree chain.trans ark:- ark:- |
                nnet3-chain-get-egs --left-context=9 --right-context=9 --num-frames=60 \
                    --frame-subsampling-factor=3 norm.fst ark:train.mfcc ark,s,cs:- ark:egs
            nnet3-init chain.config chain.raw
            for epoch in $(seq {epochs}); do
                nnet3-chain-copy-egs --frame-shift=$((epoch % 3 - 1)) ark:egs ark:- |
                    nnet3-chain-shuffle-egs --srand=$epoch ark:- ark:- |
                    nnet3-chain-merge-egs --minibatch-size=1:8 ark:- ark:- |
                    nnet3-chain-train --use-gpu=no --l2-regularize=0.0005 --leaky-hmm-coefficient=0.1 \
                        chain.raw den.fst ark:- chain.raw
            done
            nnet3-am-init chain.trans chain.raw chain.mdl
        """)

    def decode(self, export, name):
        """Decode with the GMM and an export's graph. Gives the lattices' file."""
        self._graph(export, "tree", "final.mdl", loop_scale=0.1)
        self.run(
            "gmm-latgen-faster --acoustic-scale=0.1 --beam=16 --lattice-beam=8 final.mdl HCLG.fst"
            f" ark:{name}.feats ark:{export}/lattices.ark"
        )
        return export / "lattices.ark"

    def vosk_with_graph(self, folder, export):
        """A Vosk model whose HCLG is made of an export for Kaldi."""
        self._graph(export, "chain.tree", "chain.mdl", loop_scale=1.0)
        self._vosk_folder(folder)
        self.run(f"cp HCLG.fst {export}/words.txt {folder}/graph")
        return folder

    def vosk_with_lexicon(self, folder, export):
        """A Vosk model that takes a list of phrases, and knows the words of an export for Kaldi.

        Its HCL is made as by mkgraph_lookahead.sh.
        """
        entries = [("[unk]", ("SIL",)), *_entries(export)]
        words = ["<eps>", *dict(entries)]
        self._lexicon(entries, words, ambiguous=False)
        self._vosk_folder(folder)
        programs = Path(shutil.which("make-h-transducer")).parent
        self.run(f"""
            fstdeterminizestar L.fst | {_CONTEXT} > CL.fst
            make-h-transducer --disambig-syms-out=disambig_tids ilabels chain.tree chain.mdl > H.fst
            fsttablecompose H.fst CL.fst | fstdeterminizestar |
                add-self-loops --disambig-syms=disambig_tids --self-loop-scale=1.0 chain.mdl |
                fstarcsort --sort_type=olabel |
                LD_LIBRARY_PATH={programs}/../lib/fst {programs}/fstconvert --fst_type=olabel_lookahead \
                    --save_relabel_opairs=relabel - {folder}/graph/HCLr.fst
            cp disambig_tids {folder}/graph/disambig_tid.int
            echo 0 | fstcompile > {folder}/graph/Gr.fst
        """)
        relabelled = dict(map(str.split, (self.folder / "relabel").read_text().splitlines()))
        lines = (f"{word} {relabelled.get(str(label), label)}" for label, word in enumerate(words))
        self._write(folder / "graph/words.txt", lines)
        return folder

    def _vosk_folder(self, folder):
        self.run(f"mkdir -p {folder}/{{am,conf,graph}}; cp chain.mdl {folder}/am/final.mdl")
        self._write(folder / "conf/mfcc.conf", ["--use-energy=false"])
        self._write(folder / "conf/model.conf", _VOSK_OPTIONS)

    def _graph(self, export, tree, model, loop_scale):
        """HCLG.fst, of an export's G.fst and lexicon.txt."""
        self._lexicon(_entries(export), read_symbols(export / "words.txt"), ambiguous=False)
        self.run(f"""
            fsttablecompose L.fst {export}/G.fst | fstdeterminizestar --use-log=true |
                fstminimizeencoded | fstpushspecial | {_CONTEXT} > CLG.fst
            make-h-transducer --disambig-syms-out=disambig_tids ilabels {tree} {model} > H.fst
            fsttablecompose H.fst CLG.fst | fstdeterminizestar --use-log=true | fstrmsymbols disambig_tids |
                fstrmepslocal | fstminimizeencoded |
                add-self-loops --self-loop-scale={loop_scale} {model} > HCLG.fst
        """)

    def _topology(self, name, states):
        phones = " ".join(map(str, range(1, len(self.phones))))
        lines = [f"<State> {number} {state} </State>" for number, state in enumerate([*states, ""])]
        opening = f"<Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>"
        self._write(name, [opening, *lines, "</TopologyEntry> </Topology>"])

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
