import pytest

from tests.support.deployment import canonical, tapewatch, write_events
from tests.support.opra_bytes import capture
from tests.support.opra_market import market, with_b_copies


def check(folder, sent):
    (folder / "day.pcap").write_bytes(capture(sent))
    return tapewatch(
        "check", "--all", folder / "day.pcap", write_events(folder / "rest.jsonl", market().others)
    )


@pytest.fixture(scope="module")
def from_json(tmp_path_factory):
    events = market().on_opra + market().others
    results = tapewatch("check", "--all", write_events(tmp_path_factory.mktemp("json") / "day.jsonl", events))
    assert len({message["code"] for message in results.messages if message["type"] == "alert"}) > 10
    return canonical(results.messages)


@pytest.mark.parametrize("copies", [list, lambda sent: with_b_copies(sent, 1)], ids=["one copy", "A and B"])
def test_a_simulated_market_as_a_capture_gives_the_results_of_its_json_form(tmp_path, from_json, copies):
    done = check(tmp_path, copies(market().sent))
    assert canonical(done.messages) == from_json
    assert "day.pcap packet" not in done.stderr


def test_dropped_packets_are_reported(tmp_path):
    sent = market().sent
    done = check(tmp_path, sent[:100] + sent[101:2000] + sent[2001:])
    assert done.stderr.count("gap on line") == 2
    for (host, port), payload in (sent[100], sent[2000]):
        assert f"line {host}:{port}: {payload[10]} message" in done.stderr
        assert f"numbered {int.from_bytes(payload[6:10])} to" in done.stderr
