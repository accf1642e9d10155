import numpy as np
import pytest

from tapewatch.market.symbols import Classes, well_formed
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.orders import parse_order
from tapewatch.messages.tape import Tape
from tapewatch.simulate.load import Load
from tapewatch.simulate.market import DEFAULT_START_NS
from tests.reference.judge import judge

LATER_NS = DEFAULT_START_NS + 2 * SECOND_NS


def test_the_opening_quotes_every_series_once_on_every_exchange():
    rows = Tape.join(list(Load(1, series=20_000, exchanges=16).opening(DEFAULT_START_NS))).rows
    assert len(rows) == len(set(rows[["root", "contract", "exchange"]].tolist())) == 20_000 * 16
    assert len(set(rows[["root", "contract"]].tolist())) == 20_000
    assert well_formed(rows["root"], rows["contract"]).all()
    assert ((rows["bid"] > 0) & (rows["bid"] < rows["ask"])).all()


def test_quotes_come_at_the_rate_and_the_busiest_class_has_about_a_sixth():
    rows = Load(1).quotes(100_001, DEFAULT_START_NS, 50_000).rows
    assert (rows["ts"][0], rows["ts"][-1]) == (DEFAULT_START_NS, LATER_NS)
    assert 0.15 < np.unique(rows["root"], return_counts=True)[1].max() / len(rows) < 0.2


def test_a_seed_decides_the_load():
    first, again, other = (Load(seed, series=2000).quotes(100, LATER_NS, 10).rows for seed in (1, 1, 2))
    assert first.tobytes() == again.tobytes() != other.tobytes()


@pytest.mark.parametrize(("share", "least", "most"), [(0, 0, 0), (0.1, 20, 65), (1, 400, 400)])
def test_the_share_of_breaches_is_the_one_asked_for(share, least, most):
    load = Load(2, series=600, exchanges=4, classes=6)
    times = LATER_NS + np.arange(400)
    orders = load.orders(times, share)
    quotes = [*load.opening(DEFAULT_START_NS), load.quotes(2000, DEFAULT_START_NS, 1000)]
    trades = [trade | {"id": f"t{n}"} for n, trade in enumerate(load.trades(times, share).to_json())]
    found = judge([*Tape.join(quotes).to_json(), *orders, *trades])
    outcomes = [verdict.outcome for verdict in found.verdicts.values()]
    assert least <= outcomes.count("fail") == 400 - outcomes.count("pass") <= most
    assert least <= sum(code == "trade_through" for _, code in found.alerts) <= most
    assert {len(parse_order(order, Classes()).legs) for order in orders} == {2, 3, 4}


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"exchanges": 21}, "from 3 to 20"),
        ({"series": 100}, "4 series for each"),
        ({"series": 2_000_000, "classes": 1}, "more classes"),
    ],
)
def test_a_market_that_cannot_be_listed_is_refused(shape, cause):
    with pytest.raises(ValueError, match=cause):
        Load(1, **shape)
