"""The rules file."""

import tomllib
from pathlib import Path

from tapewatch.market.exchanges import ISE
from tapewatch.market.symbols import Classes
from tapewatch.rules.rulebook import ALL_PENNY, BUILT_IN_TICKS, PENNY, Rulebook
from tapewatch.rules.settings import parse_settings


def load_rulebook(path: Path | None) -> Rulebook:
    if path is None:
        return Rulebook()
    tables = tomllib.loads(path.read_text())
    ticks, ise = tables.get("ticks", {}), tables.get("ise", {})
    programmes = dict.fromkeys(ticks.get("penny", ()), PENNY) | dict.fromkeys(
        ticks.get("all_penny", ()), ALL_PENNY
    )
    exact = ise.pop("exact", False)
    return Rulebook(
        Classes(tables.get("roots")), BUILT_IN_TICKS | programmes, parse_settings(ise, ISE), exact
    )
