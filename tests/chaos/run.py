"""Faults at random moments under load; then the output topics must equal `check` on the same input."""

import argparse
import random
import re
import shutil
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

from tapewatch.engine.outputs import DEAD_LETTERS
from tapewatch.kafka.cluster import WORKERS_GROUP
from tapewatch.kafka.topics import QUOTES
from tests.chaos.brokers import three_brokers
from tests.chaos.feeder import SLICE_NS, Feeder
from tests.support.collector import Collector
from tests.support.deployment import Deployment, assert_same, canonical, eventually, tapewatch, write_events
from tests.support.http import ask

PARTITIONS = 4
SESSION_TIMEOUT_S = 2
# Snapshots are frequent, so that kills land inside them.
HURRIED = ("--session-timeout", SESSION_TIMEOUT_S, "--snapshot-interval", 0.7)
UNHURRIED = ("--session-timeout", 10)
LONGEST_RESUMPTION_S = 30
LOST_A_PARTITION = "stopped, to be recovered|handed over"
BROKER_FAULTS = [
    "kill_leader", "kill_coordinator", "kill_offsets_coordinator", "hang_broker", "rolling_restart",
    "move_coordinator", "outage_in_rebalance", "hang_in_rebalance", "refuse_first_batches",
]  # fmt: skip


def _at_work(worker):
    """Its partitions, or none while it starts or rebalances."""
    answer = ask(worker.port, "/readyz")
    return answer.json["partitions"] if answer.status == 200 else []


class Chaos:
    def __init__(self, deployment, seed, brokers=None, worker_options=HURRIED):
        self.resumptions_s = []
        """For each killed broker, the time until a consumer had newer verdicts from every partition."""
        self._deployment, self._brokers, self._seed = deployment, brokers, seed
        self._rng, self._worker_options = random.Random(seed), worker_options
        self._running = []

    def _victim(self):
        """A worker that has begun to commit, after a random wait."""
        victim = self._running.pop(self._rng.randrange(len(self._running))).wait_until_ready()
        time.sleep(self._rng.uniform(0, 1.5))
        assert victim.process.poll() is None, victim.log
        return victim

    def join(self):
        self._running.append(self._deployment.start_worker(*self._worker_options))

    def leave(self):
        victim = self._victim()
        assert victim.stop() == 0, victim.log

    def kill(self):
        self._victim().stop(signal.SIGKILL)
        self.join()

    def freeze(self):
        """Past its group time-out, until another worker has every partition; then it runs on."""
        victim = self._victim()
        eventually(lambda: _at_work(victim), "the victim to own a partition")
        victim.process.send_signal(signal.SIGSTOP)
        losses = len(re.findall(LOST_A_PARTITION, victim.log))
        time.sleep(SESSION_TIMEOUT_S + 1)
        eventually(lambda: sum(len(_at_work(worker)) for worker in self._running) == PARTITIONS, "a takeover")
        time.sleep(1)
        victim.process.send_signal(signal.SIGCONT)
        victim.wait_for_log(LOST_A_PARTITION, times=losses + 1)
        self._running.append(victim)

    def _assert_no_worker_has_exited(self):
        for worker in self._running:
            assert worker.process.poll() is None, worker.log

    def _wait_for_new_verdicts(self):
        """From every partition, about events that had not been sent when the wait began."""
        started_at = time.monotonic()
        eventually(lambda: self._feeder.events and self._collector.judged_through, "the first verdicts")
        sent_ns = self._feeder.events[-1]["ts"] + SLICE_NS

        def resumed():
            self._assert_no_worker_has_exited()
            assert self._feeder.error is None and self._collector.error is None
            return min(self._collector.judged_through.values()) > sent_ns

        eventually(resumed, lambda: f"verdicts after {sent_ns}: {self._collector.judged_through}", 150)
        return time.monotonic() - started_at

    def _settle(self):
        for worker in self._running:
            worker.wait_for_log("assigned partitions")  # one that starts without a broker rightly gives up
        self._wait_for_new_verdicts()

    def _coordinator(self, group=WORKERS_GROUP):
        return self._brokers.coordinator_of(self._deployment.cluster.name(group))

    def _leader(self):
        return self._brokers.leader_of(self._deployment.cluster.name(QUOTES), self._rng.randrange(PARTITIONS))

    def _lose_broker(self, choose, how):
        self._settle()
        node = self._brokers.nodes[choose()]
        node.process.send_signal(how)
        waited_s = self._wait_for_new_verdicts()
        print(f"  new verdicts after {waited_s:.1f} s", flush=True)
        node.stop(kill=True)
        self._brokers.restore()
        return waited_s

    def _kill_broker(self, choose):
        self.resumptions_s.append(self._lose_broker(choose, signal.SIGKILL))

    def kill_leader(self):
        self._kill_broker(self._leader)

    def kill_coordinator(self):
        self._kill_broker(self._coordinator)

    def kill_offsets_coordinator(self):
        self._kill_broker(lambda: self._coordinator("tapewatch"))

    def hang_broker(self):
        """As when its machine loses power: its connections stay open, and nothing answers.

        The time is shown but has no bound: the feeder's own transaction can stand still for most of a minute.
        """
        self._lose_broker(self._rng.choice([self._leader, self._coordinator]), signal.SIGSTOP)

    def rolling_restart(self):
        self._settle()
        for node in self._brokers.nodes.values():
            node.stop()
            self._brokers.restore()

    def move_coordinator(self):
        self._settle()
        self._brokers.move_coordinator(self._deployment.cluster.name(WORKERS_GROUP))

    def _begin_rebalance(self):
        self._settle()
        watched = self._running[0]
        seen = len(watched.log)
        self.join()
        while "rebalancing" not in watched.log[seen:]:
            self._assert_no_worker_has_exited()
            time.sleep(0.002)
        time.sleep(self._rng.choice([0, 0.02, 0.1, 1]))

    def outage_in_rebalance(self):
        self._begin_rebalance()
        for node in self._brokers.nodes.values():
            node.stop(kill=True)
        time.sleep(12)  # long enough for every client to give its connections up
        self._brokers.restore()
        self._settle()
        self.leave()

    def hang_in_rebalance(self):
        """For longer than any request of Faust's may take."""
        self._begin_rebalance()
        for how, pause_s in ((signal.SIGSTOP, 45), (signal.SIGCONT, 0)):
            for node in self._brokers.nodes.values():
                node.process.send_signal(how)
            time.sleep(pause_s)
        self._brokers.restore()
        self._settle()
        self.leave()

    def refuse_first_batches(self):
        """The partitions of a killed worker get new producers."""
        self._settle()
        proxies = self._brokers.proxies
        before = sum(proxy.refusals for proxy in proxies)
        for proxy in proxies:
            proxy.refuse_next_first_batch()
        self.kill()
        eventually(lambda: sum(proxy.refusals for proxy in proxies) > before, "a refusal")

    def run(self, faults, report=lambda fault: None):
        """Returns the counts of what was compared."""
        deployment = self._deployment
        deployment.create_topics(PARTITIONS)
        self._feeder = feeder = Feeder(deployment.cluster, PARTITIONS, self._seed)
        self._collector = Collector(deployment.cluster)
        feeder.start()
        try:
            for fault in ("join", "join", *faults):
                report(fault)
                getattr(self, fault)()
                self._assert_no_worker_has_exited()
        finally:
            feeder.finish()
            self._collector.finish()
        live = deployment.results()
        self._assert_no_worker_has_exited()
        expected = tapewatch("check", write_events(deployment.folder / "input.jsonl", feeder.events), "--all")
        assert_same(canonical(live), canonical(expected.messages))
        letters = deployment.read(DEAD_LETTERS)
        assert len({(m["topic"], m["partition"], m["offset"]) for m in letters}) == len(letters)
        assert len(letters) == feeder.poison_count
        replayed = deployment.run("replay", "--all", status=int(bool(letters)))
        assert canonical(replayed.messages) == canonical(live)
        return Counter(message["type"] for message in live + letters) + Counter(event=len(feeder.events))


