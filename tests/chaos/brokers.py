"""Three brokers, each behind a proxy that can have a batch refused, and what a test asks of them."""

import time
from contextlib import ExitStack, contextmanager
from functools import reduce

from confluent_kafka import ElectionType, KafkaException

from deploy.kafka.local_kafka import LocalCluster
from tapewatch.kafka.cluster import Cluster
from tests.support.deployment import eventually
from tests.support.refusing_proxy import RefusingProxy


class Brokers:
    def __init__(self, cluster, proxies):
        self.nodes, self.address, self.proxies = cluster.nodes, cluster.address, proxies
        self._cluster = cluster

    def _partitions(self):
        """Of every topic. A new client asks each time, so that no dead broker is remembered."""
        admin = Cluster(self.address).admin
        try:
            topics = admin.list_topics(timeout=5).topics
        except KafkaException:
            return {}
        return {(name, n): one for name, topic in topics.items() for n, one in topic.partitions.items()}

    def leader_of(self, topic, partition):
        return eventually(lambda: self._partitions().get((topic, partition)), f"{topic}'s leader").leader

    def coordinator_of(self, group):
        java_hash = reduce(lambda value, letter: (31 * value + ord(letter)) % 2**32, group, 0)
        return self.leader_of("__consumer_offsets", min(java_hash, 2**32 - java_hash) % 4)

    def restore(self):
        """Start those that are stopped, and wait until every replica is in sync."""

        def in_sync():
            partitions = self._partitions().values()
            return partitions and all(len(one.isrs) == 3 and one.leader > 0 for one in partitions)

        self._cluster.start()
        eventually(in_sync, "every replica to be in sync", 180)

    def elect_preferred_leaders(self):
        """Leaders and coordinators move back to a restarted broker, from brokers that live on."""
        admin = Cluster(self.address).admin
        admin.elect_leaders(ElectionType.PREFERRED).result(60)

    def move_coordinator(self, group):
        """Away from a broker that stops, and back from one that lives on."""
        self.elect_preferred_leaders()
        time.sleep(1)
        first = self.coordinator_of(group)
        self.nodes[first].stop()
        self.restore()
        self.elect_preferred_leaders()
        eventually(lambda: self.coordinator_of(group) == first, "the coordinator to move back")


@contextmanager
def three_brokers(folder):
    with ExitStack() as stack:
        proxies = [stack.enter_context(RefusingProxy(0)) for _ in range(3)]
        cluster = LocalCluster(folder, advertised_ports=[proxy.port for proxy in proxies])
        for proxy, node in zip(proxies, cluster.nodes.values(), strict=True):
            proxy.broker_port = node.port
        stack.enter_context(cluster)
        admin = Cluster(cluster.address).admin
        eventually(lambda: len(admin.list_topics(timeout=30).brokers) == 3, "all three to be listed")
        yield Brokers(cluster, proxies)
