"""The built-in kinds: any value, written any usual way, comes back as itself."""

from datetime import date, timedelta
from random import Random

import pytest
from babel.dates import format_date
from babel.numbers import format_currency
from dateutil.rrule import FR, MONTHLY, SU, rrule
from num2words import num2words

import hvsfst
from hvsfst.base.errors import InputError
from hvsfst.grammar.builtin.definitions import TOKEN, definition
from hvsfst.grammar.builtin.reader import reader
from hvsfst.grammar.builtin.transducer import Transducer
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.text.language import Language, as_language, with_data
from hvsfst.text.numerals import numerals

MONDAY = date(2027, 3, 1)


def resolved(kind, text, code="en"):
    language = Language(code)
    return value_type(kind, language).resolve_written(text, MONDAY)


def amounts(seed):
    random = Random(seed)
    return [*range(102), 1000, 10**6, *random.sample(range(30_000), 60), *random.sample(range(10**10), 20)]


@pytest.mark.parametrize("code", with_data())
def test_a_number_comes_back_as_itself(code):
    for value in amounts(0):
        grouped = f"{value:,}" if code == "en" else f"{value:,}".replace(",", ".")
        for text in (num2words(value, lang=code), str(value), grouped):
            assert resolved("number", text, code) == value, text
    for value in (-15, 2.5, 20.25, -3.5, 0.05):
        for text in (num2words(value, lang=code), str(value), str(value).replace(".", ",")):
            assert resolved("number", text, code) == value, text
    for value in range(1, 80):
        assert resolved("ordinal", num2words(value, lang=code, to="ordinal"), code) == value


@pytest.mark.parametrize("code", with_data())
def test_cldr_spellings_are_read_too(code):
    """They share no code with num2words, from which the number words come."""
    engine = pytest.importorskip("unicode_rbnf").RbnfEngine.for_language(code)
    for value in amounts(1):
        for text in engine.format_number(value).text_by_ruleset.values():
            assert resolved("number", text, code) == value, text


def test_digits_amounts_durations_times_and_dates_come_back():
    random = Random(0)
    for _ in range(60):
        code = "".join(random.choices("0123456789", k=random.randint(2, 10)))
        spelt = " ".join(num2words(int(digit)) for digit in code)
        assert {
            resolved("digits", t) for t in (code, " ".join(code), spelt, spelt.replace("zero", "oh"))
        } == {code}
        whole, cents = random.randint(1, 5000), random.randint(1, 99)
        for text in (f"${whole:,}.{cents:02}", f"{num2words(whole)} dollars and {num2words(cents)} cents"):
            assert resolved("money", text) == {"amount": float(f"{whole}.{cents:02}"), "currency": "USD"}
        hour, minute = random.randint(1, 11), random.randint(10, 59)
        said = num2words(hour), num2words(minute)
        for text in (
            "{} hours and {} minutes".format(*said),
            f"{hour}h{minute}",
            f"{60 * hour + minute}-minute",
        ):
            assert resolved("duration", text) == 3600 * hour + 60 * minute, text
        for text in (f"{hour}:{minute}pm", "{} {} p.m.".format(*said), f"{minute} minutes past {said[0]} pm"):
            assert resolved("time", text) == f"{hour + 12}:{minute}", text
        day = MONDAY + timedelta(random.randint(0, 360))
        month, nth = day.strftime("%B"), num2words(day.day, to="ordinal")
        for text in (
            f"the {nth} of {month}",
            f"{month} {day.day}, {day.year}",
            f"{day:%A} {month} {nth}",
            str(day),
        ):
            assert resolved("date", text) == day.isoformat(), text


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("number", "minus two and a half", -2.5),
        ("number", "21°C", 21),
        ("number", "2½", 2.5),
        ("number", "one point five million", 1_500_000),
        ("number", "twelve hundred", 1200),
        ("number", "ten degrees below zero", -10),
        ("number", "two thousand three thousand", None),
        ("number", "twenty twenty", None),
        ("code", "nineteen ninety one", 1991),
        ("digits", "double seven one", "771"),
        ("digits", "forty twenty two", "4022"),
        ("money", "$2 million", {"amount": 2_000_000, "currency": "USD"}),
        ("money", "twenty", {"amount": 20, "currency": None}),
        ("duration", "an hour and a half", 5400),
        ("duration", "three quarters of an hour", 2700),
        ("duration", "five minutes ten minutes", None),
        ("time", "quarter to eight pm", "19:45"),
        ("time", "quarter to one", "12:45"),
        ("time", "twelve am", "00:00"),
        ("time", "noon", "12:00"),
        ("time", "ten to midnight", "23:50"),
        ("time", "seven oh five", "07:05"),
        ("time", "25:00", None),
        ("date", "friday", "2027-03-05"),
        ("date", "monday", "2027-03-08"),
        ("date", "the day after tomorrow", "2027-03-03"),
        ("date", "february 29th", "2028-02-29"),
        ("date", "february thirtieth", None),
        ("number", "10000k", 10_000_000),
        ("number", "1 million 200 thousand", 1_200_000),
        ("number", "2 500", None),
        ("number", "two and fifty-four hundredths", 2.54),
        ("digits", "five five five twenty five hundred", "5552500"),
        ("digits", "1(800) 555-0100", "18005550100"),
        ("money", "thirty egyptian pounds", {"amount": 30, "currency": "EGP"}),
        ("money", "two hundred baht", {"amount": 200, "currency": "THB"}),
        ("money", "HK$ 5m", {"amount": 5_000_000, "currency": "HKD"}),
        ("money", "$20 CAD", {"amount": 20, "currency": "CAD"}),
        ("money", "two dollars and five", {"amount": 2.05, "currency": "USD"}),
        ("money", "ten dinars", None),
        ("money", "bob 20", None),
        ("duration", "two more minutes", 120),
        ("duration", "a minute thirty", 90),
        ("duration", "3/4 of an hour", 2700),
        ("duration", "five and half minutes", 330),
        ("duration", "90s", 90),
        ("time", "tonight at five", "17:00"),
        ("time", "quarter to twelve in the morning", "11:45"),
        ("time", "two at night", "02:00"),
        ("time", "15:00 in the morning", None),
        ("date", "friday after next", "2027-03-12"),
        ("date", "the last friday of april", "2027-04-30"),
        ("date", "the day before may 3rd", "2027-05-02"),
        ("date", "the 20th of last month", "2027-02-20"),
        ("date", "the 31st of next month", None),
        ("date", "good friday", "2027-03-26"),
    ],
)
def test_english(kind, text, value):
    assert resolved(kind, text) == value


