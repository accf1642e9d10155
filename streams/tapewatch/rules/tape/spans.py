"""What some cells of the book showed over spans of time, however much the spans overlap.

A thousand prints in one second ask about nearly the same quotes. Each quote is read once, so the cost
follows the quotes plus the spans, and not their product.
"""

import numpy as np

from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.book import Book
from tapewatch.market.exchanges import COLUMN_OF, EXCHANGES
from tapewatch.market.nbbo import shown_by
from tapewatch.market.prices import ABSENT

# A span's traits are bits: one for each exchange that showed the price, and these.
SHOWN_BY = (1 << len(EXCHANGES)) - 1
UNCOUNTED, DOUBTED, SAMPLE = (1 << len(EXCHANGES) + place for place in range(3))
_ROW_BITS = 32


def trait_of(exchanges: Ints) -> Ints:
    bits: Ints = np.int64(1) << COLUMN_OF[exchanges]
    return bits


def _over_ranges(combine: np.ufunc, values: Ints, first: Ints, last: Ints) -> Ints:
    """Combine each values[first : last + 1], as two overlapping runs whose length is a power of two."""
    levels = np.frexp(last - first + 1)[1] - 1
    combined = np.empty(len(first), values.dtype)
    for level in range(int(levels.max()) + 1):
        asked, length = np.flatnonzero(levels == level), 1 << level
        combined[asked] = combine(values[first[asked]], values[last[asked] - length + 1])
        values = combine(values[:-length], values[length:])
    return combined


def _disjoint_pieces(cells: Ints, start_ns: Ints, end_ns: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Cut spans at each other's ends: the pieces' cells, starts and ends, and each span's first and last."""
    cut_cells, cuts_ns = np.tile(cells, 2), np.concatenate([start_ns, end_ns + 1])
    order = np.lexsort((cuts_ns, cut_cells))
    cut_cells, cuts_ns = cut_cells[order], cuts_ns[order]
    covered = np.cumsum(np.where(order < len(cells), 1, -1)) > 0
    begins = covered & (np.roll(cuts_ns, -1) > cuts_ns)
    pieces_before = np.empty(len(order), np.intp)
    pieces_before[order] = np.cumsum(begins) - begins
    at = np.flatnonzero(begins)
    return (
        cut_cells[at],
        cuts_ns[at],
        cuts_ns[at + 1] - 1,
        pieces_before[: len(cells)],
        pieces_before[len(cells) :] - 1,
    )


class Spans:
    """One side of some cells, each from a start to an end. Arrays are by span, but for `quotes`."""

    def __init__(self, book: Book, cells: Ints, start_ns: Ints, end_ns: Ints, side: str) -> None:
        *pieces, first_piece, last_piece = _disjoint_pieces(cells, start_ns, end_ns)
        window = book.during(pieces[0], pieces[1], pieces[2], side)
        # A spare row at the end gives the spans that are not known something to point at.
        quotes = np.concatenate([window.quotes, np.zeros(1, window.quotes.dtype)])
        prices = np.append(window.prices, ABSENT).astype(np.int64)
        unknown = np.append(0, np.cumsum(~window.known))
        known = unknown[last_piece + 1] == unknown[first_piece]
        first = np.where(known, np.searchsorted(window.owners, first_piece), len(window.owners))
        last = np.where(known, np.searchsorted(window.owners, last_piece, "right") - 1, first)

        # A quote that stood across a cut has a row in each piece.
        owners, times_ns = np.append(pieces[0][window.owners], -1), quotes["ts"]
        is_new = np.append(True, (owners[1:] != owners[:-1]) | (times_ns[1:] != times_ns[:-1]))
        numbers = np.cumsum(is_new) - 1
        self.quotes = quotes[is_new]
        self.first, self.last = numbers[first], numbers[last]
        """Places in `quotes`."""
        self.known: Flags = known & ((self.first == self.last) | (start_ns >= book.history.complete_from_ns))

        traits = trait_of(shown_by(quotes, side)) | UNCOUNTED * (prices == ABSENT)
        traits[:-1] |= DOUBTED * window.doubted | SAMPLE * window.sampled
        self.traits = _over_ranges(np.bitwise_or, traits, first, last)
        ranks = (prices if side == "bid" else -prices) << _ROW_BITS | np.arange(len(prices))
        worst = _over_ranges(np.minimum, ranks, first, last) & (1 << _ROW_BITS) - 1
        self.worst, self.worst_prices = numbers[worst], prices[worst]
