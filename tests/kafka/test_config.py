"""The --kafka-config files that people have. The credentials here are made up."""

import asyncio
import base64
import os
import sys
import time

import pytest

from tapewatch.kafka import cluster as cluster_module
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.config import load_kafka_config
from tapewatch.kafka.sender import Sender
from tapewatch.kafka.tokens import NoToken, Token, Tokens
from tapewatch.market.errors import CannotRun
from tapewatch.worker.client_settings import faust_client_settings

SECRET = "s3cret-#=word"
PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
SASL = "security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\n"
LOGIN = {"security.protocol": "SASL_SSL", "sasl.mechanism": "PLAIN", "sasl.username": "KEY"}
REGISTRY = f"""
schema.registry.url=https://registry.invalid
basic.auth.credentials.source=USER_INFO
basic.auth.user.info=KEY:{SECRET}
"""
MSK = """
security.protocol=SASL_SSL
sasl.mechanism=AWS_MSK_IAM
sasl.jaas.config=software.amazon.msk.auth.iam.IAMLoginModule required;
sasl.client.callback.handler.class=software.amazon.msk.auth.iam.IAMClientCallbackHandler
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "kafka.properties").write_text(text)
        return tmp_path / "kafka.properties"

    return save


@pytest.fixture
def made(monkeypatch):
    """The properties of each client, which is not made."""
    clients = []
    for kind in ("Producer", "Consumer"):
        monkeypatch.setattr(cluster_module, kind, clients.append)
    return clients


def test_confluent_clouds_two_forms_mean_the_same(saved):
    common = f"bootstrap.servers=SASL_SSL://kafka.invalid:9092\nsession.timeout.ms=45000\nacks=all{REGISTRY}"
    forms = [
        f"security.protocol=SASL_SSL\nsasl.mechanisms=PLAIN\nsasl.username=KEY\nsasl.password={SECRET}",
        f"{SASL}sasl.jaas.config={PLAIN}   required username='KEY'   password='{SECRET}';",
    ]
    for form in forms:
        config = load_kafka_config(
            saved(f"{common}{form}\nclient.dns.lookup=use_all_dns_ips\nclient.id=mine")
        )
        assert (config.broker, config.security) == ("kafka.invalid:9092", LOGIN | {"sasl.password": SECRET})
        assert config.tuning == {"client.dns.lookup": "use_all_dns_ips", "client.id": "mine"}
        assert config.without_effect == ["basic.auth.*", "schema.registry.*", "session.timeout.ms"]
        assert SECRET not in repr(config)


def test_event_hubs_file_reaches_both_kinds_of_client(saved, made):
    password = "Endpoint=sb://hub.invalid/;SharedAccessKeyName=Root;SharedAccessKey=a+b/c="
    text = f"""{SASL}sasl.jaas.config={PLAIN} required username="$ConnectionString" password="{password}";
        group.id=$Default
        request.timeout.ms=60000
        metadata.max.age.ms=180000
        metadata.max.idle.ms=180000
        connections.max.idle.ms=170000
        socket.keepalive.enable=true
        max.request.size=1000000"""
    cluster = Cluster(kafka_config=saved(text))
    cluster.consumer()
    expected = {"sasl.password": password, "group.id": "tapewatch", "connections.max.idle.ms": "170000"}
    assert made[0].items() >= (expected | {"topic.metadata.refresh.interval.ms": 10_000}).items()
    faust = faust_client_settings(cluster)
    credentials = faust.pop("broker_credentials")
    assert (credentials.username, credentials.password) == ("$ConnectionString", password)
    assert faust == {"consumer_metadata_max_age_ms": 180_000, "consumer_connections_max_idle_ms": 170_000}


@pytest.mark.parametrize(
    ("lines", "password"),
    [
        ("sasl.username=KEY\nsasl.password=a\\tb\\u00e9\\\nlinger.ms=1", "a\\tb\\u00e9\\"),
        ("SASL.Username = KEY\nsasl.password = 'a b' ", "'a b'"),
        (f'sasl.jaas.config={PLAIN} required \\\n  username="KEY" \\\n  password="a \\\n  b";', "a b"),
        (f'sasl.jaas.config : {PLAIN} required username\\=KEY password\\="\\u00e9\\:;";', "é:;"),
        (rf'sasl.jaas.config {PLAIN} required username="KEY" password="a\\"b\\\\c";', 'a"b\\c'),
        (f"# a comment is not continued \\\nsasl.jaas.config={PLAIN} required username=KEY password=x;", "x"),
    ],
)
def test_javas_escapes_apply_to_javas_properties_and_librdkafkas_stay_as_written(saved, lines, password):
    assert load_kafka_config(saved(SASL + lines)).security == LOGIN | {"sasl.password": password}


def test_a_sender_gives_up_on_a_silent_broker_long_before_it_gives_up_on_a_record(made):
    Sender(Cluster())
    assert made[0]["socket.timeout.ms"] * 3 <= made[0]["message.timeout.ms"]


def test_tuning_is_passed_on_but_gives_way_to_what_a_client_needs(saved, made):
    text = "compression.codec=lz4\nclient.rack=a\nqueue.buffering.max.ms=9\ndelivery.timeout.ms=200000"
    cluster = Cluster(kafka_config=saved(text))
    Sender(cluster)
    cluster.producer({"transactional.id": "t", "linger.ms": 5})
    keys = ("compression.type", "client.rack", "linger.ms", "message.timeout.ms", "max.in.flight")
    assert [[client.get(key) for key in keys] for client in made] == [
        ["lz4", "a", "9", "200000", 1],
        ["lz4", "a", 5, None, 1],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("acks=1", "line 1: acks must be all, or a record could be lost"),
        ("enable.idempotence=false", "enable.idempotence must be true"),
        ("max.in.flight.requests.per.connection=5", "max.in.flight.requests.per.connection must be 1"),
        ("partitioner=consistent_random", "partitioner must be murmur2_random"),
        ("isolation.level=read_uncommitted", "isolation.level must be read_committed"),
        (f"transactional.id={SECRET}", "transactional.id cannot be set"),
        ("batch.size=2000000", "batch.size must be at most"),
        ("\ncompresion.type=lz4", "line 2: not a supported property; did you mean compression.type"),
        (f"sasl.pasword={SECRET}", "did you mean sasl.password"),
        (f"sasl.password{SECRET}", "line 1: not a supported property"),
        (SECRET, "line 1: not a supported property"),
        ("logger=x", "not a supported property"),
        (f"compression.type={SECRET}", "compression.type has a value that librdkafka does not take"),
        ("metadata.max.age.ms=180,000", "metadata.max.age.ms has a value"),
        (f"sasl.mechanism={SECRET}", "must be one of PLAIN"),
        (f"sasl.password={SECRET}", "would be ignored with PLAINTEXT"),
        (f"security.protocol=sasl_ssl\nsasl.password={SECRET}", "needs sasl.mechanism, sasl.username"),
        (
            "security.protocol=SASL_SSL\nsasl.mechanism=OAUTHBEARER",
            "needs sasl.oauthbearer.token.endpoint.url",
        ),
        (f"sasl.oauthbearer.token.endpoint.url=https://me:{SECRET}@idp.invalid/", "with no user name"),
        (f"security.protocol=SSL\nssl.key.location={SECRET}", "names no file"),
        ("ssl.truststore.location=kafka.properties", "ssl.truststore.location is for a JKS or PKCS12 store"),
        (f"ssl.keystore.password={SECRET}", "export the store as PEM"),
        ("ssl.crl.location=revoked.pem", "ssl.crl.location is not supported"),
        ("ssl.enabled.protocols=TLSv1.3", "must include TLSv1.2"),
        (
            f'# jaas\nsasl.jaas.config={PLAIN} required password="{SECRET};',
            "line 2: sasl.jaas.config is not of",
        ),
        (f"sasl.jaas.config={PLAIN} required pasword='{SECRET}';", "takes username, password"),
        (
            f"sasl.jaas.config=Krb5LoginModule required keyTab='{SECRET}';",
            "must name one of PlainLoginModule",
        ),
        (f"sasl.jaas.config={PLAIN} required password='\\u{SECRET}';", "four hex digits"),
        ("sasl.login.callback.handler.class=com.example.Handler", "names Java code"),
    ],
)
def test_a_faulty_file_is_explained_without_repeating_its_values(saved, text, cause):
    with pytest.raises(CannotRun, match=cause) as raised:
        load_kafka_config(saved(text))
    assert "s3c" not in str(raised.value).partition("kafka.properties")[2].partition("starts from")[0]


def test_a_token_is_renewed_half_way_and_outlasts_its_providers_outage():
    now_s, answers = [0], [Token("first", 100), None, Token("second", 200), None]

    def fetch():
        if token := answers.pop(0):
            return token
        raise NoToken("down")

    def at(seconds):
        now_s[0] = seconds
        return tokens.current().text

    tokens = Tokens(fetch, lambda: now_s[0])
    assert [at(seconds) for seconds in (0, 49, 50, 74, 75)] == ["first"] * 4 + ["second"]
    with pytest.raises(NoToken):
        at(200)


@pytest.fixture
def aws(monkeypatch):
    """The SDK finds nothing of this machine's, and looks nothing up."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CREDENTIAL_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    return monkeypatch


