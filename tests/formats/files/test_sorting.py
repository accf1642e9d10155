import random
from itertools import pairwise

import pytest

from tapewatch.engine.events import parse_event
from tapewatch.formats.files import sorting
from tapewatch.market.symbols import Classes
from tests.support.engine_runs import tape_of
from tests.support.events import quote, spread, trade


@pytest.mark.parametrize("seed", range(12))
def test_any_order_comes_out_by_time_with_ties_in_the_order_read(seed, monkeypatch):
    for name, rows in (("RUN", 200), ("BLOCK", 16), ("BATCH", 64)):
        monkeypatch.setattr(sorting, f"_ROWS_PER_{name}", rows)
    rng = random.Random(seed)
    span = rng.choice([1, 20, 5000])
    times = [rng.randrange(span) for _ in range(1500)]
    times = [times, sorted(times), sorted(times, reverse=True)][seed % 3]
    rows = [rng.choice([quote(time) | {"bid_size": n}, trade(time, f"t{n}")]) for n, time in enumerate(times)]
    orders = [parse_event(spread(time, f"o{n}"), Classes()) for n, time in enumerate(times[::10])]
    with sorting.TimeOrder() as ordered:
        for n, order in enumerate(orders):
            ordered.add(tape_of(rows[10 * n : 10 * n + 10]))
            ordered.add(order)
        ordered.end_run()
        batches = list(ordered.batches())
    assert [row for batch in batches for row in batch.tape.to_json()] == sorted(
        rows, key=lambda row: row["ts"]
    )
    assert [order for batch in batches for order in batch.events] == sorted(
        orders, key=lambda order: order.ts
    )
    for batch, following in pairwise(batches):
        assert min([*following.tape.rows["ts"], *(order.ts for order in following.events)]) >= batch.last_ns
