"""Workers, producers and topics that are set up wrongly. Each is reported, and judging goes on."""

import base64

import pytest
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, ResourceType

from tapewatch.engine.outputs import DEAD_LETTERS, REJECTS
from tapewatch.formats.rules_file import load_rulebook
from tapewatch.formats.wire.frames import pack_frames
from tapewatch.kafka.topics import ORDERS, QUOTES
from tapewatch.rules.digest import rules_digest
from tests.support.deployment import eventually
from tests.support.engine_runs import tape_of
from tests.support.events import heartbeat, opening, spread, summary, trade
from tests.support.worker_steps import PARTITION, REJECTED, metric, refusal, send


def test_the_rules_digest_follows_what_a_file_says_and_not_how(tmp_path):
    def digest(text):
        (tmp_path / "rules.toml").write_text(text)
        return rules_digest(load_rulebook(tmp_path / "rules.toml"))

    assert digest("# nothing") == rules_digest(load_rulebook(None))
    assert digest('[ticks]\npenny = ["A", "B"]') == digest('[Ticks] # ours\npenny = ["b", "a"]')
    texts = [
        "",
        '[ticks]\npenny = ["A"]',
        '[roots]\nAW = "A"',
        "[ise]\nexact = true",
        "[ise]\nlimit_amount = 1",
    ]
    assert len(set(map(digest, texts))) == len(texts)


@pytest.mark.usefixtures("needs_apache_kafka")
def test_workers_with_different_rules_are_reported_by_the_log_a_metric_and_doctor(deployment, tmp_path):
    def diagnosis(status, *arguments):
        (found,) = [
            m
            for m in deployment.run("doctor", *arguments, status=status).messages
            if m["check"] == "same_rules"
        ]
        return found

    rules = tmp_path / "rules.toml"
    rules.write_text('[ticks]\npenny = ["ABC"]\n')
    plain, penny = deployment.start_worker(), deployment.start_worker("--rules", rules)
    for worker in (plain, penny):
        worker.wait_for_log(r"assigned partitions: .\d.\n").wait_for_log(
            "give every worker the same rules file"
        )
        eventually(lambda worker=worker: metric(worker, "tapewatch_rules_mismatch") == 1)
    digest = rules_digest(load_rulebook(rules))
    assert metric(penny, f'tapewatch_rules_info{{digest="{digest}"}}') == 1
    assert diagnosis(1)["status"] == "problem"
    assert digest in diagnosis(1)["message"]
    assert penny.stop() == 0
    eventually(lambda: metric(plain, "tapewatch_rules_mismatch") == 0)
    assert diagnosis(0)["status"] == "ok"
    assert diagnosis(0, "--rules", rules)["status"] == "warning"


def test_classes_on_the_wrong_partition_are_counted_and_logged_once(deployment):
    worker, wrong = deployment.start_worker(), 1 - PARTITION
    send(deployment, QUOTES, *opening(), heartbeat(2))
    send(deployment, ORDERS, spread(1))
    deployment.wait_until_caught_up()
    assert metric(worker, "tapewatch_misplaced_classes") == 0
    for _ in range(2):
        frame = next(pack_frames(tape_of([*opening(), trade(1), heartbeat(2)])))
        send(deployment, QUOTES, *opening(), frame, partition=wrong)
        send(deployment, ORDERS, spread(1, "o2"), partition=wrong)
        deployment.wait_until_caught_up()
    counted = [metric(worker, f'tapewatch_misplaced_events_total{{topic="{t}"}}') for t in (QUOTES, ORDERS)]
    assert (counted, metric(worker, "tapewatch_misplaced_classes")) == ([10, 2], 1)
    for topic in (QUOTES, ORDERS):
        line = f"{topic} has classes on the wrong partition, {wrong}: ABC (belongs on {PARTITION})"
        assert worker.log.count(line) == 1


def limit_size(deployment, topic, most_bytes):
    limit = ConfigEntry("max.message.bytes", str(most_bytes), incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource(ResourceType.TOPIC, deployment.cluster.name(topic), incremental_configs=[limit])
    deployment.cluster.admin.incremental_alter_configs([resource])[resource].result()


@pytest.mark.usefixtures("needs_apache_kafka")
@pytest.mark.parametrize(("limit", "least_kept"), [(1_048_588, 650_000), (100_000, 20_000)])
def test_a_dead_letter_too_large_for_its_topic_is_cut_and_nothing_else_is_lost(deployment, limit, least_kept):
    limit_size(deployment, DEAD_LETTERS, limit)
    huge = bytes(range(128, 256)) * 6_250
    send(deployment, ORDERS, huge, spread(1), huge, huge, b"small")
    send(deployment, QUOTES, *opening(), heartbeat(2))
    worker = deployment.start_worker()
    assert summary(deployment.results()) == REJECTED
    letters = deployment.read(DEAD_LETTERS)
    assert [(letter["offset"], letter["size"]) for letter in letters] == [
        (0, 800_000),
        (2, 800_000),
        (3, 800_000),
        (4, 5),
    ]
    kept = base64.b64decode(letters[0]["value_base64"])
    assert huge.startswith(kept) and len(kept) > least_kept
    assert base64.b64decode(letters[-1]["value_base64"]) == b"small"
    assert worker.process.poll() is None


@pytest.mark.usefixtures("needs_apache_kafka")
def test_an_alert_too_large_for_its_topic_is_never_cut_but_stops_the_worker_with_the_remedy(deployment):
    limit_size(deployment, REJECTS, 500)
    send(deployment, ORDERS, spread(1))
    send(deployment, QUOTES, *opening(), heartbeat(2))
    message = refusal(deployment.start_worker())
    assert f"{deployment.cluster.name(REJECTS)} as too large; raise its max.message.bytes" in message