def test_msk_iam_signs_for_both_kinds_of_client_in_the_brokers_region(aws, saved, made):
    aws.setenv("AWS_ACCESS_KEY_ID", "MADEUP")
    aws.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    cluster = Cluster("b-1.made.up.c2.kafka.eu-west-1.amazonaws.com:9098", "", saved(MSK))
    cluster.producer()
    token, expires_at_s = made[0]["oauth_cb"](None)
    assert made[0]["sasl.mechanism"] == "OAUTHBEARER"
    assert 800 < expires_at_s - time.time() <= 900
    assert asyncio.run(faust_client_settings(cluster)["broker_credentials"].oauth_cb.token()) == token
    signed = base64.urlsafe_b64decode(token + "==").decode()
    assert "X-Amz-Credential=MADEUP" in signed
    assert "eu-west-1%2Fkafka-cluster" in signed


def test_msk_iam_says_what_it_lacks(aws, saved, made):
    with pytest.raises(CannotRun, match="set AWS_REGION"):
        Cluster(kafka_config=saved(MSK)).producer()
    aws.setenv("AWS_REGION", "eu-west-1")
    with pytest.raises(CannotRun, match="no credentials were found"):
        Cluster(kafka_config=saved(MSK)).producer()
    aws.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    with pytest.raises(CannotRun, match='install the extra "msk"'):
        Cluster(kafka_config=saved(MSK)).producer()
