"""The engine's inputs and outputs in the reference's terms."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from tapewatch.formats.rules_file import load_rulebook
from tests.reference.judge import Findings, Verdict
from tests.reference.quotes import number


def rulebook_of(rules_file):
    """The rulebook from the tables of a rules file, by way of the real file reader."""
    lines = []
    for table, values in rules_file.items():
        lines += [f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in values.items())]
    with TemporaryDirectory() as folder:
        path = Path(folder, "rules.toml")
        path.write_text("\n".join(lines))
        return load_rulebook(path if lines else None)


def of_type(outputs, kind):
    return [output for output in outputs if output["type"] == kind]


def _once_each(pairs):
    assert len(dict(pairs)) == len(pairs), f"repeated among {[key for key, _ in pairs]}"
    return dict(pairs)


def _verdict(verdict):
    for check in verdict["checks"]:
        assert ("reason" in check) == (check["result"] == "not_evaluated"), verdict
    checks = [(check["code"], check.get("reason", check["result"])) for check in verdict["checks"]]
    shares = [(row["against"], (number(row["price"]), row["size"])) for row in verdict.get("allocation", ())]
    return Verdict(verdict["outcome"], _once_each(checks), _once_each(shares))


def findings_of(outputs):
    return Findings(
        alerts=[(alert["ref"], alert["code"]) for alert in of_type(outputs, "alert")],
        verdicts=_once_each([(verdict["ref"], _verdict(verdict)) for verdict in of_type(outputs, "verdict")]),
        retractions=[(retraction["ref"], retraction["ts"]) for retraction in of_type(outputs, "retraction")],
        notices=[notice["ref"] for notice in of_type(outputs, "notice")],
    )
