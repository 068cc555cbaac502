#!/usr/bin/env bash
# Meanings from Kaldi in one pass. Run it in a Kaldi recipe's folder, beside its steps/, utils/ and path.sh:
#
#     kaldi.sh MODEL.hvs data/local/dict exp/tri1 data/test OUT [options of hvsfst compile]
#
# The dict folder is the one that the acoustic model was trained with, and the data folder has its features.
# It prints each utterance's id and bracketed meaning. Only the first step needs Python.
# For a chain model, give mkgraph.sh --self-loop-scale 1.0, and decode with steps/nnet3/decode.sh.
set -euo pipefail
model=$1 dict=$2 acoustic=$3 data=$4 out=$5
decode=$acoustic/decode_$(basename "$out")
shift 5
. ./path.sh

{
    hvsfst compile "$model" -o "$out/export" --for kaldi --semantic --lexicon "$dict/lexicon.txt" "$@"
    rm -rf "$out/dict" "$out/lang" && mkdir "$out/dict"
    cp "$dict"/*.txt "$out/dict" && rm -f "$out"/dict/lexicon* && cp "$out"/export/lexicon*.txt "$out/dict"

    utils/prepare_lang.sh --extra-word-disambig-syms "$out/export/disambig.txt" \
        "$out/dict" "${OOV:-<unk>}" "$out/tmp" "$out/lang"
    fstcompile --isymbols="$out/lang/words.txt" --osymbols="$out/lang/words.txt" "$out/export/G.txt" |
        fstarcsort --sort_type=ilabel >"$out/lang/G.fst"
    utils/mkgraph.sh "$out/lang" "$acoustic" "$out/graph"
    # The intent is chosen before the first word, so a wide beam must keep it alive if that is misheard.
    steps/decode.sh --nj 1 --beam 24 --max-active 1500 --skip-scoring true "$out/graph" "$data" "$decode"
} >&2

# Replace each operation by its brackets, and drop the words that are outside a slot.
# A path that did not reach the end of the graph leaves brackets open, and has no meaning.
lattice-best-path --acoustic-scale=0.1 "ark:gunzip -c $decode/lat.1.gz|" ark,t:- |
    utils/int2sym.pl -f 2- "$out/lang/words.txt" |
    awk 'FILENAME == ARGV[1] { split($0, row, "\t"); brackets[row[1]] = row[2]; next }
         { line = $1
           for (i = 2; i <= NF; i++)
               if ($i in brackets) { line = line " " brackets[$i]; in_slot = (brackets[$i] ~ /=$/) }
               else if (in_slot) line = line " " $i
           print (gsub(/ \(/, "&", line) == gsub(/ \)/, "&", line) ? line : $1) }' "$out/export/operations.tsv" -
