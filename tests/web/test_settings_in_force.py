import random

import numpy as np

from tapewatch.market.exchanges import ISE
from tapewatch.market.symbols import parse_series
from tapewatch.messages.settings import parse_change
from tapewatch.rules.registry import SETTINGS
from tapewatch.rules.rulebook import Rulebook
from tapewatch.rules.schedule import Schedule, Subjects
from tapewatch.simulate.market import DEFAULT_START_NS
from tapewatch.web.settings import in_force

SERIES = "XYZ   270115C00020000"


def test_the_narrowest_row_shown_is_the_value_that_the_engine_uses():
    rng, series = random.Random(1), parse_series(SERIES)
    sources = set()
    for _ in range(50):
        schedule = Schedule(Rulebook(presets={"leg_amount": 950}))
        for cents in range(1, 7):
            ts = DEFAULT_START_NS + rng.randrange(5)
            change = {"ts": ts, "id": "s", "by": "desk", "exchange": "I", "set": {"leg_amount": cents / 100}}
            change |= rng.choice([{}, {"class": "XYZ"}, {"series": SERIES}])
            change |= rng.choice([{}, {"until": ts + rng.randrange(1, 4)}])
            schedule.add(parse_change(change, schedule.rulebook.classes, SETTINGS))
        for at_ns in range(DEFAULT_START_NS - 1, DEFAULT_START_NS + 9):
            rows = [row for row in in_force(schedule, at_ns)["values"] if row["name"] == "leg_amount"]
            narrowest = max(rows, key=lambda row: (bool(row["series"]), bool(row["class"])))
            subjects = Subjects(*(np.array([value]) for value in (at_ns, ISE, *series)))
            (used,) = schedule.values(SETTINGS["leg_amount"], subjects)
            assert narrowest["value"] == SETTINGS["leg_amount"].unit.format(used)
            sources.add(narrowest["source"])
    assert sources == {"change", "rules_file"}
