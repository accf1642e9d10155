"""`tapewatch tail`."""

from contextlib import suppress

import click
import orjson

from tapewatch.cli.options import accepts, all_option, cluster_options, json_option
from tapewatch.cli.results import Results
from tapewatch.engine.outputs import ALERT_TOPICS, DEAD_LETTERS, NOTICES, VERDICTS
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.tail import follow


@click.command()
@cluster_options
@click.option("--from-start", is_flag=True, help="Read from the beginning, not only what is new.")
@click.option("--exit", "to_end", is_flag=True, help="Stop at the topics' current end.")
@all_option
@click.option("--dead-letters", is_flag=True, help="Also write dead letters.")
@json_option
@accepts("--rules")
def tail(
    cluster: Cluster, from_start: bool, to_end: bool, everything: bool, dead_letters: bool, as_json: bool
) -> None:
    """Follow the alert topics, until Ctrl-C.

    \b
    Example:
      tapewatch tail --from-start --exit | jq -r .message
    """
    topics = [*ALERT_TOPICS, *[VERDICTS, NOTICES] * everything, *[DEAD_LETTERS] * dead_letters]
    results = Results(as_json)
    # Ctrl-C is the ordinary way to end, unless there was an end to reach.
    with suppress(*[] if to_end else [KeyboardInterrupt]):
        for messages in follow(cluster, topics, from_start=from_start, to_end=to_end):
            results.write(map(orjson.dumps, messages))
