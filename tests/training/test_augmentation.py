"""The copies of examples that training adds."""

import pytest

from hvsfst.corpus.rows import example_from
from hvsfst.text.language import ENGLISH
from hvsfst.training.alignment import augmentation
from hvsfst.training.alignment.sentences import Preparer

PIZZAS = [
    ("a pizza with ham and no olives please", 'pizza(topping="ham", not(topping="olives"))'),
    ("a large pizza with extra cheese", 'pizza(size="large", more(amount="extra", topping="cheese"))'),
    ("no ham no tuna on a small one", 'pizza(not(topping="ham"), not(topping="tuna"), size="small")'),
]


def prepared(rows, lists=None):
    return list(Preparer([example_from(row) for row in rows], lists or {}, {}, 4).sentences())


def marked(sentence):
    """Its words, with each value's path before the words that its span names."""

    def path(item):
        return (path(sentence.items[item.parent]) + "." if item.parent >= 0 else "") + item.label.name

    words = list(sentence.words)
    for item in sentence.items:
        for start, end in item.spans:
            assert " ".join(sentence.words[start:end]) == item.value
            words[start] = f"{path(item)}={words[start]}"
    return " ".join(words)


def test_a_copy_has_its_new_values_where_its_spans_say():
    rows = [
        ("from a b to c", 'go(to(city="c"), from(city="a b"))'),
        ("to d e f now", 'go(to(city="d e f"))'),
        ("stay in x", 'stay(city="x")'),
        ("c to c", 'go(to(city="c"))'),
    ]
    lists = {"city": {"Listed Town": []}}
    seen = set()
    for copy in augmentation.with_other_values(prepared(rows * 5, lists), lists):
        words = list(copy.words)
        for item in sorted((item for item in copy.items if item.spans), key=lambda i: i.spans, reverse=True):
            assert " ".join(words[slice(*item.spans[0])]) == item.value
            words[slice(*item.spans[0])] = ["_"]
            seen.add((copy.items[0].label.name, item.value))
        assert " ".join(words) in ("from _ to _", "to _ now", "stay in _") and copy.heard
    assert seen == {("stay", "x"), ("stay", "listed town")} | {
        ("go", value) for value in ("a b", "c", "d e f", "listed town")
    }


def test_a_modifier_takes_what_its_parent_holds_and_the_other_items_keep_their_places():
    sentences = prepared(PIZZAS)
    before = list(map(marked, sentences))
    copies = set(map(marked, augmentation.with_other_modified(sentences)))
    extra = "pizza.not.more.amount=extra pizza.not.more.topping=cheese"
    hosts = [
        "a pizza with pizza.topping=ham and no {} please",
        "no {} no pizza.not.topping=tuna on a pizza.size=small one",
        "no pizza.not.topping=ham no {} on a pizza.size=small one",
    ]
    grafts = [extra, "pizza.not.size=large", "pizza.not.size=small"]
    assert copies <= {host.format(graft) for host in hosts for graft in grafts}
    assert sum(extra in copy for copy in copies) > 1
    assert list(map(marked, sentences)) == before


def test_an_excluded_value_gets_the_other_wordings_but_not_at_the_start_of_a_sentence():
    copies = set(map(marked, augmentation.with_other_exclusions(prepared(PIZZAS), ENGLISH)))
    hosts = [
        "a pizza with pizza.topping=ham and {} pizza.not.topping=olives please",
        "no pizza.not.topping=ham {} pizza.not.topping=tuna on a pizza.size=small one",
    ]
    assert copies <= {host.format(" ".join(one)) for host in hosts for one in ENGLISH.phrases("exclusions")}
    assert any("without pizza.not" in copy for copy in copies)


@pytest.mark.parametrize("others", [2, 5])
def test_a_value_that_seldom_follows_no_is_not_one_of_exclusion(others):
    rows = [("i said no ham", 'add(topping="ham")'), *[("add ham", 'add(topping="ham")')] * others]
    assert any(augmentation.with_other_exclusions(prepared(rows), ENGLISH)) == (others == 2)
