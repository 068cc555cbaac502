"""Files that the recognisers themselves wrote."""

import pytest
from pytest import approx
from support import SHARED, needs_shared

from hvsfst.lattices.checking import check
from hvsfst.lattices.formats import slf_syntax
from hvsfst.lattices.reading import read
from hvsfst.search.nbest import best_strings

pytestmark = needs_shared

FILES = """
formats/slf/htk_ami_escaped.lat.gz            slf           1    short amount of time
formats/slf/htk_georgian_posteriors.lat.gz    slf           1    მმ
formats/slf/kaldi_converted_rescored.lat.gz   slf           1    here we go
formats/slf/sphinx3_words_on_links.slf        slf           1    p i t t s b u r g h
formats/slf/sphinx4_base_longnames.slf        slf           1    the green one right in the middle
formats/slf/theanolm_quoted_utterance.slf     slf           1    it didn't elaborate
formats/slf/hparse_network.slf                slf           1
formats/sphinx/pocketsphinx_tail.lat          sphinx        1
formats/sphinx/pocketsphinx_unreachable.lat   sphinx        1    test
formats/sphinx/sphinx32_wsj.lat               sphinx        1    take fidelity's
formats/sphinx/sphinx3_pittsburgh.lat.gz      sphinx        1    p i t t s b u r g h
formats/kaldi/cebuano_nbest_binary.ark        kaldi         5    i kaw
formats/kaldi/theanolm_compact.txt            kaldi         1    it didn't elaborate
formats/kaldi/utils_compact.txt               kaldi         1    the dog is the man's best friend
formats/kaldi/utils_lattice.txt               kaldi         1    a b
formats/kaldi/weather_binary.lat.gz           kaldi         4    dalawang low pressure area
formats/kaldi/yesno_binary.lat.gz             kaldi         3    yes no no no no no no no
formats/mesh/kaldi_binary.sau                 sausage       5    a ko
formats/nbest/hvite_1best.mlf                 mlf           21   matikan ac
formats/nbest/rescore_columns.nbest           keyed         11   here we go
formats/nbest/sphinx3.nbest                   sphinx-nbest  1    p i t t s b u r g h
formats/openfst/kaldi_fst_archive.txt         openfst       1
formats/openfst/sphinx4_composeeps.fst.txt    openfst       1    d e a
formats/plf/cdec_compounds.plf                plf           5    in china rühren
formats/plf/cdec_features.plf                 plf           2    a b
formats/plf/fisher_dev.plf                    plf           6    tarde
formats/json/aws_alternatives.json            aws           1    she was gone out
formats/json/azure_batch.json                 azure         1    run alabama drivers license
formats/json/azure_detailed.json              azure         1    hello
formats/json/deepgram_prerecorded.json        deepgram      1    yep i said it before
formats/json/google_longrunning.json          google        1    how are you today
formats/json/google_node_client.json          google        1    there was a day
formats/json/vosk_alternatives.json           vosk          1    experience proves this
formats/json/watson_stream.json               watson        1    yes that's right
formats/json/watson_word_alternatives.json    watson        1    thunderstorms could produce
data/snips/dev.lat.txt.gz                     kaldi         700  i do like to have this track
data/dstc2/dev.mesh                           mesh          626  i'm looking for tuscan food
data/dstc2/dev.nbest.jsonl                    jsonl         556  i'm looking for tuscan food
data/dstc2/dev.jsonl                          jsonl         626  im looking for tuscan food
"""


@pytest.mark.parametrize("row", FILES.strip().split("\n"), ids=lambda row: row.split()[0])
def test_a_real_file(row):
    name, format, count, *first = row.split()
    path = SHARED / name
    words = path.with_name(path.name.split(".")[0] + ".words.txt")
    if not words.exists():
        needs_one = format in ("sausage", "openfst") or "cebuano" in name
        words = SHARED / "formats/kaldi/cebuano.words.txt" if needs_one else None
    lattices = [check(lattice) for lattice in read(path, words=words)]
    assert (lattices[0].format, len(lattices)) == (format, int(count))
    assert list(best_strings(lattices[0], 1)[0][0][: len(first)]) == first


def test_twin_files_have_the_same_strings_and_acoustic_costs(reader):
    (slf,) = read(SHARED / "formats/slf/theanolm_quoted_utterance.slf")
    twin = SHARED / "formats/kaldi/theanolm_compact"
    (kaldi,) = read(f"{twin}.txt", words=f"{twin}.words.txt")
    shares = [dict(best_strings(one, 100, one.acoustic / 100)) for one in (slf, kaldi)]
    assert shares[0] == approx(shares[1])


def test_the_compiled_scanner_agrees_with_the_general_parser(monkeypatch):
    paths = [*sorted((SHARED / "data/atis/dev-lattices").iterdir())[:5], SHARED / "formats/slf"]
    fast = list(read(paths))
    assert (fast[0].has_lm, fast[0].acoustic_scale) == (False, 0.1)
    monkeypatch.setattr(slf_syntax, "_scan", lambda *_: False)
    for one, other in zip(fast, read(paths), strict=True):
        assert (one.words, one.label.tolist()) == (other.words, other.label.tolist())
        assert one.costs() == approx(other.costs(), rel=1e-12)
