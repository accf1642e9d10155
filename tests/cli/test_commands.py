"""What the commands promise about streams, exit statuses and errors."""

import os
import pty
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from tapewatch.cli.main import tapewatch as commands
from tapewatch.kafka.embedded import free_port
from tapewatch.kafka.topics import definitions
from tests.support.deployment import TAPEWATCH, tapewatch, write_events
from tests.support.events import opening, spread, summary, widening

pytestmark = pytest.mark.slow

SET = ["set", "leg_amount=0.05", "--exchange", "I", "--by", "official"]


@pytest.fixture
def events(tmp_path):
    return write_events(
        tmp_path / "events.jsonl", [*opening(), spread(1), spread(1, "o2", "1.25"), widening(2)]
    )


@pytest.mark.parametrize("command", commands.list_commands(None))
def test_every_command_explains_itself(command):
    result = CliRunner().invoke(commands, [command, "--help"])
    assert result.exit_code == 0
    assert len(result.output.splitlines()) > 6


def test_check_writes_alerts_to_standard_output_and_the_summary_to_standard_error(events):
    done = tapewatch("check", events)
    assert summary(done.messages) == ["o1 nyse_price_filter"]
    assert re.search(r"nyse_price_filter +1 +1 +0 +0", done.stderr)
    everything = tapewatch("check", "-", "--all", input=events.read_text())
    assert summary(everything.messages) == ["o1 fail", "o1 nyse_price_filter", "o2 pass", "s1 notice"]


def test_a_bad_record_is_named_and_gives_status_1_with_nothing_else_lost(events):
    events.write_bytes(b'{"type":"order"}\n' + events.read_bytes())
    done = tapewatch("check", events, status=1)
    assert "events.jsonl line 1: ts is missing" in done.stderr
    assert summary(done.messages) == ["o1 nyse_price_filter"]


def test_a_feed_that_has_gone_blind_is_called_out(tmp_path):
    done = tapewatch("check", write_events(tmp_path / "orders.jsonl", [*opening(), spread(86_400)]))
    assert "no_nbbo 1" in done.stderr
    assert "BLIND: nyse_price_filter" in done.stderr


def test_options_are_also_read_from_the_environment(events, tmp_path):
    (tmp_path / "rules.toml").write_text('[ticks]\npenny = ["ABC"]')
    done = tapewatch("check", events, env=os.environ | {"TAPEWATCH_RULES": str(tmp_path / "rules.toml")})
    assert summary(done.messages) == ["o1 nyse_price_filter", "o2 nyse_price_filter"]


def test_a_terminal_gets_a_table_in_which_users_text_stays_text(tmp_path):
    path = write_events(tmp_path / "events.jsonl", [*opening(), spread(1, "\x1b[2J[red]o1\nFAKE")])
    reader, terminal = pty.openpty()
    subprocess.run([*TAPEWATCH, "check", path], stdout=terminal, stderr=terminal, check=True)
    screen = os.read(reader, 65_536).decode()
    os.close(reader)
    os.close(terminal)
    assert "FINDING" in screen
    assert r"\x1b[2J[red]o1\nFAKE" in screen
    assert "\x1b[2J" not in screen


def test_a_reader_that_stops_early_causes_no_error(tmp_path):
    path = write_events(tmp_path / "events.jsonl", [*opening(), *(spread(1, f"o{n}") for n in range(500))])
    with subprocess.Popen(
        [*TAPEWATCH, "check", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_set_refuses_what_the_rule_forbids_before_it_needs_kafka():
    refused = tapewatch("set", "leg_amount=0.11", *SET[2:], status=2)
    assert "leg_amount: 0.11 is not allowed: the rule requires at most 0.10" in refused.stderr
    (change,) = tapewatch(*SET, "--dry-run", "--at", "2026-06-01T14:00:00Z", "--for", "90s").messages
    assert (change["set"], change["until"] - change["ts"]) == ({"leg_amount": "0.05"}, 90 * 10**9)


def run_each_kafka_command(events, *options):
    each = [["worker"], ["tail"], ["replay"], ["publish", events], SET]
    with ThreadPoolExecutor(len(each)) as pool:
        return list(pool.map(lambda command: tapewatch(*command, *options, status=2).stderr, each))


def test_a_broker_that_is_absent_or_mute_gives_one_line_with_the_remedy(events):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        errors = run_each_kafka_command(events, "--broker", f"127.0.0.1:{mute.getsockname()[1]}")
    errors.append(tapewatch("topics", "create", "--broker", f"127.0.0.1:{free_port()}", status=2).stderr)
    for error in errors:
        assert re.fullmatch(r".* cannot reach Kafka at .*; start one with .*\n", error)


def test_a_missing_topic_gives_one_line_with_the_remedy(events, kafka):
    for error in run_each_kafka_command(events, "--broker", kafka, "--prefix", "absent."):
        assert re.fullmatch(r".* topic absent\..* run `tapewatch topics create --prefix absent\.`.*\n", error)


def test_creating_topics_again_changes_nothing_and_reports_drift(deployment):
    before = deployment.cluster.require(definitions())
    assert "drift" not in deployment.run("topics", "create").stderr
    drift = deployment.run("topics", "create", "--partitions", 3).stderr
    assert f"drift: {deployment.cluster.prefix}opra.quotes has 2 partitions, not 3" in drift
    assert deployment.cluster.require(definitions()) == before


def test_the_embedded_broker_serves_until_it_is_ended_and_leaves_its_port_free():
    port = free_port()
    with subprocess.Popen([*TAPEWATCH, "broker", "--port", str(port)], stderr=subprocess.PIPE) as broker:
        try:
            assert b"listening" in broker.stderr.readline()
            assert "drift" not in tapewatch("topics", "create", "--broker", f"127.0.0.1:{port}").stderr
            assert "choose another" in tapewatch("broker", "--port", port, status=2).stderr
        finally:
            broker.terminate()
        assert broker.wait(30) == 0
    assert free_port(port=port) == port
