"""Faults at random moments under load; then the output topics must equal `check` on the same input."""

import argparse
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

from deploy.kafka.local_kafka import LocalKafka
from tapewatch.engine.outputs import DEAD_LETTERS
from tests.chaos.feeder import Feeder
from tests.support.deployment import Deployment, canonical, eventually, tapewatch, write_events

PARTITIONS = 4
SESSION_TIMEOUT_S = 2
# Snapshots are frequent, so that kills land inside them.
WORKER = ("--session-timeout", SESSION_TIMEOUT_S, "--snapshot-interval", 0.7)


class Chaos:
    def __init__(self, deployment, seed, broker=None):
        self._deployment, self._broker, self._seed = deployment, broker, seed
        self._rng = random.Random(seed)
        self._running = []

    def _victim(self):
        """A worker that has begun to commit, after a random wait."""
        victim = self._running.pop(self._rng.randrange(len(self._running))).wait_until_ready()
        time.sleep(self._rng.uniform(0, 1.5))
        assert victim.process.poll() is None, victim.log
        return victim

    def join(self):
        self._running.append(self._deployment.start_worker(*WORKER))

    def leave(self):
        victim = self._victim()
        assert victim.stop() == 0, victim.log

    def kill(self):
        self._victim().stop(signal.SIGKILL)
        self.join()

    def freeze(self):
        """Past its group time-out, until another worker has every partition; then it runs on."""
        victim = self._victim()
        seen = [len(worker.log) for worker in self._running]
        victim.process.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_TIMEOUT_S + 1)
        eventually(lambda: any(": ready in" in w.log[n:] for w, n in zip(self._running, seen, strict=True)))
        time.sleep(1)
        victim.process.send_signal(signal.SIGCONT)
        victim.wait_for_log("stopped, to be recovered|handed over")
        self._running.append(victim)

    def restart_broker(self):
        for worker in self._running:
            worker.wait_until_ready()  # one that starts without a broker rightly gives up
        self._running.append(self._victim())
        self._broker.stop(kill=self._rng.random() < 0.5)
        time.sleep(12)  # long enough for every client to give its connections up
        self._broker.start()

    def run(self, faults):
        """Returns the counts of what was compared."""
        deployment = self._deployment
        deployment.create_topics(PARTITIONS)
        feeder = Feeder(deployment.cluster, PARTITIONS, self._seed)
        feeder.start()
        try:
            for fault in ("join", "join", *faults):
                getattr(self, fault)()
        finally:
            feeder.finish()
        live = deployment.results()
        for worker in self._running:
            # An outage in mid-rebalance can stall Faust. That worker must say so, and the others take over.
            gave_up = self._broker and worker.process.poll() == 2 and "given no assignment" in worker.log
            assert worker.process.poll() is None or gave_up, worker.log
        expected = tapewatch("check", write_events(deployment.folder / "input.jsonl", feeder.events), "--all")
        found, wanted = Counter(canonical(live)), Counter(canonical(expected.messages))
        assert not wanted - found, (
            f"lost or changed: {list(wanted - found)[:3]} for {list(found - wanted)[:3]}"
        )
        assert not found - wanted, f"repeated or invented: {list(found - wanted)[:3]}"
        letters = deployment.read(DEAD_LETTERS)
        assert len({(m["topic"], m["partition"], m["offset"]) for m in letters}) == len(letters)
        assert len(letters) == feeder.poison_count
        replayed = deployment.run("replay", "--all", status=int(bool(letters)))
        assert canonical(replayed.messages) == canonical(live)
        return Counter(message["type"] for message in live + letters) + Counter(event=len(feeder.events))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    steps = [["kill"]] * arguments.kills + [["freeze"], ["join", "leave"]] * 5 + [["restart_broker"]] * 2
    random.Random(arguments.seed).shuffle(steps)
    faults = [fault for step in steps for fault in step]
    folder, started_at = Path(tempfile.mkdtemp(prefix="tapewatch-chaos-")), time.monotonic()
    print(
        f"Seed {arguments.seed}: {dict(Counter(faults))}. After a failure, the logs stay in {folder}",
        flush=True,
    )
    broker = LocalKafka(folder / "kafka")
    try:
        broker.start()
        with Deployment(broker.address, "chaos.", folder) as deployment:
            counts = Chaos(deployment, arguments.seed, broker).run(faults)
    finally:
        broker.stop(kill=True)
    shutil.rmtree(folder)
    print(f"Nothing lost, repeated or changed in {time.monotonic() - started_at:.0f} s: {dict(counts)}")


if __name__ == "__main__":
    main()
