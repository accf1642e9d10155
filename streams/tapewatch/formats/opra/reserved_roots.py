"""The roots that OPRA keeps for tests, which may be quoted and traded at any time."""

from collections.abc import Iterator

import numpy as np

from tapewatch.formats.items import Item, Reading
from tapewatch.market.symbols import parse_root
from tapewatch.messages.tape import Tape

TEST_SYMBOLS = "quotes and trades of OPRA's test symbols"
_NAMES = [
    "ATEST", "CTEST", "MTEST", "NTEST", "PTEST", "ZTEST", "CBO", "CBX", "IGZ", "ZBZX", "ZEXIT", "ZIEXT",
    "ZXIET", "ZTST", "ZVV", "ZZK", "ZAZZT", "ZBZZT", "ZCZZT", "ZJZZT", "ZVZZT", "ZVZZC", "ZWZZT", "ZXZZT",
    *(f"{number:02d}{letter}" for number in range(1, 13) for letter in "ANPVZ"),
]  # fmt: skip
TEST_ROOTS = np.array(sorted(map(parse_root, _NAMES)), np.uint64)


def without_test_symbols(items: Iterator[Item], reading: Reading) -> Iterator[Item]:
    """For a vendor's file, which may pass on whatever OPRA sent."""
    for item in items:
        if not isinstance(item, Tape) or not (is_test := np.isin(item.rows["root"], TEST_ROOTS)).any():
            yield item
            continue
        reading.passed_over[TEST_SYMBOLS] += int(is_test.sum())
        if not is_test.all():
            yield item.take(np.flatnonzero(~is_test))
