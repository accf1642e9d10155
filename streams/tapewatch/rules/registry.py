"""Every rule. Whatever lists codes or settings, or runs checks, gets them from here."""

from collections.abc import Iterable
from importlib import import_module

from tapewatch.messages.fields import T
from tapewatch.messages.settings import setting_values
from tapewatch.rules.audit import Audit
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.floor.review import CrossBatch
from tapewatch.rules.rule import Finding, Result, Rule
from tapewatch.rules.tape.batch import TradeBatch

# One line for each file. A verdict lists its checks in this order.
_FILES = (
    "nyse.price_filter",
    "ise.leg_prices",
    "ise.minimum_price",
    "ise.spread_bounds",
    "ise.limit_price",
    "ise.size_limit",
    "floor.outside_nbbo",
    "floor.priority",
    "floor.facilitation_share",
    "floor.solicited",
    "tape.trade_through",
)
_CHECK_NAMES = {OrderBatch: "check_orders", CrossBatch: "check_crosses", TradeBatch: "check_trades"}
_CONTENTS = {file: vars(import_module(f"tapewatch.rules.{file}")) for file in _FILES}


def _declared(file: str) -> list[Rule]:
    rules = [value for value in _CONTENTS[file].values() if isinstance(value, Rule)]
    if not rules or _CONTENTS[file].keys().isdisjoint(_CHECK_NAMES.values()):
        raise ImportError(f"the rule {file} needs a Rule, and one of {', '.join(_CHECK_NAMES.values())}")
    return rules


def _by_name(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    named: dict[str, T] = {}
    for name, value in pairs:
        if named.setdefault(name, value) is not value:
            raise ImportError(f"two rules declare {name}")
    return named


_RULES = [rule for file in _FILES for rule in _declared(file)]
_AUDIT = Audit(_RULES)
RULES = _by_name((rule.code, rule) for rule in (*_RULES, _AUDIT.missed, _AUDIT.unfounded))
SETTINGS = _by_name((setting.name, setting) for rule in _RULES for setting in rule.settings)
setting_values(SETTINGS)  # defines the schema that evidence.SETTINGS refers to
FOLDERS = {rule.code: file.split(".")[0] for file in _FILES for rule in _declared(file)}
"""The folder of each code's file. The audit's codes have none."""
TABLES = {s.name: FOLDERS[rule.code] for rule in _RULES for s in rule.settings if s.scope != "one class"}
"""For each setting that the rules file can give, the name of its table there."""


def check(batch: OrderBatch | CrossBatch | TradeBatch) -> list[Finding]:
    """What every rule finds in a batch. Orders are audited last, on what the other rules found."""
    name = _CHECK_NAMES[type(batch)]
    findings = [finding for names in _CONTENTS.values() if name in names for finding in names[name](batch)]
    for finding in findings if batch.silent.any() else ():
        finding.results[batch.silent & (finding.results == Result.LATE)] = Result.FEED_SILENT
    return [*findings, *_AUDIT.check(batch, findings)] if isinstance(batch, OrderBatch) else findings