@pytest.mark.parametrize(
    ("code", "kind", "text", "value"),
    [
        ("de", "number", "minus zweieinhalb", -2.5),
        ("de", "money", "1.200,50 €", {"amount": 1200.5, "currency": "EUR"}),
        ("de", "duration", "eine halbe Stunde", 1800),
        ("fr", "number", "nonante-deux pour cent", 92),
        ("fr", "duration", "une heure et demie", 5400),
        ("nl", "number", "tweeënhalf", 2.5),
        ("nl", "duration", "drie kwartier", 2700),
        ("es", "number", "un millón y medio", 1_500_000),
        ("es", "duration", "un cuarto de hora", 900),
        ("de", "duration", "eine dreiviertel Stunde", 2700),
        ("de", "duration", "eindreiviertel Stunden", 6300),
        ("de", "time", "fünf vor halb acht abends", "19:25"),
        ("de", "date", "am 3. Mai", "2027-05-03"),
        ("de", "date", "3.5.2028", "2028-05-03"),
        ("fr", "number", "quatre-vingt mille", 80_000),
        ("fr", "money", "3 millions d'euros", {"amount": 3_000_000, "currency": "EUR"}),
        ("fr", "time", "ce soir à neuf heures moins le quart", "20:45"),
        ("fr", "date", "vendredi de la semaine prochaine", "2027-03-12"),
        ("nl", "duration", "een halfuurtje", 1800),
        ("nl", "time", "tien voor half acht 's avonds", "19:20"),
        ("nl", "date", "over twee weken", "2027-03-15"),
        ("es", "time", "las doce de la mañana", "12:00"),
        ("es", "date", "el último viernes de abril", "2027-04-30"),
    ],
)
def test_other_languages(code, kind, text, value):
    assert resolved(kind, text, code) == value


@pytest.mark.parametrize("code", with_data())
def test_dates_and_currencies_as_the_cldr_writes_them(code):
    for day in (MONDAY + timedelta(days) for days in range(0, 700, 23)):
        for form in ("full", "long", "short") if code != "en" else ("full", "long", "medium"):
            text = format_date(day, form, code)
            assert resolved("date", text, code) == day.isoformat(), text
    for currency in ("USD", "EUR", "JPY", "BRL", "PLN", "ZAR", "SEK", "HKD"):
        text = format_currency(1234.5, currency, locale=code, format_type="name", currency_digits=False)
        assert resolved("money", text, code) == {"amount": 1234.5, "currency": currency}, text


