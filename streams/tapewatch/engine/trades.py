"""Trades: their identity, their alerts, and the retraction of those that are cancelled."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from tapewatch.engine.outputs import TRADE_THROUGHS, Output, Subject, alert, output_id
from tapewatch.engine.recent import RecentDigests
from tapewatch.market.arrays import Flags, Records, opaque
from tapewatch.market.prices import format_price
from tapewatch.market.symbols import Classes, format_series
from tapewatch.market.times import eastern_day
from tapewatch.messages.outputs import RETRACTION, stamp
from tapewatch.messages.tape import ROW, Tape, row_to_json
from tapewatch.rules.rule import Finding, Result
from tapewatch.rules.tape.batch import CANCELS

MOST_ALERTED = 1_000_000


class Trade(NamedTuple):
    row: bytes
    given_id: str | None
    repeats: int
    """How many identical prints came before it."""

    def digest(self) -> bytes:
        return blake2b(self.row + f"{self.repeats}\0{self.given_id or ''}".encode(), digest_size=16).digest()

    @property
    def id(self) -> str:
        return self.given_id or f"trade-{self.digest().hex()[:24]}"


def identify(tape: Tape, recent: RecentDigests) -> list[Trade]:
    """The tape's trades, less any that repeat both the id and the content of a recent one."""
    rows = tape.rows.copy()
    for unused in ("ask", "ask_size", "bid_exchange", "ask_exchange"):
        rows[unused] = 0
    trades = [
        Trade(row, given, recent.see(blake2b(row + (given or "").encode(), digest_size=16).digest()))
        for row, given in zip(opaque(rows).tolist(), tape.all_ids(), strict=True)
    ]
    return [trade for trade in trades if not (trade.given_id and trade.repeats)]


def rows_of(trades: Sequence[Trade]) -> Records:
    return np.frombuffer(b"".join([trade.row for trade in trades]), ROW)


class Match(NamedTuple):
    """All that a cancel has in common with its trade: OPRA carries no trade id."""

    day: int
    root: int
    contract: int
    exchange: int
    price: int
    size: int


class AlertedTrade(NamedTuple):
    match: Match
    ts: int
    ref: str
    alert_id: str
    standing: bool
    """False for the entry that retracts it."""

    @staticmethod
    def from_list(values: list[object]) -> "AlertedTrade":
        return AlertedTrade._make([Match._make(values[:6]), *values[6:]])

    def to_list(self) -> list[object]:
        return [*self.match, *self[1:]]


class AlertedTrades:
    """The alerts that a cancel could still retract."""

    def __init__(self) -> None:
        self._standing: dict[Match, list[AlertedTrade]] = {}
        self._news: list[AlertedTrade] = []

    def __iter__(self) -> Iterator[AlertedTrade]:
        return (entry for entries in self._standing.values() for entry in entries)

    def apply(self, entries: Iterable[AlertedTrade]) -> None:
        for entry in entries:
            others = [e for e in self._standing.pop(entry.match, []) if e.alert_id != entry.alert_id]
            if standing := others + [entry] * entry.standing:
                self._standing[entry.match] = standing
        if len(self._standing) > MOST_ALERTED:
            self._standing = dict(list(self._standing.items())[MOST_ALERTED // 10 :])

    def record(self, entry: AlertedTrade) -> None:
        self.apply([entry])
        self._news.append(entry)

    def take_news(self) -> list[AlertedTrade]:
        """What was recorded since the last call. Applying it to an older copy brings that up to date."""
        news, self._news = self._news, []
        return news

    def latest(self, match: Match, ts_ns: int) -> list[AlertedTrade]:
        """Every standing alert of the latest trade that matches: several rules may have failed it."""
        earlier = [entry for entry in self._standing.get(match, []) if entry.ts <= ts_ns]
        last = max(reversed(earlier), key=lambda entry: entry.ts, default=None)
        return [entry for entry in earlier if last and (entry.ts, entry.ref) == (last.ts, last.ref)]

    def forget_before(self, day: int) -> None:
        self._standing = {match: entries for match, entries in self._standing.items() if match.day >= day}


def trade_outputs(
    trades: Sequence[Trade],
    rows: Records,
    findings: Sequence[Finding],
    timed_out: Flags,
    alerted: AlertedTrades,
    classes: Classes,
) -> Iterator[Output]:
    """Alerts and retractions, in the order of the trades, since a cancel may follow its trade at once."""
    is_cancel = CANCELS[rows["condition"]]
    failed = np.any([finding.results == Result.FAIL for finding in findings], axis=0)
    for n in np.flatnonzero(failed | is_cancel).tolist():
        trade, row = trades[n], rows[n]
        ts_ns, root, contract, exchange, price, size = (
            int(row[name]) for name in ("ts", "root", "contract", "exchange", "bid", "bid_size")
        )
        match = Match(eastern_day(ts_ns), root, contract, exchange, price, size)
        option_class = classes.of_root(root)
        for entry in alerted.latest(match, ts_ns) if is_cancel[n] else ():
            alerted.record(entry._replace(standing=False))
            retraction = {
                "id": output_id(entry.alert_id.encode(), "retraction"),
                **stamp(ts_ns),
                "ref": entry.ref,
                "alert_id": entry.alert_id,
                "cancel_ref": trade.id,
                "exchange": chr(exchange),
                "class": option_class,
                "message": f"The trade of {size:,} {format_series(root, contract)} at {format_price(price)}"
                " was cancelled, so its alert is withdrawn.",
            }
            yield Output(TRADE_THROUGHS, option_class, RETRACTION.dumps(retraction), ts_ns)
        for rule, results, explain in findings:
            if results[n] == Result.FAIL:
                explanation = explain(n)
                explanation.evidence["input"] = row_to_json(row.tolist(), trade.id)
                subject = Subject(trade.digest(), ts_ns, trade.id, exchange, None, option_class)
                alert_id = output_id(subject.digest, rule.code)
                alerted.record(AlertedTrade(match, ts_ns, trade.id, alert_id, standing=True))
                yield alert(TRADE_THROUGHS, subject, rule, explanation, bool(timed_out[n]))
