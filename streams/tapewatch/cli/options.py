"""Options that several commands take. Each is also read from TAPEWATCH_<NAME>."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import click

from tapewatch.engine.engine import Timing
from tapewatch.formats.rules_file import load_rulebook
from tapewatch.kafka.cluster import DEFAULT_BROKER, Cluster
from tapewatch.kafka.topic_overrides import Override, parse_override
from tapewatch.kafka.topics import check_overrides
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.times import MILLISECOND_NS

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]


def option(flag: str, *names: str, **settings: Any) -> Decorator:
    variable = "TAPEWATCH_" + flag.removeprefix("--").upper().replace("-", "_")
    return click.option(flag, *names, envvar=variable, show_envvar=True, **settings)


def _with_options(command: Command, options: Iterable[Decorator]) -> Command:
    for add in reversed(list(options)):
        command = add(command)
    return command


def bundle(name: str, make: Callable[..., object], **options: Decorator) -> Decorator:
    """Several options that reach the command as one object, made from them."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> Any:
            made = make(**{key: values.pop(key) for key in options})
            return command(**values, **{name: made})

        return _with_options(run, options.values())

    return decorate


def parsed_by(parse: Callable[[Any], object]) -> Callable[[click.Context, click.Parameter, Any], object]:
    """A click callback from one of our parsers."""

    def callback(_context: click.Context, _parameter: click.Parameter, value: Any) -> object:
        try:
            return None if value is None else parse(value)
        except InvalidEvent as error:
            raise click.BadParameter(str(error)) from error

    return callback


FILE = click.Path(path_type=Path, readable=False)
broker_option = option("--broker", metavar="HOST:PORT", help=f"Kafka's address.  [default: {DEFAULT_BROKER}]")
prefix_option = option("--prefix", default="", help="Put before every topic, group and transactional id.")
kafka_config_option = option(
    "--kafka-config", type=FILE, metavar="FILE", help="librdkafka's or Java's client properties."
)
rules_file_option = option("--rules", type=FILE, metavar="FILE", help="Ticks, root aliases and ISE's values.")
json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON Lines even on a terminal.")
all_option = click.option("--all", "everything", is_flag=True, help="Also write verdicts and notices.")

cluster_options = bundle(
    "cluster", Cluster, broker=broker_option, prefix=prefix_option, kafka_config=kafka_config_option
)
rules_option = bundle("rulebook", lambda rules: load_rulebook(rules), rules=rules_file_option)
timing_options = bundle(
    "timing",
    lambda skew_ms, history_ms: Timing(skew_ms * MILLISECOND_NS, history_ms * MILLISECOND_NS),
    skew_ms=option(
        "--skew-ms",
        type=click.IntRange(0, 60_000),
        default=Timing.skew_ns // MILLISECOND_NS,
        help="How far out of time order a partition's quotes may be. Every alert waits this long.",
    ),
    history_ms=option(
        "--history-ms",
        type=click.IntRange(0, 86_400_000),
        default=Timing.history_ns // MILLISECOND_NS,
        help="How far behind the quotes an event may arrive and still be judged.",
    ),
)


def _overrides(changed: list[Override], dropped: list[Override]) -> list[Override]:
    check_overrides(changed + dropped)
    return changed + dropped


topic_config_options = bundle(
    "overrides",
    _overrides,
    changed=option(
        "--topic-config",
        "changed",
        multiple=True,
        metavar="[TOPIC:]NAME=VALUE",
        callback=parsed_by(lambda texts: [parse_override(text, with_value=True) for text in texts]),
        help="A topic setting in place of tapewatch's own. May be repeated.",
    ),
    dropped=option(
        "--drop-topic-config",
        "dropped",
        multiple=True,
        metavar="[TOPIC:]NAME",
        callback=parsed_by(lambda texts: [parse_override(text, with_value=False) for text in texts]),
        help="A topic setting to leave to the cluster. May be repeated.",
    ),
)


def accepts(*options: str) -> Decorator:
    """Common options that mean nothing to this command, so that a script can pass them to every one."""
    ignored = [click.option(flag, hidden=True, expose_value=False) for flag in options]
    return lambda command: _with_options(command, ignored)


no_kafka = accepts("--broker", "--prefix", "--kafka-config")
