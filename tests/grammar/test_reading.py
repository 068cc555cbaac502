import gzip
import random

import pytest
from support import SHARED, needs_shared

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.grammar.reading import is_grammar, read_grammar
from hvsfst.grammar.sampling import sample
from hvsfst.meanings.tree import format_meaning


def language(grammar):
    return {example.text: format_meaning(example.meaning) for example in sample(grammar, 100)}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("to new york{ city }", {"to new york": 'r(city="york")'}),
        ('to "New York"{city}', {"to new york": 'r(city="New York")'}),
        ("(to rome{city}){to}", {"to rome": 'r(to(city="rome"))'}),
        ("rome{to.city} ohio{to.state}", {"rome ohio": 'r(to(city="rome", state="ohio"))'}),
        ("a{x} b{x}", {"a b": 'r(x="a", x="b")'}),
        ("go [up]{way}", {"go": "r", "go up": 'r(way="up")'}),
        ('(any one){x = "dont care"} b{y:2!int} c{z=}', {"any one b c": 'r(x="dont care", y="2", z)'}),
        ("(the: two:2 :cups){n}", {"the two": 'r(n="2 cups")'}),
        ('(telly | box):"the TV"{x}', {"telly": 'r(x="the TV")', "box": 'r(x="the TV")'}),
        ("8:30{time}", {"8:30": 'r(time="8:30")'}),
        ("(2..2){n}", {"2": 'r(n="2")', "two": 'r(n="2")'}),
        ("(desk - left){x} (lamp no. 2){y}", {"desk left lamp no 2": 'r(x="desk - left", y="lamp no. 2")'}),
        ("a <NULL> | b <VOID> | (/0/ c | /1/ d)", {"a": "r", "d": "r"}),
        ('a // b\n /* c */ am/fm "x;|y"', {"a am/fm x y": "r"}),
    ],
)
def test_what_an_expansion_means(grammar, body, expected):
    assert language(grammar(f"public <r> = {body};")) == expected


def test_a_rule_with_an_underscore_names_no_concept(grammar):
    found = language(grammar("public <_other> = hmm | thanks{thank=} bye{bye=};"))
    assert found == {"hmm": "", "thanks bye": "bye, thank"}


