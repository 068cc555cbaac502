import json
import math
import random
import time
import warnings
from collections import Counter

import pytest
from support import ROOT

from hvsfst.base import limits
from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.spans import merge_parents
from hvsfst.grammar.compiling import compile_grammar
from hvsfst.grammar.reading import read_grammar
from hvsfst.grammar.sampling import sample
from hvsfst.meanings.tree import Concept, format_meaning
from hvsfst.text.normalise import words

pynini = pytest.importorskip("pynini")


def paths(fst, longest):
    """(words, output symbols) -> probability, for every path of up to `longest` words."""
    found, waiting = Counter(), [(fst.start(), (), (), 0.0)] if fst.num_states() else []
    while waiting:
        state, said, output, cost = waiting.pop()
        if (final := float(fst.final(state))) < math.inf:
            found[said, output] += math.exp(-cost - final)
        for arc in fst.arcs(state):
            more = (*said, fst.input_symbols().find(arc.ilabel)) if arc.ilabel else said
            symbols = (*output, fst.output_symbols().find(arc.olabel)) if arc.olabel else output
            if len(more) <= longest:
                waiting.append((arc.nextstate, more, symbols, cost + float(arc.weight)))
    return found


def meaning(output, values):
    stack = [("", [], [])]
    for symbol in output:
        if symbol.startswith("("):
            stack.append((symbol[1:], [], []))
        elif symbol != ")":
            stack[-1][2].append(symbol)
        else:
            push, children, said = stack.pop()
            name, equals, fixed = push.partition("=")
            listed = (v for v, ways in values.get(name, {}).items() if said in map(words, [v, *ways]))
            value = json.loads(fixed) if fixed else next(listed, " ".join(said)) if equals else None
            stack[-1][1].append(Concept(name, value, tuple(children)))
    return tuple(stack[0][1])


def parse(compiled, text):
    fst, values = compiled
    sentence = pynini.accep(text, token_type=fst.input_symbols())
    found = Counter()
    lattice = pynini.compose(sentence, fst).set_input_symbols(fst.input_symbols())
    for (_, output), probability in paths(lattice.set_output_symbols(fst.output_symbols()), 99).items():
        found[format_meaning(merge_parents(meaning(output, values)))] += probability
    return found


def assert_well_formed(fst):
    stacks, waiting = {fst.start(): ()}, [fst.start()]
    while waiting:
        stack = stacks[state := waiting.pop()]
        assert not stack or float(fst.final(state)) == math.inf
        for arc in fst.arcs(state):
            symbol, after = fst.output_symbols().find(arc.olabel), stack
            if arc.ilabel:
                echoes = stack and stack[-1].endswith("=")
                assert symbol == (fst.input_symbols().find(arc.ilabel) if echoes else "<eps>")
            else:
                assert symbol[0] in "()" and " " not in symbol
                after = stack[:-1] if symbol == ")" else (*stack, symbol)
            if arc.nextstate not in stacks:
                waiting.append(arc.nextstate)
            assert stacks.setdefault(arc.nextstate, after) == after
    silent = pynini.compose(pynini.accep(""), fst, connect=False)
    assert silent.properties(pynini.ACYCLIC, True) == pynini.ACYCLIC


LONGEST = 3
SILENCE = Counter({((), (), ()): 1.0})


def mix(*weighted):
    found = Counter()
    for weight, distribution in weighted:
        for outcome, probability in distribution.items():
            found[outcome] += weight * probability
    return found


def then(first, second):
    found = Counter()
    for one, p in first.items():
        for two, q in second.items():
            if len(one[0]) + len(two[0]) <= LONGEST:
                found[tuple(a + b for a, b in zip(one, two, strict=True))] += p * q
    return found


def loop(step, end):
    """The distribution of x = step x | end, by iteration."""
    found = Counter()
    for _ in range(45):
        found = mix((0.5, then(step, found)), (0.5, end))
    return found


def tagged(name, inner, value):
    found = Counter()
    for (said, written, concepts), probability in inner.items():
        concept = Concept(name, value(written), concepts)
        found[said, written, (concept,) if said else ()] += probability
    return found


def invent(chance, depth, rules):
    """A random expansion, and by brute force its (words, written, concepts) -> probability."""
    kind = chance.choice("wwsn" if depth == 0 else "wccaaotttfpr")
    word = chance.choice("ab")
    if kind in "wsn":
        one = Counter({((word,), (word if kind == "w" else "z",), ()): 1.0})
        return {"w": (word, one), "s": (f"{word}:z", one), "n": ("<NULL>", SILENCE)}[kind]
    (x, p), (y, q) = invent(chance, depth - 1, rules), invent(chance, depth - 1, rules)
    holds_tags = "{" in x or "<t" in x
    if kind == "c":
        return f"({x} {y})", then(p, q)
    if kind == "a":
        return f"(/3/ {x} | /1/ {y})", mix((0.75, p), (0.25, q))
    if kind == "p":
        return f"({x})+", then(p, loop(p, SILENCE))
    if kind == "r":
        name = f"<{'t' if holds_tags or '{' in y or '<t' in y else 'r'}{len(rules)}>"
        rules.append(f"{name} = {x} {name} | {y};")
        return name, loop(p, q)
    if kind == "f" and not holds_tags:
        return f"({x}){{k=v w}}", tagged("k", p, lambda _: "v w")
    if kind == "t":
        return f"({x}){{k}}", tagged("k", p, lambda written: None if holds_tags else " ".join(written))
    return f"[{x}]", mix((0.5, p), (0.5, SILENCE))


