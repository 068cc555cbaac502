import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, needs_shared

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.example import UNKNOWN_WORD
from hvsfst.corpus.reading import read_corpus
from hvsfst.corpus.spans import Sentence
from hvsfst.meanings.tree import format_meaning, leaves
from hvsfst.text.normalise import words


@pytest.fixture
def read(tmp_path):
    def read(text="", **named):
        for name, content in (named or {"data": text}).items():
            (tmp_path / name.replace("_", ".")).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        return read_corpus(tmp_path)

    return read


def meanings(corpus):
    return [format_meaning(example.meaning) for example in corpus.examples]


def spoken(example):
    return [
        " ".join(words(example.text)[slice(*leaf.span)]) for _, leaf in leaves(example.meaning) if leaf.span
    ]


CHUNKS = [
    {"text": "Go to "},
    {"text": "São Paulo", "slot_name": "city", "entity": "place"},
    {"text": ", now"},
]
ONE_EXAMPLE = {
    "rasa": "nlu:\n- intent: go\n  examples: |\n    - Go to [São Paulo](city), now\n",
    "rasa list": "nlu:\n- intent: go\n  examples:\n  - text: Go to [São Paulo](city), now\n    metadata: 1\n",
    "snips json": json.dumps(
        {"intents": {"go": {"utterances": [{"data": CHUNKS}]}}, "entities": {}}, indent=1
    ),
    "snips benchmark": json.dumps({"go": [{"data": CHUNKS}]}),
    "snips yaml": "type: intent\nname: go\nutterances:\n- Go to [city:place](São Paulo), now\n",
    "bio": "Go O\nto O\nSão B-city\nPaulo I-city\n, O\nnow O\ngo\n",
    "bio numbered": "# text: x\n1\tGo\tgo\tO\n2\tto\tgo\tO\n3\tSão Paulo\tgo\tS-city\n4\tnow\tgo\tO\n",
    "massive": '{"id": "1", "intent": "go", "utt": "else", "annot_utt": "Go to [city : São Paulo] now"}\n',
    "top": "domain\ttext\ttree\nx\tGo there\t[IN:go Go to [SL:city São Paulo ] , now ] \n",
    "csv": 'My title\n\nMeaning;Text\n"go(city=""São Paulo"")";Go to São Paulo, now\n;\n',
    "tsv": 'text\tmeaning\n"Go" to São Paulo now\tgo(city="São Paulo")\n',
    "text": "# trips\ngo:\n  Go to [São Paulo](city), now\n",
    "arrow": 'Go to São Paulo, now => go(city="São Paulo")\n',
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("format", ONE_EXAMPLE)
def test_every_format_gives_the_same_example_however_it_is_saved(read, format):
    text = ONE_EXAMPLE[format]
    corpus = read(text)
    assert meanings(corpus) == ['go(city="São Paulo")']
    assert words(corpus.examples[0].text) == ["go", "to", "são", "paulo", "now"]
    assert spoken(corpus.examples[0]) == ([] if format in ("csv", "tsv", "arrow") else ["são paulo"])
    for encoding, end in [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")]:
        assert read(f"\n{text}\n\n".replace("\n", end).encode(encoding)) == corpus


@pytest.mark.filterwarnings("ignore::hvsfst.base.errors.HvsfstWarning")
@pytest.mark.parametrize("format", ONE_EXAMPLE)
def test_a_damaged_file_is_read_or_refused_in_one_line(read, format):
    text = ONE_EXAMPLE[format]
    for at in range(0, len(text), 3):
        for damaged in (
            text[:at],
            text[:at] + text[at + 1 :],
            text[:at] + '[]{":\n'[at // 3 % 6] + text[at:],
        ):
            try:
                read(damaged)
            except InputError as error:
                assert error.source and "\n" not in str(error)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('nlu:\n- intent: a\n  examples: |\n    - [x]{"role": "to"}\n', ':4: .*"entity"'),
        ("nlu:\n- intent: a\n  examples: b\n  examples: c\n", ":4: the key 'examples' comes twice"),
        ("nlu:\n- &a [*a]\n", ":2: .*before its anchor"),
        ("nlu:\n- " + "[" * 500 + "]" * 500, "nested deeper"),
        ("nlu:\n- &a0 [x]\n" + "".join(f"- &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "aliases add"),
        ("type: intent\nname: a\nutterances:\n- to [city\n", ":4: found a broken slot"),
        ("a O\nb B-x\nc X\nd O\n", ":3: found 'c X'"),
        ('{"intent": "a", "annot_utt": "at [time: five]"}', ":1: found a broken slot"),
        ("[IN:A b ]\n[IN:A [SL:B c ]\n", ":2: found no ]"),
        ("[IN:A b ] ]\n", ":1: .*after the end"),
        ("text,meaning\nyes, please,affirm\n", ":2: found 3 cells"),
        ('text,meaning\n"yes,affirm\nno,negate\n', ":2: not valid CSV"),
        ("My title\nyes => affirm\n", ":1: found 'My title'"),
        ("a:\n to [rome] (city)\n", ":2: found a broken slot"),
        ("a:\n yes\nbook a table:\n please\n", ":3: .*heading"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_give_the_line_and_the_cause(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


def test_rasa_roles_groups_synonyms_and_lookups_across_files(read):
    nlu = """nlu:
- intent: no
  examples: |
    - from [NYC]{"entity": "city", "role": "from"} to [la](city:Los Angeles)
    - [big]{"entity": "size", "group": 1} [ham]{"entity": "top", "group": 1}, [egg]{"entity":"top","group":2}
"""
    lists = """nlu:
- synonym: New York
  examples: |
    - nyc
- lookup: agent
  examples: [007, off]
- regex: code
  examples: |
    - \\d+
"""
    with pytest.warns(HvsfstWarning) as caught:
        corpus = read(nlu_yml=nlu, lists_yml=lists, stories_yml="stories:\n- story: a\n")
    assert meanings(corpus) == [
        'no(city="Los Angeles", from(city="New York"))',
        'no(group(size="big", top="ham"), group(top="egg"))',
    ]
    assert spoken(corpus.examples[0]) == ["nyc", "la"]
    assert corpus.values == {
        "agent": {"007": [], "off": []},
        "city": {"New York": ["nyc"], "Los Angeles": ["la"]},
    }
    assert ["regex" in str(w.message) for w in caught] == [True, False, False]


def test_snips_bare_slots_take_their_entities_values(read):
    intent = "type: intent\nname: go\nslots: [{name: to, entity: city}]\nutterances:\n"
    intent += "- to [to]\n- for [to] [day:weekday]\n- see [to](Big Apple)\n"
    with pytest.warns(HvsfstWarning, match=r"\[day\] has no value"):
        corpus = read(a_yaml=intent, b_yaml="type: entity\nname: city\nvalues: [no, [new york, big apple]]")
    assert meanings(corpus) == [
        'go(to="no")',
        f'go(day="{UNKNOWN_WORD}", to="new york")',
        'go(to="new york")',
    ]
    assert corpus.values == {"to": {"no": [], "new york": ["big apple"]}}


def test_parallel_bio(read, tmp_path):
    tags = "I-to.city B-to.city B-to.state O B-gate\nO\n"
    corpus = read(seq_in="rome york ohio gate a\n\nhi\n", seq_out=tags, label="get_go#get_fare\nget_hi\n")
    assert meanings(corpus) == [
        'get_go-get_fare(gate="a", to(city="rome", city="york", state="ohio"))',
        "get_hi",
    ]
    assert read_corpus([tmp_path / "seq.in", tmp_path / "seq.out"]) == corpus
    with pytest.raises(InputError, match=r"seq.in:3: found 1 words but 2 tags"):
        read(seq_out=tags[:-1] + " O")
    with pytest.raises(InputError, match="1 in label"):
        read(label="go")


def test_massive_holds_out_its_other_partitions(read):
    rows = [{"intent": "a", "annot_utt": "at [time : 5 : 30]", "partition": p} for p in ("test", "train")]
    with pytest.warns(HvsfstWarning, match="leaves out 1"):
        assert meanings(read("\n".join(map(json.dumps, rows)))) == ['a(time="5 : 30")']


def test_top_nests_and_finds_the_sentence_of_a_decoupled_tree(read):
    corpus = read(
        "[IN:GO to [SL:TO [IN:HOME home ] ] [SL:TO [IN:WORK work ] ] ]\nring Al\t[IN:CALL [SL:WHO Al ] ]"
    )
    assert meanings(corpus) == ["GO(TO(HOME), TO(WORK))", 'CALL(WHO="Al")']
    assert (spoken(corpus.examples[0]), corpus.examples[1].text) == (["home", "work"], "ring Al")


def test_typed_examples(read):
    corpus = read("go:\n- to [the big apple](to.city = new york) [NY](to.state)'s best\num =>\n")
    assert meanings(corpus) == ['go(to(city="new york", state="NY"))', ""]
    assert spoken(corpus.examples[0]) == ["the big apple", "ny"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.tuples(st.text("a1 -.,'(2)", min_size=1, max_size=3), st.booleans()), max_size=5))
def test_a_span_always_covers_the_words_of_its_leaf(pieces):
    sentence, made = Sentence(), []
    for text, is_leaf in pieces:
        if is_leaf and text.strip():
            made.append(sentence.leaf("x", text))
        else:
            sentence.add(text)
    said = words(sentence.text())
    assert all(said[slice(*leaf.span or (0, 0))] == words(leaf.value) for leaf in made)


@needs_shared
def test_real_samples():
    for path in (SHARED / "formats" / "train").iterdir():
        with warnings.catch_warnings(action="ignore"):
            corpus = read_corpus(path)
        assert any(spoken(example) for example in corpus.examples), path
        for example in corpus.examples:
            for _, leaf in leaves(example.meaning):
                if leaf.value:
                    ways = [leaf.value, *corpus.values.get(leaf.name, {}).get(leaf.value, ())]
                    assert words(example.text)[slice(*leaf.span)] in map(words, ways)


@needs_shared
@pytest.mark.filterwarnings("ignore:.*folder's name")
@pytest.mark.parametrize("name", ["atis", "snips"])
def test_real_bio_equals_the_rows(name):
    folder = SHARED / "data" / name
    assert meanings(read_corpus(folder / "bio" / "test")) == meanings(read_corpus(folder / "test.jsonl"))
