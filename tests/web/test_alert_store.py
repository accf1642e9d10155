import csv
import io
import threading

import orjson
import pytest

from tapewatch.engine.outputs import FLOOR, REJECTS
from tapewatch.kafka.reader import Partition
from tapewatch.simulate.market import DEFAULT_START_NS
from tapewatch.web.alert_reader import AlertReader
from tapewatch.web.alert_store import AlertStore
from tapewatch.web.spreadsheet import alerts_csv
from tests.support.deployment import eventually

PLACE = Partition(REJECTS, 0)


def alert(number, **changes):
    texts = dict.fromkeys(("time", "code", "rule", "ref", "exchange", "class", "message"), "x")
    heading = {"type": "alert", "id": f"a{number}", "ts": DEFAULT_START_NS + number}
    return orjson.dumps(heading | texts | {"member": None, "evidence": {}} | changes)


def filled(store, numbers):
    for number in numbers:
        store.add(alert(number), PLACE, number)
    return store


def ids(store, before=None, limit=1000):
    return [one["id"] for one in store.page({}, before, limit).alerts]


def test_the_count_is_bounded_and_an_absurd_time_does_not_stay_for_ever():
    store = AlertStore(most=3)
    store.add(alert(10**18), PLACE, 0)
    assert ids(filled(store, range(1, 6))) == ["a5", "a4", "a3"]
    assert store.whole("a2") is None


def test_the_bytes_are_bounded():
    assert ids(filled(AlertStore(most_bytes=2 * len(alert(1))), range(1, 6))) == ["a5", "a4"]


def test_the_next_page_is_unmoved_by_new_alerts_and_repeats():
    store = filled(AlertStore(), range(6))
    first = store.page({}, None, 2)
    assert ids(filled(store, [3, 7, 8]), first.next, 2) == ["a3", "a2"]


@pytest.mark.parametrize(
    "value",
    [b"", b"7", alert(1, type="verdict"), alert(1, id="../x"), alert(1, ts=None), alert(1, member={})],
)
def test_a_foreign_record_is_refused(value):
    store = AlertStore()
    with pytest.raises(ValueError, match=r"\w"):
        store.add(value, PLACE, 0)
    assert ids(store) == []


def test_forgetting_a_partition_leaves_the_others_and_the_bounds():
    store = filled(AlertStore(most=3), [1, 2])
    store.add(alert(3), Partition(FLOOR, 0), 3)
    store.forget({PLACE})
    assert ids(store) == ["a3"]
    assert ids(filled(store, [4, 5, 6])) == ["a6", "a5", "a4"]


def test_the_reader_starts_from_recent_records_and_shows_no_aborted_alert(deployment):
    cluster = deployment.cluster
    producer = cluster.producer()
    producer.produce(cluster.name(REJECTS), b"too old to be read", partition=0)
    for number in range(100):
        producer.produce(cluster.name(REJECTS), alert(number), partition=0)
    producer.produce(cluster.name(FLOOR), alert(500), partition=1)
    producer.flush()
    aborting = cluster.producer({"transactional.id": cluster.name("aborting")})
    aborting.init_transactions(60)
    aborting.begin_transaction()
    aborting.produce(cluster.name(FLOOR), alert(600), partition=1)
    aborting.flush()
    aborting.abort_transaction(60)
    producer.produce(cluster.name(FLOOR), alert(700), partition=1)
    producer.flush()

    store, stopping = AlertStore(most=10), threading.Event()
    reader = AlertReader(cluster, store, stopping)
    thread = threading.Thread(target=reader.run)
    thread.start()
    try:
        eventually(lambda: not reader.loading and "a700" in ids(store), "the reader")
    finally:
        stopping.set()
        thread.join()
    assert ids(store) == ["a700", "a500", *(f"a{number}" for number in range(99, 91, -1))]
    assert reader.ignored == 0


@pytest.mark.parametrize(
    ("member", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2", "'-2"),
        ("\t=1", "\\t=1"),
        ("a;=1+1", "a;'=1+1"),
        ("00012345678901234567", "'00012345678901234567"),
        ("12e5", "'12e5"),
        ('Société "A", B\n', 'Société "A", B\\n'),
        (None, ""),
    ],
)
def test_a_spreadsheet_neither_runs_nor_rounds_a_cell(member, cell):
    store = AlertStore()
    store.add(alert(1, member=member), PLACE, 0)
    (row,) = csv.DictReader(io.StringIO(alerts_csv(store.page({}, None, 1).alerts).decode("utf-8-sig")))
    assert row["member"] == cell


@pytest.mark.parametrize(
    ("fields", "cells"),
    [
        ({}, ["", "", "", ""]),
        (
            {"caveats": ["a", "b"], "sample_age_ns": 0, "excess": "0.05", "at_stake": "35.00"},
            ["a b", "0", "0.05", "35.00"],
        ),
        ({"caveats": ["=1"], "excess": "=2", "at_stake": None}, ["'=1", "", "'=2", ""]),
    ],
)
def test_the_export_has_the_caveats_and_the_figures_of_an_alert_that_has_them(fields, cells):
    store = AlertStore()
    store.add(alert(1, **fields), PLACE, 0)
    (row,) = csv.DictReader(io.StringIO(alerts_csv(store.page({}, None, 1).alerts).decode("utf-8-sig")))
    assert [row[name] for name in ("caveats", "sample_age_ns", "excess", "at_stake")] == cells
