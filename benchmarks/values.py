"""How many of Recognizers-Text's typed values come back right, and wrong, each in a carrier sentence.

A hash of its text puts a case in the half that was read while writing the grammars, or in the other.
"""

from __future__ import annotations

import math
import zlib
from collections import Counter, defaultdict
from typing import Any

from figures import show
from harness import Harness, read_rows

import hvsfst

_ACTS_AT = 0.5
_APPS = {
    # Each kind has two carriers and some values. The last entry is the intent with no slot.
    "en": {
        "number": ("set it to {}|the number is {}", "five|12|twenty one|300|2.5|a hundred"),
        "ordinal": ("pick the {}|go to the {}", "first|2nd|third|tenth|21st|fifth"),
        "money": (
            "send {}|the price is {}",
            "five dollars|$19.99|20 euros|ten pounds|fifty cents|300 dollars",
        ),
        "duration": ("set a timer for {}|wait {}", "ten minutes|2 hours|30 seconds|an hour|three days|5 min"),
        "time": (
            "wake me at {}|set an alarm for {}",
            "seven am|6:45|noon|quarter to eight|nine thirty pm|ten",
        ),
        "date": (
            "book it for {}|the day is {}",
            "friday|tomorrow|may 3rd|the 9th of june|next monday|july 12",
        ),
        "cancel": "cancel that|never mind|stop it",
    },
    "de": {
        "number": ("stell es auf {}|die zahl ist {}", "fünf|12|einundzwanzig|300|2,5|hundert"),
        "ordinal": ("nimm die {}|geh zur {}", "erste|zweite|dritte|zehnte|zwanzigste|fünfte"),
        "money": (
            "überweise {}|der preis ist {}",
            "fünf euro|19,99 €|20 dollar|zehn pfund|fünfzig cent|300 euro",
        ),
        "duration": (
            "stell den timer auf {}|warte {}",
            "zehn minuten|2 stunden|30 sekunden|eine stunde|drei tage",
        ),
        "cancel": "brich das ab|vergiss es|hör auf",
    },
    "fr": {
        "number": ("règle-le sur {}|le nombre est {}", "cinq|12|vingt et un|300|2,5|cent"),
        "ordinal": ("prends le {}|va au {}", "premier|2e|troisième|dixième|21e|cinquième"),
        "money": (
            "envoie {}|le prix est {}",
            "cinq euros|19,99 €|20 dollars|dix livres|dix centimes|300 euros",
        ),
        "duration": (
            "mets un minuteur de {}|attends {}",
            "dix minutes|2 heures|30 secondes|une heure|trois jours",
        ),
        "cancel": "annule ça|laisse tomber|arrête",
    },
    "nl": {
        "number": ("zet het op {}|het getal is {}", "vijf|12|eenentwintig|300|2,5|honderd"),
        "ordinal": ("neem de {}|ga naar de {}", "eerste|2e|derde|tiende|21ste|vijfde"),
        "money": ("stuur {}|de prijs is {}", "vijf euro|€ 19,99|20 dollar|tien pond|vijftig cent|300 euro"),
        "duration": ("zet een timer voor {}|wacht {}", "tien minuten|2 uur|30 seconden|een uur|drie dagen"),
        "cancel": "annuleer dat|laat maar|hou op",
    },
    "es": {
        "number": ("ponlo en {}|el número es {}", "cinco|12|veintiuno|300|2,5|cien"),
        "ordinal": ("elige el {}|ve al {}", "primero|2º|tercero|décimo|vigésimo|quinto"),
        "money": (
            "envía {}|el precio es {}",
            "cinco euros|19,99 €|20 dólares|diez libras|diez céntimos|300 euros",
        ),
        "duration": (
            "pon un temporizador de {}|espera {}",
            "diez minutos|2 horas|30 segundos|una hora|tres días",
        ),
        "cancel": "cancela eso|olvídalo|déjalo ya",
    },
}


def values(bench: Harness) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for case, outcome, _ in outcomes(bench):
        counts["all"][outcome] += 1
        if zlib.crc32(case["text"].lower().encode()) % 2:
            counts["the unread half"][outcome] += 1
    for label, found in counts.items():
        shares = {f"percent_{name}": 100 * found[name] / found.total() for name in ("right", "wrong")}
        show(label, cases=found.total(), **shares)


def outcomes(bench: Harness) -> list[tuple[dict[str, Any], str, Any]]:
    """Each case, whether it was `right`, `wrong` or `refused`, and the values that came back."""
    models = {language: _model(bench, language) for language in _APPS}
    found = []
    for index, case in enumerate(read_rows(bench.data / "typed" / "cases.jsonl")):
        carrier = _APPS[case["language"]][case["kind"]][0].split("|")[index % 2]
        best = models[case["language"]].parse(carrier.format(case["text"]), now=case.get("now"))[0]
        values = [slot.resolved for slot in best.slots]
        if not best.meaning or best.probability < _ACTS_AT:
            outcome = "refused" if case["accepted"] else "right"
        else:
            is_right = len(values) == 1 and any(_agrees(values[0], one) for one in case["accepted"])
            outcome = "right" if is_right and best.slots[0].path[0] == case["kind"] else "wrong"
        found.append((case, outcome, values))
    return found


def _model(bench: Harness, language: str) -> hvsfst.Model:
    """One small app in each language, with an intent and a declared slot for each kind."""
    path = bench.work / f"typed-{language}.hvs"
    if not path.exists():
        app = dict(_APPS[language])
        rows = [(text, "cancel") for text in app.pop("cancel").split("|")]
        for kind, (carriers, values) in app.items():
            for index, value in enumerate(values.split("|")):
                rows.append((carriers.split("|")[index % 2].format(value), f'{kind}(the_{kind}="{value}")'))
        hvsfst.train(rows, slots={f"the_{kind}": kind for kind in app}, language=language).save(path)
    return hvsfst.load(path)


def _agrees(value: Any, accepted: Any) -> bool:
    """For money, `*` is any currency that is named, and `?` is any or none."""
    if isinstance(accepted, list):
        amount, currency = accepted
        is_named = isinstance(value, dict) and (currency == "?" or value["currency"] is not None)
        return is_named and _agrees(value["amount"], amount) and currency in ("*", "?", value["currency"])
    if isinstance(accepted, str):
        return value == accepted
    return isinstance(value, int | float) and math.isclose(value, accepted, rel_tol=1e-9)
