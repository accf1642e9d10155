import socket

import pytest

from tapewatch.cli.web_options import TOKEN_VARIABLE, WebOptions
from tapewatch.market.errors import CannotRun
from tapewatch.web.access import Access
from tests.support.deployment import tapewatch

TOKEN = "a-token-for-this-test-only"


def test_another_address_without_a_token_stops_the_worker_before_it_listens(kafka):
    done = tapewatch("worker", "--broker", kafka, "--web-host", "0.0.0.0", status=2)
    assert TOKEN_VARIABLE in done.stderr and "--web-no-token" in done.stderr


def test_another_address_is_allowed_by_a_token_or_by_the_opt_out(monkeypatch):
    assert WebOptions("::", web_no_token=True).access() == Access(None, any_host=True)
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    assert WebOptions("0.0.0.0").access() == Access(TOKEN)
    assert TOKEN not in repr(Access(TOKEN))


@pytest.mark.parametrize(
    ("token", "options", "words"),
    [
        ("too-short", WebOptions(), "16 to 512"),
        (TOKEN + " and more", WebOptions(), "no spaces"),
        (TOKEN, WebOptions(web_no_token=True), "remove one"),
        (TOKEN, WebOptions(web_token_file="token"), "two tokens"),
    ],
)
def test_a_bad_token_is_refused_without_being_shown(monkeypatch, token, options, words):
    monkeypatch.setenv(TOKEN_VARIABLE, token)
    with pytest.raises(CannotRun, match=words) as refusal:
        options.access()
    assert token not in str(refusal.value)


def test_an_empty_token_file_is_not_taken_for_no_token(tmp_path):
    (tmp_path / "token").write_text("\n")
    with pytest.raises(CannotRun, match="must hold"):
        WebOptions(web_token_file=tmp_path / "token").access()


def test_the_address_for_other_workers_follows_the_host_unless_given():
    assert WebOptions().url(7) == "http://127.0.0.1:7"
    assert WebOptions("::1").url(7) == "http://[::1]:7"
    assert WebOptions("0.0.0.0").url(7) == f"http://{socket.gethostname()}:7"
    assert WebOptions(web_url="http://worker-0:8/").url(7) == "http://worker-0:8"
    for url in ("worker-0:8", "http://user:secret@worker-0", "http://worker-0/api", "http://worker-0:99999"):
        with pytest.raises(CannotRun, match="must be http://HOST:PORT"):
            WebOptions(web_url=url).url(7)


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(CannotRun, match=f"port {port}: Address already in use"):
            WebOptions(web_port=port).address()
