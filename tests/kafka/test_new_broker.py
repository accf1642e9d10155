from types import SimpleNamespace

from tapewatch.kafka import topics
from tapewatch.kafka.cluster import Cluster


def test_topics_are_made_once_a_broker_that_has_just_started_lists_itself(kafka):
    cluster = Cluster(kafka, "just-started.")
    real, unlisted = cluster.admin, [{}] * 3

    def list_topics(**options):
        answer = real.list_topics(**options)
        answer.brokers = unlisted.pop() if unlisted else answer.brokers
        return answer

    cluster.admin = SimpleNamespace(list_topics=list_topics, create_topics=real.create_topics, poll=real.poll)
    assert topics.create_missing(cluster, [topics.QUOTES], 2, None) == [topics.QUOTES]
    assert cluster.partition_counts() == {topics.QUOTES: 2}
