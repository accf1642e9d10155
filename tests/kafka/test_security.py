"""A cluster with TLS, SASL and only the ACLs that the operations page lists."""

import subprocess

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from deploy.kafka.local_kafka import LocalKafka, free_port
from tapewatch.kafka.security import load_kafka_config
from tapewatch.market.errors import CannotRun
from tapewatch.simulate.market import simulate
from tests.support.deployment import Deployment, canonical, tapewatch

PASSWORD = "s3cret-#=word"
WORKER_ACLS = [
    ("TOPIC", "READ", ["opra.quotes", "orders.incoming", "surveillance.settings", "alerts.", "tapewatch."]),
    ("TOPIC", "WRITE", ["alerts.", "orders.verdicts", "notices.", "nbbo", "dead-letters", "tapewatch."]),
    ("GROUP", "READ", ["tapewatch"]),
    ("TRANSACTIONAL_ID", "WRITE", ["tapewatch-"]),
]


def secured_broker(folder):
    key, certificate = folder / "key.pem", folder / "ca.pem"
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    (folder / "store.pem").write_text(key.read_text() + certificate.read_text())
    port, controller, inside = free_port(), free_port(), free_port()
    listeners = f"CLIENT://127.0.0.1:{port},INSIDE://127.0.0.1:{inside}"
    login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    users = f'user_admin="{PASSWORD}" user_worker="{PASSWORD}"'
    settings = {
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
        "advertised.listeners": listeners,
        "inter.broker.listener.name": "INSIDE",
        "listener.security.protocol.map": "CLIENT:SASL_SSL,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "store.pem",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.client.plain.sasl.jaas.config": f"{login} {users};",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:admin;User:ANONYMOUS",
    }
    return LocalKafka(folder / "kafka", port, settings)


def client_file(folder, user, password=PASSWORD):
    path = folder / f"{user}.properties"
    lines = ["security.protocol=SASL_SSL", "ssl.ca.location=ca.pem", "sasl.mechanism=PLAIN"]
    path.write_text("\n".join([*lines, f"sasl.username={user}", f"sasl.password={password}"]))
    return path


def allow_worker(cluster):
    terms = (ResourcePatternType.PREFIXED, "User:worker", "*")
    bindings = [
        AclBinding(
            ResourceType[kind], cluster.name(name), *terms, AclOperation[operation], AclPermissionType.ALLOW
        )
        for kind, operation, names in WORKER_ACLS
        for name in names
    ]
    for done in cluster.admin.create_acls(bindings).values():
        done.result()


@pytest.mark.usefixtures("needs_apache_kafka")
def test_one_file_secures_every_client_and_no_output_shows_the_password(tmp_path):
    broker = secured_broker(tmp_path)
    try:
        broker.start()
        with Deployment(broker.address, "safe.", tmp_path, client_file(tmp_path, "admin")) as deployment:
            deployment.run("topics", "create", "--partitions", 2)
            allow_worker(deployment.cluster)
            worker = deployment.start_worker("--kafka-config", client_file(tmp_path, "worker"))
            deployment.publish(simulate(2).events)
            expected = canonical(tapewatch("check", tmp_path / "published.jsonl", "--all").messages)
            assert canonical(deployment.results()) == expected
            assert canonical(deployment.run("replay", "--all").messages) == expected
            assert worker.stop() == 0
            assert " warning " not in worker.log
        wrong = client_file(tmp_path, "stranger", f"not-{PASSWORD}")
        refused = tapewatch("tail", "--broker", broker.address, "--kafka-config", wrong, status=2).stderr
        assert "authentication" in refused.lower()
        assert PASSWORD not in refused + worker.log
    finally:
        broker.stop(kill=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PASSWORD, "line 1: not a supported property"),
        (f"# jaas\nsasl.jaas.config=x password={PASSWORD};", "line 2: not a supported property"),
        (f"sasl.mechanism={PASSWORD}", "must be one of PLAIN"),
        (f"sasl.password={PASSWORD}", "would be ignored with PLAINTEXT"),
        (f"security.protocol=sasl_ssl\nsasl.password={PASSWORD}", "needs sasl.mechanism, sasl.username"),
        (f"security.protocol=SSL\nssl.key.location={PASSWORD}", "names no file"),
    ],
)
def test_a_faulty_file_is_explained_without_repeating_its_values(tmp_path, text, cause):
    (tmp_path / "kafka.properties").write_text(text)
    with pytest.raises(CannotRun, match=cause) as raised:
        load_kafka_config(tmp_path / "kafka.properties")
    assert "s3cret" not in str(raised.value)
