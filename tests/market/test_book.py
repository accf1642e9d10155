"""The book's own assertions. tests/engine compares its answers with the reference."""

import pytest

from tapewatch.market.book import Book
from tests.support.engine_runs import tape_of
from tests.support.events import at, quote


def quote_an_unlisted_series(book):
    book.current["ts"][0] = at(0)


def lose_a_flag(book):
    book.changed = book.changed[:-1]


@pytest.mark.parametrize("damage", [quote_an_unlisted_series, lose_a_flag])
def test_a_damaged_book_stops_at_its_next_batch(damage):
    book, rows = Book(), tape_of([quote(0)]).rows
    book.apply(rows, at(0))
    damage(book)
    with pytest.raises(AssertionError):
        book.apply(rows, at(0))