def test_random_grammars_agree_with_brute_force(grammar, recwarn):
    warnings.simplefilter("always")
    compared = 0
    for seed in range(150):
        rules = []
        body, distribution = invent(random.Random(seed), 3, rules)
        recwarn.clear()
        fst, values = compile_grammar([grammar(f"public <top> = {body}; {' '.join(rules)}")])
        assert_well_formed(fst)
        if any("too many wordings" in str(warning.message) for warning in recwarn):
            continue
        expected, found = Counter(), Counter()
        for (said, _, concepts), probability in tagged("top", distribution, lambda _: None).items():
            expected[said, concepts] += probability
        for (said, output), probability in paths(fst, LONGEST).items():
            found[said, meaning(output, values)] += probability
        assert found == pytest.approx(expected, rel=1e-4), body
        compared += 1
    assert compared > 130


def test_weights(grammar):
    compiled = compile_grammar([grammar("public <r> = /3/ very+ | / 2.5e0 / quite | /1f/ not;")])
    for text, share in {"very": 1.5, "very very": 0.75, "quite": 2.5, "not": 1}.items():
        assert parse(compiled, text) == pytest.approx({"r": share / 6.5})
    assert not parse(compiled, "not quite")


def test_mutual_right_recursion(grammar):
    compiled = compile_grammar([grammar("public <a> = x{x} [<b>]; <b> = y <a>;")])
    assert parse(compiled, "x y x") == pytest.approx({'a(x="x", x="x")': 0.25})


def test_public_rules_are_equally_likely_across_grammars(grammar):
    million = grammar(
        "public <stop> = stop; public <dial> = (<d><d><d><d><d><d>){n}; <d> = 0|1|2|3|4|5|6|7|8|oh;"
    )
    compiled = compile_grammar([million, grammar("public <go> = go;")])
    assert compiled[0].num_states() < 30
    assert parse(compiled, "stop") == pytest.approx({"stop": 1 / 3})
    assert parse(compiled, "1 oh 3 4 5 6") == pytest.approx({'dial(n="1 oh 3 4 5 6")': 1e-6 / 3}, rel=1e-4)


def test_a_word_with_two_readings(grammar):
    compiled = compile_grammar([grammar("public <r> = /3/ <c>{from}+ | /1/ <c>{to}+; <c> = boston;")])
    assert parse(compiled, "boston") == pytest.approx({'r(from="boston")': 3 / 8, 'r(to="boston")': 1 / 8})


def test_values_come_back_as_written(grammar):
    lamps = {"lamp": {"desk - left": ["mine"], "lamp no. 2": [], "a": []}}
    compiled = compile_grammar([grammar("public <r> = [a] $lamp{lamp}+;", lamps)])
    assert compiled[1] == lamps
    assert list(parse(compiled, "mine lamp no 2 a")) == ['r(lamp="a", lamp="desk - left", lamp="lamp no. 2")']


def test_the_same_words_may_give_a_name_different_values(grammar):
    compiled = compile_grammar(
        [grammar('public <a> = heat (up:"very hot" | off){x}; public <b> = fan up{x};')]
    )
    found = [next(iter(parse(compiled, text))) for text in ("heat up", "heat off", "fan up")]
    assert found == ['a(x="very hot")', 'a(x="off")', 'b(x="up")']


def test_an_endless_leaf_cannot_be_substituted(grammar):
    with pytest.warns(HvsfstWarning, match=r"g.jsgf:1: \{n\} has too many wordings"):
        compiled = compile_grammar([grammar("public <r> = (one:1)+{n};")])
    assert list(parse(compiled, "one one")) == ['r(n="one one")']


def test_a_long_list_is_a_prefix_tree(grammar):
    songs = {"song": [f"w{n // 300} w{n % 300}" for n in range(100_000)]}
    start = time.process_time()
    compiled = compile_grammar([grammar("public <play> = [please] play $song{song};", songs)])
    assert time.process_time() - start < 15
    assert compiled[0].num_states() < 400
    assert parse((compiled[0], {}), "play w7 w9") == pytest.approx({'play(song="w7 w9")': 0.5e-5}, rel=1e-4)


def test_a_grammar_that_unfolds_too_far_is_named(grammar, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCS", 1000)
    text = "<0> = x; public " + "".join(f"<{n}> = <{n - 1}> a | <{n - 1}> b;" for n in range(40, 0, -1))
    with pytest.raises(InputError, match="<40> takes over the limit"):
        compile_grammar([grammar(text)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["travel", "tourist", "home"])
def test_the_shipped_grammars_accept_their_own_samples(name):
    found = read_grammar(ROOT / "grammars" / f"{name}.jsgf")
    compiled = compile_grammar([found])
    assert_well_formed(compiled[0])
    for example in sample(found, 100):
        assert list(parse(compiled, example.text)) == [format_meaning(example.meaning)], example.text
