import signal

import pytest

from deploy.kafka.local_kafka import LocalKafka
from tests.support.deployment import Deployment


@pytest.mark.usefixtures("needs_apache_kafka")
def test_a_worker_whose_broker_hangs_notices_and_exits(tmp_path):
    broker = LocalKafka(tmp_path / "kafka")
    try:
        broker.start()
        with Deployment(broker.address, "", tmp_path) as deployment:
            deployment.create_topics(1)
            worker = deployment.start_worker("--stall-timeout", 15).wait_until_ready()
            broker.process.send_signal(signal.SIGSTOP)
            assert worker.process.wait(90) == 2
            assert "stalled: " in worker.log
    finally:
        broker.stop(kill=True)
