"""The columnar route for JSON quotes must never differ from the plain parser."""

from random import Random

import orjson
import pytest

from tapewatch.formats.wire.json import tape as json_tape
from tapewatch.market.errors import InvalidEvent
from tapewatch.messages.tape import QUOTE_EVENT, TAPE_TYPES, parse_row
from tests.support.random_market import random_market

ODD_VALUES = [
    *(None, True, False, 0, 1, -1, -2, 0.0, 1.0, 2, 2.0, 2.5, 1e300, [], {}, [1], {"a": 1}),
    *(2**31, 2**32 - 1, 2**32, 2**63 - 1, 2**63, 2**64 - 1, -(2**63), 1_780_322_400, 1_780_322_400_000),
    *("", " ", "0", "1", "-1", "1.00005", "200000", "200000.01", "missing", "?", "O", "o", "ARCO", "F", "AB"),
    *("quote", "Quote", "trade", "stock_quote", "heartbeat", "order", "2026-06-01T14:00:00Z"),
]
FIELDS = ["type", "id", *QUOTE_EVENT.fields]
ODD_CHARACTERS = "0123456789 CPcpOo:.-/^?_\0\t\n\N{LATIN SMALL LETTER SHARP S}\N{ARABIC-INDIC DIGIT ONE}"


def mangled_symbol(rng, symbol):
    symbol = rng.choice(
        (symbol, symbol, symbol.replace(" ", ""), "O:" + symbol.replace(" ", ""), symbol.lower())
    )
    for _ in range(rng.randrange(3)):
        place = rng.randrange(len(symbol))
        symbol = symbol[:place] + rng.choice([*ODD_CHARACTERS, ""]) + symbol[place + rng.choice((1, 1, 0)) :]
    return symbol


def mangled(rng, event):
    name, way = rng.choice(FIELDS), rng.random()
    if way < 0.4 and "series" in event:
        return event | {"series": mangled_symbol(rng, event["series"])}
    if way < 0.5:
        return {key: value for key, value in event.items() if key != name}
    return event | {name: rng.choice(ODD_VALUES)}


def tape_events(seed):
    return [event for event in random_market(seed).events if event["type"] in TAPE_TYPES]


def one_by_one(events):
    parsed, causes = [], {}
    for place, event in enumerate(events):
        try:
            parsed.append(parse_row(event))
        except InvalidEvent as error:
            causes[place] = str(error)
    return parsed, causes


@pytest.mark.parametrize("seed", range(8))
def test_columns_and_single_rows_agree_on_good_and_mangled_events(seed):
    rng, good = Random(seed), tape_events(seed)
    refused = 0
    for share in (0, 0.003, 0.003, 0.05, 0.5, 1, 1):
        events = orjson.loads(orjson.dumps([mangled(rng, e) if rng.random() < share else e for e in good]))
        tape, causes = json_tape.tape_from_json(events)
        assert (
            list(zip(tape.rows.tolist(), tape.all_ids(), tape.all_own_quotes(), strict=True)),
            causes,
        ) == one_by_one(events)
        refused += len(causes)
    assert refused > 100


def test_plain_quotes_never_reach_the_slow_parser(monkeypatch):
    events, slow = tape_events(1), []
    monkeypatch.setattr(json_tape, "parse_row", lambda event: slow.append(event) or parse_row(event))
    json_tape.tape_from_json(events)
    assert slow == [event for event in events if event["type"] != "quote"]