def test_tags_that_name_nothing_are_warned_of(grammar):
    with pytest.warns(HvsfstWarning, match=r"g.jsgf:1: scripts are not run, so 2 tag"):
        found = grammar('public <r> = a { if (x) {\n y = 1; \\} } b {out.city = "b"} c{z};')
    assert language(found) == {"a b c": 'r(z="c")'}
    with pytest.warns(HvsfstWarning, match="covers no words"):
        grammar("public <r> = a <NULL>{x=1};")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (
            "public <r> = <list>;\n<list> = <list> and x | x;",
            ":2: the rule <list> refers to itself on the left",
        ),
        ("public <nest> = a <nest> b | c;", ":1: the rule <nest> refers to itself in the centre"),
        ("public <a> = x | <b> y;\n<b> = z <a>;", "<a> refers to itself through <b> on the left"),
        ("public <a> = x [<a>{more}];", "<a> refers to itself inside a tag"),
        ("public <a> = x <a>;", "<a> refers to itself and can never end"),
        ("public <a> = <VOID>;", "can never be said"),
        ("public <a> = /2/ x | y;", "1 of 2 alternatives have a weight"),
        ("public <a> = /-1/ x | /1/ y;", "a weight of 0 or more"),
        ("public <a> = /0/ x | /0/ y;", "every alternative"),
        ("public <a> = x\n<b> = y;", ":2: .*end the rule before this one with ;"),
        ("public <a> = (x | y;", r"expected '\)'"),
        ("public <a> = x {y;", "close what it opens"),
        ("public <a> = x | ;", "expected a word"),
        ("public <a> = x;\n<a> = y;", "already defined on line 1"),
        ("public <a> =\n<b>;", ":2: <b> is not defined"),
        ("public <a> = $city;", r"no list for \$city"),
        ("import <lost.*>; public <a> = x;", "needs lost.gram"),
        ("import <../../x.y>; public <a> = x;", "expected <grammar.rule>"),
        ("<a> = x;", "no public rule"),
        ("public <a> = (x{y}){z=1};", "both a value and tags"),
        ("public <a> = 1..99999;", "holds 99999 numbers"),
        ("public <a> = " + "(" * 999 + "x" + ")" * 999 + ";", "nested deeper"),
        (
            "<0> = x; public " + "".join(f"<{n}> = <{n - 1}> <{n - 1}>;" for n in range(40, 0, -1)),
            "over the limit",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_faults_give_the_line_and_the_cause(grammar, text, fault):
    with pytest.raises(InputError, match=fault):
        grammar(text)


@pytest.mark.filterwarnings("ignore::hvsfst.base.errors.HvsfstWarning")
def test_a_damaged_grammar_is_read_or_refused(grammar):
    text = 'grammar g; public <a> = /2/ [x:1]+ {t} | /1/ ("y z" <b>){u=v}; <b> = 1..3 | w <b>; // c'
    chance = random.Random(0)
    for _ in range(400):
        at = chance.randrange(len(text))
        try:
            assert sample(grammar(text[:at] + chance.choice(text) + text[at + chance.randrange(3) :]), 3)
        except InputError as error:
            assert error.source


def test_a_long_chain_of_rules(grammar):
    text = "public " + "".join(f"<r{n}> = <r{n + 1}>;" for n in range(2000)) + "<r2000> = end{x};"
    assert language(grammar(text)) == {"end": 'r0(x="end")'}


def test_imports(grammar, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "one.gram").write_text("grammar lib.one; public <x> = <y>; <y> = a; public <z> = no;")
    (tmp_path / "two.jsgf").write_text("grammar two; public <x> = b;")
    assert language(grammar("import <lib.one.*>; public <r> = <x> <two.x> <z>; <z> = c;")) == {"a b c": "r"}
    with pytest.raises(InputError, match="could come from"):
        grammar("import <lib.one.*>; import <two.x>; public <r> = <x>;")
    with pytest.raises(InputError, match="no public rule <y>"):
        grammar("import <lib.one.y>; public <r> = <y>;")


def test_lists_come_from_the_argument_or_from_beside_the_grammar(grammar, tmp_path):
    (tmp_path / "slots").mkdir()
    (tmp_path / "slots" / "colors").write_text("(scarlet | deep red):red\nnavy:blue\n")
    text = "public <r> = $colors{c};"
    assert language(grammar(text, {"colors": ["Teal"]})) == {"teal": 'r(c="Teal")'}
    found = language(grammar(text))
    assert (found["deep red"], found["navy"]) == ('r(c="red")', 'r(c="blue")')


@pytest.mark.parametrize("encoding", ["ISO8859-5", "utf-16", "utf-8-sig"])
def test_encodings_and_gzip(tmp_path, encoding):
    text = f"#JSGF V1.0 {encoding} ru;\r\ngrammar g;\r\npublic <да> = да;"
    (tmp_path / "g").write_bytes(gzip.compress(text.encode(encoding)))
    assert is_grammar(tmp_path / "g")
    assert language(read_grammar(tmp_path / "g")) == {"да": "да"}


def test_other_things_are_not_grammars(tmp_path):
    (tmp_path / "f").write_text("grammar lesson; please => book")
    assert not any(map(is_grammar, [tmp_path / "f", tmp_path, tmp_path / "absent", "-"]))


@needs_shared
def test_real_samples():
    paths = list((SHARED / "formats" / "jsgf").rglob("*.gram"))
    assert paths and all(map(is_grammar, paths))
    found = {path.stem: language(read_grammar(path, {"colors": ["red"]})) for path in paths}
    assert found["ChangeLight"]["make it red"] == 'ChangeLight(color="red")'
    assert found["SetTimer"]["set a timer for one minute"] == 'SetTimer(minutes="1")'
    assert found["test"]["another"] == "nestedRightRecursion"