def _report(fault):
    print(time.strftime("%H:%M:%S", time.gmtime()), fault, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=BROKER_FAULTS, help="just these faults of the brokers")
    arguments = parser.parse_args()
    steps = (
        [["kill"]] * arguments.kills + [["freeze"], ["join", "leave"]] * 5 + [[one] for one in BROKER_FAULTS]
    )
    random.Random(arguments.seed).shuffle(steps)
    runs = {} if arguments.only else {"mixed": (HURRIED, [fault for step in steps for fault in step])}
    runs["brokers"] = (UNHURRIED, arguments.only or BROKER_FAULTS)
    folder = Path(tempfile.mkdtemp(prefix="tapewatch-chaos-"))
    print(f"Seed {arguments.seed}. After a failure, the logs stay in {folder}", flush=True)
    with three_brokers(folder) as brokers:
        for name, (options, faults) in runs.items():
            (folder / name).mkdir()
            started_at = time.monotonic()
            with Deployment(brokers.address, f"{name}.", folder / name) as deployment:
                chaos = Chaos(deployment, arguments.seed, brokers, options)
                counts = chaos.run(faults, _report)
            restarts = sum(worker.log.count("started afresh") for worker in deployment.workers)
            print(f"{name}: {dict(Counter(faults))} in {time.monotonic() - started_at:.0f} s")
            print(f"No worker exited, and nothing was lost, repeated or changed: {dict(counts)}")
            print(f"Faust was started afresh {restarts} times")
            assert max(chaos.resumptions_s, default=0) <= LONGEST_RESUMPTION_S
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
