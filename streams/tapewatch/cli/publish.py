"""`tapewatch publish`."""

from collections.abc import Iterator

import click

from tapewatch.cli.options import cluster_options, rules_option
from tapewatch.cli.reading import Files, file_arguments
from tapewatch.cli.terminal import progress, say
from tapewatch.formats.files.sorting import SortedEvents, TimeOrder
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.publisher import Publisher
from tapewatch.rules.rulebook import Rulebook


def _with_progress(ordered: TimeOrder) -> Iterator[SortedEvents]:
    with progress("Publishing", ordered.count) as advance:
        for batch in ordered.batches():
            yield batch
            advance(len(batch.tape) + len(batch.events))


@click.command()
@file_arguments
@cluster_options
@rules_option
@click.option(
    "--format",
    "layout",
    type=click.Choice(["packed", "json"]),
    default="packed",
    help="Quotes and trades as packed frames, or as one JSON event a record.",
)
@click.option(
    "--heartbeats/--no-heartbeats",
    default=True,
    help="Tell workers how far the quotes have got. Turn off if another producer also writes quotes.",
)
def publish(files: Files, cluster: Cluster, rulebook: Rulebook, layout: str, heartbeats: bool) -> None:
    """Send files to the input topics, merged by time and keyed by class.

    Name quotes and orders in one command: a worker judges an order only while it still has the quotes
    of its time.

    \b
    Example:
      tapewatch publish quotes.csv.gz orders.jsonl
    """
    publisher = Publisher(cluster, rulebook.classes, packed=layout == "packed")
    with files.in_time_order(rulebook.classes) as ordered:
        publisher.send_sorted(_with_progress(ordered), heartbeats=heartbeats and ordered.has_quotes)
    say(f"Published {ordered.count:,} events to {cluster.broker}")
    files.conclude()
