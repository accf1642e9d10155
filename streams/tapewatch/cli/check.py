"""`tapewatch check`."""

from collections.abc import Iterator

import click

from tapewatch.cli.options import all_option, json_option, no_kafka, rules_option
from tapewatch.cli.reading import Files, file_arguments
from tapewatch.cli.results import Results
from tapewatch.cli.summary import print_coverage
from tapewatch.cli.terminal import progress
from tapewatch.engine.coverage import Coverage
from tapewatch.engine.engine import Engine, Timing
from tapewatch.engine.notices import accept_change
from tapewatch.engine.outputs import NOTICES, Output
from tapewatch.formats.files.sorting import SortedEvents
from tapewatch.market.times import format_time
from tapewatch.messages.settings import Change
from tapewatch.rules.rulebook import Rulebook
from tapewatch.rules.schedule import Schedule


def _judge(engine: Engine, batch: SortedEvents, files: Files) -> Iterator[Output]:
    changes = [event for event in batch.events if isinstance(event, Change)]
    yield from filter(None, (accept_change(engine.schedule, change) for change in changes))
    engine.add_orders([event for event in batch.events if not isinstance(event, Change)])
    for row, cause in engine.add_tape(batch.tape).items():
        files.refuse(f"the quote at {format_time(batch.tape.rows['ts'][row])}", cause)
    # The next batch may hold more of this batch's last instant.
    yield from engine.judge(batch.last_ns - 1)
    engine.forget(batch.last_ns)


@click.command()
@file_arguments
@rules_option
@all_option
@json_option
@no_kafka
def check(files: Files, rulebook: Rulebook, everything: bool, as_json: bool) -> None:
    """Run the checks over files, with no broker.

    The files are merged by time, and may be in any supported format, compressed or not; - is standard
    input. Alerts and retractions go to standard output, and a coverage summary to standard error.

    \b
    Example:
      tapewatch check quotes.csv.gz orders.jsonl --rules rules.toml
    """
    engine, results = Engine(Schedule(rulebook), Timing(), Coverage(), verdicts=everything), Results(as_json)
    with (
        files.in_time_order(rulebook.classes) as ordered,
        progress("Checking", ordered.count, beside_results=True) as advance,
    ):
        for batch in ordered.batches():
            outputs = sorted(_judge(engine, batch, files), key=lambda output: output.ts_ns)
            results.write(output.value for output in outputs if everything or output.topic != NOTICES)
            advance(len(batch.tape) + len(batch.events))
        results.write(output.value for output in engine.finish())
    print_coverage(engine.coverage.events, engine.coverage.by_check())
    files.conclude()
