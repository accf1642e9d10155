import os
import secrets
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.deployment import Deployment

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def shared_deployment(kafka, tmp_path_factory):
    """Like `deployment`, for all the tests of a file."""
    with Deployment(kafka, f"w{secrets.token_hex(4)}.", tmp_path_factory.mktemp("web")) as made:
        made.create_topics(2)
        yield made


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)
