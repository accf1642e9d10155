"""`tapewatch replay`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing

import click
import orjson

from tapewatch.cli.options import (
    all_option,
    cluster_options,
    json_option,
    parsed_by,
    rules_option,
    timing_options,
)
from tapewatch.cli.reading import SOME_INVALID
from tapewatch.cli.results import Results, dead_letter_line
from tapewatch.cli.summary import print_coverage
from tapewatch.cli.terminal import progress, say
from tapewatch.engine.engine import Timing
from tapewatch.engine.outputs import ALERT_TOPICS, DEAD_LETTERS, NOTICES, VERDICTS, Output
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import OffsetLookup, Partition
from tapewatch.kafka.sender import Sender
from tapewatch.kafka.topics import JOURNAL, create_missing
from tapewatch.market.errors import CannotRun, InvalidEvent
from tapewatch.market.symbols import parse_root
from tapewatch.market.times import parse_time
from tapewatch.replay import Replay, Scope
from tapewatch.rules.rulebook import Rulebook


def _destination(cluster: Cluster, prefix: str, partitions: int) -> Sender:
    target = cluster.under(prefix)
    places = [Partition(JOURNAL, number) for number in range(target.partition_counts().get(JOURNAL, 0))]
    with closing(OffsetLookup(target)) as offsets:
        if prefix == cluster.prefix or (places and any(offsets.ends(places).values())):
            raise CannotRun(f"the topics under prefix {prefix!r} are live; choose another --to-prefix")
    create_missing(target, (*ALERT_TOPICS, VERDICTS, NOTICES, DEAD_LETTERS), partitions, None)
    return Sender(target)


def _counted(outputs: Iterable[Output], counts: Counter[str]) -> Iterator[Output]:
    for output in outputs:
        counts[output.topic] += 1
        if output.topic == DEAD_LETTERS:
            say(dead_letter_line(orjson.loads(output.value)), "red")
        yield output


@click.command()
@cluster_options
@rules_option
@click.option(
    "--from", "from_ns", metavar="TIME", callback=parsed_by(parse_time), help="The first event time."
)
@click.option("--to", "to_ns", metavar="TIME", callback=parsed_by(parse_time), help="The end, not included.")
@click.option("--class", "classes", multiple=True, help="Only this class. Repeat it, or join with commas.")
@click.option("--to-prefix", help="Write to the output topics under this prefix, creating them if need be.")
@click.option("--diff", is_flag=True, help="List the alerts that appear or disappear against those recorded.")
@timing_options
@all_option
@json_option
def replay(
    *,
    cluster: Cluster,
    rulebook: Rulebook,
    from_ns: int | None,
    to_ns: int | None,
    classes: tuple[str, ...],
    to_prefix: str | None,
    diff: bool,
    timing: Timing,
    everything: bool,
    as_json: bool,
) -> None:
    """Run the checks over the input topics again, and end.

    The book is warmed up from earlier quotes, and the settings are those then in force. Live workers and
    their topics are not touched. Times are ISO 8601 with a zone, or epoch integers.

    \b
    Examples:
      tapewatch replay --from 2026-06-01T14:00:00Z --to 2026-06-01T15:00:00Z --class SPY
      tapewatch replay --rules stricter.toml --diff
    """
    if diff and to_prefix is not None:
        raise click.UsageError("--diff writes to standard output, so it takes no --to-prefix")
    try:
        names = [
            rulebook.classes.of_root(parse_root(name)) for listed in classes for name in listed.split(",")
        ]
    except InvalidEvent as error:
        raise click.BadParameter(str(error), param_hint="--class") from error
    scope = Scope(from_ns or Scope.from_ns, to_ns or Scope.to_ns, frozenset(names))
    if scope.from_ns >= scope.to_ns:
        raise click.UsageError("--from must be earlier than --to")
    run, results, counts = Replay(cluster, rulebook, timing, scope), Results(as_json), Counter[str]()
    sender = None if to_prefix is None else _destination(cluster, to_prefix, run.partition_count)
    with progress("Replaying", run.total_offsets, beside_results=not (sender or diff)) as advance:
        outputs = _counted(run.outputs(advance, verdicts=everything or bool(sender)), counts)
        if sender:
            for output in outputs:
                sender.send(output.topic, output.key, output.value)
            sender.flush()
        elif diff:
            changes = list(run.diff(outputs))
        else:
            shown = (*ALERT_TOPICS, VERDICTS, NOTICES) if everything else ALERT_TOPICS
            results.write(output.value for output in outputs if output.topic in shown)
    if scope == Scope():
        print_coverage(run.coverage.events, run.coverage.by_check())
    say("Replayed: " + ("; ".join(f"{count:,} {topic}" for topic, count in counts.items()) or "no results"))
    if diff:
        results.write(map(orjson.dumps, changes))
        appear = sum(change["change"] == "appears" for change in changes)
        say(f"Against the recorded alerts: {appear:,} appear, {len(changes) - appear:,} disappear")
    if counts[DEAD_LETTERS]:
        raise click.exceptions.Exit(SOME_INVALID)
