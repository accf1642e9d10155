"""`tapewatch broker`."""

from contextlib import suppress

import click

from tapewatch.cli.terminal import say
from tapewatch.kafka.embedded import embedded_broker
from tapewatch.market.errors import CannotRun


@click.command()
@click.option("--port", type=click.IntRange(0, 65_535), default=9092, help="On loopback. 0 takes a free one.")
def broker(port: int) -> None:
    """Run the embedded broker, for trying things out.

    It is not Apache Kafka: keep its data to tens of MB. The data is deleted when it ends, on Ctrl-C.
    """
    with suppress(KeyboardInterrupt), embedded_broker(port) as (address, process):
        say(f"Broker listening on {address}. Next: tapewatch topics create --broker {address}")
        raise CannotRun(f"the embedded broker ended with status {process.wait()}; start it again")
