"""`topics create` on a cluster that forbids a setting."""

import pytest
from click.testing import CliRunner

from tapewatch.cli.topics import create
from tapewatch.kafka.topics import describe_configs
from tests.support.deployment import Deployment


def test_a_refusal_names_the_options_and_with_them_neither_command_reports_drift(
    needs_apache_kafka, kafka, tmp_path
):
    deployment = Deployment(kafka, "overridden.", tmp_path)
    refused = deployment.run("topics", "create", "--topic-config", "segment.ms=-5", status=2).stderr
    assert all(text in refused for text in ("segment.ms", "--topic-config NAME=VALUE", "--drop-topic-config"))
    options = [
        "--topic-config",
        "nbbo:max.message.bytes=3000000",
        "--topic-config",
        "max.message.bytes=2000000",
    ]
    options += ["--drop-topic-config", "segment.ms"]
    assert "drift" not in deployment.run("topics", "create", *options).stderr
    nbbo, alerts = describe_configs(
        deployment.cluster, ["overridden.nbbo", "overridden.alerts.floor"]
    ).values()
    assert (nbbo["max.message.bytes"], alerts["max.message.bytes"]) == ("3000000", "2000000")
    assert (nbbo["segment.ms"], nbbo["cleanup.policy"]) == ("604800000", "compact")
    findings = deployment.run("doctor", *options, status=1).messages
    assert [one["status"] for one in findings if one["check"] == "topic_config"] == ["ok"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--topic-config segment.ms", "is not [TOPIC:]NAME=VALUE"),
        ("--drop-topic-config segment.ms=1", "is not [TOPIC:]NAME"),
        ("--drop-topic-config segmnt.ms", "does not set segmnt.ms"),
        ("--topic-config prod.nbbo:segment.ms=1", "name it without the prefix"),
        ("--topic-config cleanup.policy=compact", "compaction would delete records of opra.quotes"),
    ],
)
def test_a_mistaken_override_is_refused_before_kafka_is_asked(arguments, cause):
    result = CliRunner().invoke(create, [*arguments.split(), "--broker", "127.0.0.1:0"])
    assert result.exit_code
    assert cause in result.stderr + str(result.exception)
