"""The image's pinned versions and CI's Pythons, against pyproject.toml."""

import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from deploy.renew_constraints import EXTRAS

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PINS = [line for line in (ROOT / "deploy/constraints.txt").read_text().splitlines() if line[:1] != "#"]


def test_the_constraints_are_exact_versions_and_name_no_index():
    assert [line for line in PINS if not re.fullmatch(r"[a-z0-9-]+==[\w.!]+", line)] == []
    assert "--constraint constraints.txt" in (ROOT / "deploy/Dockerfile").read_text()


def test_the_constraints_pin_every_dependency_within_its_range():
    pins = dict(line.split("==") for line in PINS)
    extras = [text for extra in EXTRAS for text in PROJECT["optional-dependencies"][extra]]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        pinned = pins.get(canonicalize_name(wanted.name))
        assert pinned and pinned in wanted.specifier, f"{wanted} is pinned at {pinned}; run `make pins`"


def test_the_hosted_workflow_runs_the_oldest_and_the_newest_supported_python():
    supported = re.findall(r"Python :: (3\.\d+)", "\n".join(PROJECT["classifiers"]))
    job = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())["jobs"]["test"]
    assert job["strategy"]["matrix"]["python"] == [supported[0], supported[-1]]
    assert PROJECT["requires-python"] == f">={supported[0]}"
    assert job["steps"][-1] == {"run": ".ci/run"}
