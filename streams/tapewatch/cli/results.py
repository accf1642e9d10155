"""Standard output: JSON Lines, or a table for a person."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

import click
import orjson

from tapewatch.cli.terminal import printable
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.fields import Json
from tapewatch.rules.caveats import Caveat

_HEADINGS = ("TIME (UTC)", "FINDING", "CLASS", "EXCH", "REF")
_ROW = "{:<23}  {:<24}  {:<6}  {:<4}  {}"
_COLOURS = {"alert": "red", "retraction": "yellow", "notice": "cyan", "dead_letter": "magenta"}
_MEANINGS = {caveat.value: caveat.meaning for caveat in Caveat}


def _caveats(message: Json) -> str:
    words, age_ns = message.get("caveats"), message.get("sample_age_ns")
    if not isinstance(words, list):  # a topic may hold anything
        return ""
    text = "".join(f" Caveat: {_MEANINGS.get(str(word), word)}." for word in words)
    return f"{text} The oldest sample was {age_ns / SECOND_NS:,.3f} s old." if type(age_ns) is int else text


def _cells(message: Json) -> tuple[tuple[str, ...], str]:
    kind = message.get("type")
    finding, detail = message.get("code", kind), message.get("message", "")
    if kind == "verdict":
        finding = f"verdict: {message.get('outcome')}"
        detail = ", ".join(f"{c['code']} {c.get('reason', c['result'])}" for c in message.get("checks", []))
        detail += " (timed out)" if message.get("timed_out") else ""
        detail += " (incomplete market)" if message.get("incomplete") else ""
    elif kind == "dead_letter":
        detail = dead_letter_line(message)
    detail = f"{detail}{_caveats(message)}"
    if "change" in message:
        detail = f"{message['change'].upper()}: {detail}"
    time = str(message.get("time", ""))[:23].replace("T", " ")
    cells = (time, finding, message.get("class"), message.get("exchange"), message.get("ref"))
    return tuple(printable(str(cell or "")) for cell in cells), printable(str(detail))


def dead_letter_line(letter: Json) -> str:
    line = f" line {letter['line']}" if letter["line"] else ""
    place = f"{letter['topic']} partition {letter['partition']} offset {letter['offset']}{line}"
    return f"{place}: {letter['cause']}"


class Results:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json or not sys.stdout.isatty()
        self._headed = False

    def write(self, values: Iterable[bytes]) -> None:
        """Each value is one JSON object."""
        for value in values:
            if self._as_json:
                sys.stdout.buffer.write(value + b"\n")
            else:
                self._write_row(orjson.loads(value))
        sys.stdout.flush()

    def _write_row(self, message: Json) -> None:
        if not self._headed:
            click.secho(_ROW.format(*_HEADINGS), bold=True)
            self._headed = True
        cells, detail = _cells(message)
        click.secho(_ROW.format(*cells), fg=_COLOURS.get(str(message.get("type"))))
        width = max(40, shutil.get_terminal_size().columns)
        click.echo(textwrap.fill(detail, width, initial_indent="    ", subsequent_indent="    "))
