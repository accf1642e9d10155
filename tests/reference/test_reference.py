import json
import re
from pathlib import Path

import pytest

from tests.reference.judge import judge


@pytest.mark.parametrize("name", ["nyse", "ise", "settings", "floor", "tape"])
def test_the_reference_gives_the_worked_answers(shared, name):
    events = [json.loads(line) for line in (shared / "cases" / f"{name}.jsonl").read_text().splitlines()]
    found = judge(events)
    assert sorted(found.alerts) == sorted((e["id"], code) for e in events for code in e.get("expect", ()))
    assert [ref for ref, _ in found.retractions] == (["tape-2"] if name == "tape" else [])
    for event in events:
        if "expect_allocation" in event:
            sizes = {against: size for against, (_, size) in found.verdicts[event["id"]].allocation.items()}
            assert sizes == event["expect_allocation"], event["id"]


def test_the_reference_borrows_nothing_from_the_product():
    sources = "".join(path.read_text() for path in Path(__file__).parent.glob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", sources, re.MULTILINE))
    assert "fractions" in imported
    assert not imported & {"tapewatch", "numpy"}
