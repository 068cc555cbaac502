"""Whole orders and several requests, learnt from a few examples, as a user meets them."""

import json

import pytest
from support import run

import hvsfst

BAKERY = """
a croissant please | order(item="croissant")
can i have two bagels | order(count="2", item="bagel")
i would like a large latte | order(size="large", item="latte")
three small espressos | order(count="3", size="small", item="espresso")
get me a bagel with butter | order(item="bagel", extra="butter")
a scone with jam and cream | order(item="scone", extra="jam", extra="cream")
i'll have a latte with no sugar | order(item="latte", no(extra="sugar"))
two scones with butter but no jam | order(count="2", item="scone", extra="butter", no(extra="jam"))
give me a small tea with milk and honey | order(size="small", item="tea", extra="milk", extra="honey")
i want four muffins | order(count="4", item="muffin")
can i get an espresso | order(item="espresso")
a large tea no milk | order(size="large", item="tea", no(extra="milk"))
two large lattes please | order(count="2", size="large", item="latte")
a muffin and a small latte | order(item="muffin"), order(size="small", item="latte")
i'd like two teas and a croissant | order(count="2", item="tea"), order(item="croissant")
cancel the latte | cancel(item="latte")
take off the bagel | cancel(item="bagel")
cancel the muffins please | cancel(item="muffin")
forget the tea | cancel(item="tea")
what do i owe you | total
how much is that | total
what is the total | total
"""
ITEMS = ("croissant", "bagel", "latte", "espresso", "scone", "tea", "muffin")
VALUES = {
    "item": {item: [f"{item}s"] for item in ITEMS},
    "count": {"2": ["two"], "3": ["three"], "4": ["four"]},
    "size": ["small", "large"],
    "extra": ["butter", "jam", "cream", "sugar", "milk", "honey"],
    "bread": ["rye"],
}
DOORS = [
    *((f"lock the {door} door", f'lock(door="{door}")') for door in ("front", "back", "side")),
    *((f"open the {door} door", f'open(door="{door}")') for door in ("front", "back", "side")),
    *((f"dim the {room} lights", f'dim(room="{room}")') for room in ("hall", "kitchen", "bedroom")),
    ("what time is it", "time"),
    ("tell me the time", "time"),
]


@pytest.fixture(scope="module")
def bakery():
    """No example has `bread`, which may be declared all the same since it has a list."""
    rows = [tuple(line.split(" | ")) for line in BAKERY.strip().splitlines()]
    return hvsfst.train(rows, values=VALUES, slots=dict.fromkeys(VALUES, "closed"))


@pytest.fixture(scope="module")
def doors():
    return hvsfst.train(DOORS, values={"door": ["front", "back", "side"]})


def outline(nodes):
    """A tree in the order said, with its values alone."""
    return " ".join(
        f"{node['name']}({outline(node['children'])})"
        if "children" in node
        else node.get("value", node["name"])
        for node in nodes
    )


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("two muffins and three large teas", "order(2 muffin) order(3 large tea)"),
        ("a tea and a latte", "order(tea) order(latte)"),
        ("a bagel with jam and butter and a small espresso", "order(bagel jam butter) order(small espresso)"),
        ("a latte with milk and a latte with no milk", "order(latte milk) order(latte no(milk))"),
        ("a scone two bagels and four small lattes", "order(scone) order(2 bagel) order(4 small latte)"),
        ("a latte without sugar", "order(latte no(sugar))"),
        ("cancel the scone and give me two croissants", "cancel(scone) order(2 croissant)"),
    ],
)
def test_each_item_keeps_its_own_children(bakery, text, wanted):
    assert outline(bakery.parse(text)[0].tree) == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("lock the front door and dim the hall lights", "lock(front) dim(hall)"),
        (
            "dim the kitchen lights and then open the side door and tell me the time",
            "dim(kitchen) open(side) time",
        ),
        ("lock the back door and lock the side door", "lock(back) lock(side)"),
        ("lock the front and back doors", "lock(front back)"),
    ],
)
def test_requests_follow_in_turn_though_no_example_has_two(doors, text, wanted):
    assert outline(doors.parse(text)[0].tree) == wanted


def test_a_lattice_gives_the_same_tree(bakery):
    heard = [("two muffins and a large sea", 0.5), ("two muffins and a large tea", 0.5)]
    assert outline(bakery.decode(heard)[0].tree) == "order(2 muffin) order(large tea)"


def test_a_leaf_of_the_tree_has_its_slots_fields_in_json_and_python(bakery, tmp_path):
    text = "a large tea and a small tea and what is the total"
    bakery.save(tmp_path / "bakery.hvs")
    first = json.loads(run("parse", tmp_path / "bakery.hvs", text, "--json").stdout)["interpretations"][0]
    leaves = [{"name": slot["path"][-1], **slot} for slot in first["slots"]]
    assert [leaf["text"] for leaf in leaves] == ["large", "tea", "small", "tea"]
    orders = [{"name": "order", "children": children} for children in (leaves[:2], leaves[2:])]
    assert first["tree"] == [*orders, {"name": "total"}] == bakery.parse(text)[0].tree
