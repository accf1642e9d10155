import importlib.util
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from tapewatch.rules import registry
from tapewatch.rules.rule import Explanation, Finding, Result, decide
from tapewatch.rules.settings import COUNT, Setting
from tests.support.engine_runs import run
from tests.support.rule_runs import of_type
from tests.support.rule_tables import at, quotes, series

PACKAGE = Path(registry.__file__).parents[1]
TAPE_RULE = registry.RULES["trade_through"]


def registry_with(monkeypatch, **contents):
    """A second registry, in which the last file holds these names instead of its own."""
    file = ModuleType("tapewatch.rules.tape.trade_through")
    vars(file).update(contents)
    monkeypatch.setitem(sys.modules, file.__name__, file)
    spec = importlib.util.spec_from_file_location("second_registry", registry.__file__)
    spec.loader.exec_module(second := importlib.util.module_from_spec(spec))
    return second


@pytest.mark.parametrize(
    ("rule", "function", "words"),
    [
        (TAPE_RULE, "check_prints", "needs a Rule, and one of check_orders"),
        (None, "check_trades", "needs a Rule"),
        (TAPE_RULE._replace(code="ise_size_limit"), "check_trades", "two rules declare ise_size_limit"),
        (
            TAPE_RULE._replace(settings=(Setting("max_shares", "Another", {}, COUNT, 1),)),
            "check_trades",
            "two rules declare max_shares",
        ),
    ],
)
def test_a_faulty_file_is_refused_at_import(monkeypatch, rule, function, words):
    with pytest.raises(ImportError, match=words):
        registry_with(monkeypatch, RULE=rule, **{function: print})


def test_two_rules_can_fail_one_trade_and_its_cancel_retracts_both(monkeypatch):
    rules = {code: TAPE_RULE._replace(code=code) for code in ("first", "second")}

    def check_trades(batch):
        results = decide(batch.trades["condition"] == ord("I"), (np.True_, Result.FAIL))
        return [Finding(rule, results, lambda _: Explanation("", {})) for rule in rules.values()]

    second = registry_with(monkeypatch, check_trades=check_trades, **rules)
    monkeypatch.setattr("tapewatch.engine.engine.check", second.check)
    trade = {"type": "trade", "series": series("C40"), "exchange": "M", "price": "1.50", "size": 1}
    prints = [trade | {"ts": at(n), "id": f"t{n}", "condition": kind} for n, kind in enumerate("IIA")]
    outputs = run([*quotes("C40", "C 1.40x1.55"), *prints])
    alerts = {alert["id"]: (alert["ref"], alert["code"]) for alert in of_type(outputs, "alert")}
    assert list(alerts.values()) == [("t0", "first"), ("t0", "second"), ("t1", "first"), ("t1", "second")]
    retracted = [alerts[retraction["alert_id"]] for retraction in of_type(outputs, "retraction")]
    assert retracted == [("t1", "first"), ("t1", "second")]


def test_the_console_names_no_code_and_no_setting():
    files = list((PACKAGE / "web/console").iterdir())
    assert len(files) > 10
    names = [*registry.RULES, *registry.SETTINGS]
    assert [(file.name, name) for file in files for name in names if name in file.read_text("utf-8")] == []