def test_the_nth_weekday_of_a_month_agrees_with_dateutil():
    for nth, word in ((1, "first"), (3, "third"), (-1, "last")):
        for day in rrule(MONTHLY, MONDAY, count=12, byweekday=[FR(nth), SU(nth)]):
            assert resolved("date", f"the {word} {day:%A} of {day:%B}") == day.date().isoformat()


@pytest.mark.parametrize("kind", ["number", "ordinal", "digits", "money", "duration", "time", "date"])
def test_the_minimal_acceptor_takes_what_the_rule_says_and_no_more(kind):
    language, random = Language("en"), Random(0)
    found = value_type(kind, language)
    usual = Transducer(definition(kind, language), rare=False)
    for _ in range(150):
        said = found.draw(random)
        said = random.choice([said, random.sample(said, len(said)), said[:-1] + found.draw(random)])
        state = 0
        for word in said:
            arcs, token = found.acceptor.arcs[state] if state >= 0 else {}, numerals(language).token(word)
            state = arcs.get(word, arcs.get(TOKEN + token[0], -1) if token else -1)
        symbols = [*map(reader(kind, language).symbols, said)]
        assert (state in found.acceptor.finals) == (len(said) in usual.ends(symbols, 0, len(said))), said


def exact(tmp_path, rules, **options):
    (tmp_path / "g.jsgf").write_text(rules, encoding="utf-8")
    return hvsfst.train(tmp_path / "g.jsgf", method="grammar", **options)


def test_a_grammar_can_use_a_kind(tmp_path):
    model = exact(tmp_path, "public <pay> = send $money{sum} on $date{day} | send 5 cards;")
    slots = model.parse("send $5 on the 3rd of may", now=MONDAY)[0].slots
    assert [slot.resolved for slot in slots] == [{"amount": 5, "currency": "USD"}, "2027-05-03"]
    assert model.parse("send ten dollars on february thirtieth").meaning == ""


def test_ranges_in_halves_and_in_the_headers_language(tmp_path):
    model = exact(tmp_path, "public <heat> = to (18..22,0.5){degrees} | for (5 | 45){minutes};")
    for said in ("19.5", "nineteen point five", "nineteen and a half"):
        assert model.parse(f"to {said}").meaning == 'heat(degrees="19.5")'
    assert model.parse("to twenty two point five").meaning == ""
    assert model.parse("for forty five").meaning == 'heat(minutes="45")'
    german = exact(tmp_path, "#JSGF V1.0 UTF-8 de;\npublic <heat> = auf (1..30){grad};")
    assert german.parse("auf einundzwanzig").meaning == 'heat(grad="21")'
    with pytest.raises(InputError, match="holds 0 numbers"):
        exact(tmp_path, "public <heat> = (1..5,0){degrees};")


@pytest.mark.parametrize("method", ["grammar", "discriminative"])
def test_a_listed_value_matches_however_it_is_written(tmp_path, method):
    said = {
        "7:30": ["seven thirty", "7 30", "7.30"],
        "9:05 pm": ["nine oh five p m", "9:05pm"],
        "Six Forty Five": ["6:45"],
        "3D Printer": ["three d printer"],
        "Washer & Dryer": ["washer and dryer"],
        "Salt and Pepper": ["salt & pepper"],
        "Lamp Two": ["lamp 2"],
        "Dr. Who": ["doctor who"],
    }
    (tmp_path / "g.jsgf").write_text("public <pick> = pick $thing{thing};")
    model = hvsfst.train(tmp_path / "g.jsgf", method=method, values={"thing": list(said)})
    for value, ways in said.items():
        assert {model.parse(f"pick {way}").meaning for way in ways} == {f'pick(thing="{value}")'}


def test_two_encodings_of_an_accent_are_one_value(tmp_path):
    model = exact(tmp_path, "public <open> = open $door{door};", values={"door": ["Tür", "Tu\u0308r"]})
    assert [(one.meaning, round(one.probability, 3)) for one in model.parse("open tür")] == [
        ('open(door="Tür")', 1)
    ]


def test_languages():
    assert as_language("pt-BR") == Language("pt")
    with pytest.raises(InputError, match="two-letter code"):
        as_language("german")
