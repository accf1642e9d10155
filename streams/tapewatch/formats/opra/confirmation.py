"""After a gap, finds when a series' NBBO is known again, from OPRA's BBO indicators and appendages.

A side is known when OPRA says that it is empty, or that its best price is of an exchange that has quoted
the series since the gap. It stops being known when an appendage names an exchange that has not.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from tapewatch.formats.opra.days import Scope
from tapewatch.market.arrays import Flags, Ints, Records, byte_set, distinct
from tapewatch.market.exchanges import LETTERS
from tapewatch.market.series_index import UNLISTED, SeriesIndex
from tapewatch.market.symbols import Classes
from tapewatch.messages.tape import CONFIRMATION, GAP, QUOTE, Tape, scope_rows

_HIDDEN = "OPRA's best price is of an exchange that has not quoted since the gap"
_BID, _ASK, _BOTH = 1, 2, 3
_SIDES_TOLD = (byte_set("EFGHIJKLMNOP") * _BID | byte_set("BCDFGHJKLNOP") * _ASK).astype(np.uint8)
# Applied to the indicator and the two bytes after it, they leave the exchange in each side's appendage.
_BID_SHIFTS = np.where(byte_set("MNOP"), 8, 24).astype(np.uint32)
_ASK_SHIFTS = np.where(byte_set("CGK"), 8, np.where(byte_set("O"), 16, 24)).astype(np.uint32)
_NO_SUCH_EXCHANGE = 1 << 31
_BITS = np.full(256, _NO_SUCH_EXCHANGE, np.uint32)
_BITS[[0, *map(ord, LETTERS)]] = [0, *(1 << place for place in range(len(LETTERS)))]
# An era is twice the time of a class's latest gap or Start of Day, plus one for a gap.
_STATE = np.dtype([("era", "<u8"), ("quoted", "<u4"), ("class", "<u2"), ("known", "u1")], align=True)
_MOST_CLASSES = 2**16 - 1
# Small enough for the processor's cache.
_ROWS_PER_STEP = 32_768


class Confirmations:
    def __init__(self, classes: Classes) -> None:
        self._classes = classes
        self._class_numbers: dict[str, int] = {}
        self._eras: Ints = np.zeros(_MOST_CLASSES + 1, np.uint64)
        self._index = SeriesIndex()
        self._states: Records = np.zeros(1, _STATE)
        self._any_incomplete = False

    def follow(self, rows: Records, bbo: Ints, scopes: Sequence[Scope]) -> Tape:
        """Confirmations, and the gaps that withdraw them, for a batch of sound rows in time order."""
        numbers = np.array([self._class_number(scope.option_class) for scope in scopes], np.intp)
        eras = np.array([2 * scope.ts_ns + (scope.kind == GAP) for scope in scopes], np.uint64)
        found = []
        if self._any_incomplete or (eras & 1).any():
            ts_ns = np.ascontiguousarray(rows["ts"])
            cuts = [*distinct(ts_ns.searchsorted(ts_ns[::_ROWS_PER_STEP])).tolist(), len(rows)]
            found = [self._follow(rows[a:b], bbo[a:b], numbers, eras) for a, b in pairwise(cuts)]
        if scopes:
            np.maximum.at(self._eras, numbers, eras)
            self._any_incomplete = bool((self._eras & 1).any())
            whole = numbers[self._eras[numbers] & 1 == 0]
            if len(whole) and len(done := np.flatnonzero(np.isin(self._states["class"], whole[whole > 0]))):
                self._states[done] = 0
                self._index.remove(done)
        return Tape.join(found)

    def _class_number(self, name: str) -> int:
        """Zero, which is never confirmed, once there are too many."""
        if name not in self._class_numbers and len(self._class_numbers) < _MOST_CLASSES:
            self._class_numbers[name] = len(self._class_numbers) + 1
        return self._class_numbers.get(name, 0)

    def _series(self, rows: Records) -> Ints:
        series = self._index.find(rows["root"], rows["contract"])
        if len(new := np.flatnonzero(series == UNLISTED)):
            roots, contracts = rows["root"][new], rows["contract"][new]
            self._index.add(roots, contracts)
            series[new] = self._index.find(roots, contracts)
            if room := len(self._index.keys) - len(self._states):
                self._states = np.concatenate([self._states, np.zeros(room, _STATE)], dtype=_STATE)
            listed = distinct(roots)
            numbers = np.array([self._class_number(self._classes.of_root(root)) for root in listed.tolist()])
            self._states["class"][series[new]] = numbers[listed.searchsorted(roots)]
            self._states[UNLISTED] = 0
        return series

    def _eras_of(self, classes: Ints, ts_ns: Ints, new_classes: Ints, new_eras: Ints) -> Ints:
        """Each row's is the last that began before it."""
        moments = ts_ns.astype(np.uint64) << 1
        eras: Ints = self._eras.take(classes)
        eras *= eras < moments
        if len(new_eras):
            ranked = distinct(new_eras)
            width = len(ranked) + 1
            keys = distinct(np.append(0, new_classes * width + ranked.searchsorted(new_eras) + 1))
            firsts = classes.astype(np.intp) * width
            ranks = keys.take(keys.searchsorted(firsts + ranked.searchsorted(moments), "right") - 1) - firsts
            eras = np.maximum(eras, np.append(np.uint64(0), ranked).take(ranks, mode="clip"))
        return eras

    def _follow(self, rows: Records, bbo: Ints, new_classes: Ints, new_eras: Ints) -> Tape:
        series = self._series(rows)
        states = self._states.take(series)
        eras = np.maximum(self._eras_of(states["class"], rows["ts"], new_classes, new_eras), states["era"])
        followed = (eras & 1).astype(bool) & (rows["kind"] == QUOTE) & (states["class"] != 0)
        indicators = bbo.astype(np.uint8)
        named = {
            side: (bbo >> shifts.take(indicators)).astype(np.uint8)
            for side, shifts in ((_BID, _BID_SHIFTS), (_ASK, _ASK_SHIFTS))
        }
        own, told = _BITS.take(rows["exchange"]), _SIDES_TOLD.take(indicators)
        involved = own | _BITS.take(named[_BID]) | _BITS.take(named[_ASK])
        # Soon after a gap nearly every quote leaves its series as it was, and those need no more work.
        news = (eras != states["era"]) | (involved & ~states["quoted"] != 0) | (told & ~states["known"] != 0)
        changing = np.zeros(len(self._states), bool)
        changing[series[news & followed]] = True
        these = np.flatnonzero(changing.take(series) & followed)
        if not len(these):
            return Tape.of([])
        these = these.take((series.take(these) * len(these) + np.arange(len(these))).argsort())
        named = {side: letters.take(these) for side, letters in named.items()}
        return self._replay(rows.take(these), series[these], eras[these], own[these], told[these], named)

    def _replay(
        self, rows: Records, series: Ints, eras: Ints, own: Ints, told: Ints, named: Mapping[int, Ints]
    ) -> Tape:
        """The quotes come series by series."""
        places, states = np.arange(len(rows)), self._states.take(series)
        opens = _changes(series) | _changes(eras)
        openers = np.maximum.accumulate(places * opens)
        goes_on = states["era"] == eras
        quoted = _running_or(own, places - openers) | states["quoted"] * goes_on
        before = states["known"] * goes_on
        known, hidden = np.zeros(len(rows), np.uint8), np.zeros(len(rows), np.uint8)
        for side, letters in named.items():
            last_told = np.maximum.accumulate(np.where(told & side, places, -1))
            unheard = _BITS.take(letters) & ~quoted != 0
            is_told = last_told >= openers
            known |= np.where(is_told, ~unheard[last_told] * side, before & side).astype(np.uint8)
            hidden = np.where(is_told & unheard[last_told], letters[last_told], hidden)
        # Of a gap and a confirmation with one time the gap wins, so only each instant's last state is told.
        ends = np.flatnonzero(np.roll(opens | _changes(rows["ts"]), -1))
        whole = known[ends] == _BOTH
        was_whole = np.where(_changes(openers[ends]), before[ends] == _BOTH, np.roll(whole, 1))
        lasts = np.flatnonzero(np.roll(_changes(series), -1))
        for name, values in (("era", eras), ("quoted", quoted), ("known", known)):
            self._states[name][series[lasts]] = values[lasts]
        withdrawn = ends[was_whole & ~whole]
        exchanges = hidden[withdrawn] * (_BITS.take(hidden[withdrawn]) != _NO_SUCH_EXCHANGE)
        return Tape.join(
            [
                Tape(_about(CONFIRMATION, rows.take(ends[whole & ~was_whole]))),
                Tape(_about(GAP, rows.take(withdrawn), exchanges), np.full(len(withdrawn), _HIDDEN, object)),
            ]
        )


def _about(kind: int, quotes: Records, exchanges: Ints | int = 0) -> Records:
    rows = scope_rows(kind, quotes["ts"], quotes["root"], quotes["contract"])
    rows["exchange"] = exchanges
    return rows


def _changes(values: Ints) -> Flags:
    return np.append(True, values[1:] != values[:-1])


def _running_or(bits: Ints, depths: Ints) -> Ints:
    """Each value joined with the `depth` values before it."""
    bits, step, deepest = bits.copy(), 1, depths.max()
    while step <= deepest:
        bits[step:] |= bits[:-step] * (depths[step:] >= step)
        step *= 2
    return bits
