"""A running deployment of each release is upgraded a worker at a time, and loses nothing."""

import io
import os
import signal
import subprocess
import tarfile
from pathlib import Path

import pytest

from tapewatch.simulate.market import simulate
from tests.support.deployment import Deployment, tapewatch, write_events
from tests.support.worker_steps import metric

ROOT = Path(__file__).parents[1]
RELEASES = ["d7a37b8"]


def checked_out(commit, folder):
    """The environment in which the commands are those of that commit."""
    done = subprocess.run(
        ["git", "archive", commit, "streams", "topics"], cwd=ROOT, capture_output=True, check=False
    )
    if done.returncode:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"the history lacks {commit}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": str(folder / "streams")}


def findings(messages):
    """What both releases say of an event. A later one may add fields."""
    return sorted((m["type"], m["ref"], m["ts"], m.get("id", ""), m.get("outcome", "")) for m in messages)


@pytest.mark.usefixtures("needs_apache_kafka")
@pytest.mark.parametrize("commit", RELEASES)
def test_workers_are_replaced_one_by_one_on_the_topics_that_the_release_made(kafka, tmp_path, commit):
    released, events = checked_out(commit, tmp_path / "released"), simulate(5, seconds=16).events
    quarters = iter([events[len(events) * n // 4 : len(events) * (n + 1) // 4] for n in range(4)])
    with Deployment(kafka, f"upgrade-{commit}.", tmp_path) as deployment:

        def publish_more(env, *options):
            deployment.run(
                "publish", write_events(tmp_path / "part.jsonl", next(quarters)), *options, env=env
            )
            deployment.wait_until_caught_up()

        deployment.run("topics", "create", "--partitions", 4, env=released)
        old = [deployment.start_worker("--snapshot-interval", 1, env=released) for _ in range(2)]
        for worker in old:
            worker.wait_for_log(r"assigned partitions: \[\d, \d\]")
            assert metric(worker, "tapewatch_rules_mismatch") is None, "this is not the release"
        publish_more(released, "--no-heartbeats")
        new = [deployment.start_worker("--snapshot-interval", 1).wait_for_log("from its snapshot")]
        publish_more(released, "--no-heartbeats")
        assert old[0].stop() == 0
        publish_more(None, "--no-heartbeats")
        assert old[1].process.poll() is None
        old[1].stop(signal.SIGKILL)
        new.append(deployment.start_worker().wait_until_ready())
        publish_more(None)
        expected = tapewatch("check", write_events(tmp_path / "all.jsonl", events), "--all").messages
        assert findings(deployment.results()) == findings(expected)
        assert [worker.process.poll() for worker in new] == [None, None]
