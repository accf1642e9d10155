"""Truncated and corrupted input gives events, `Invalid` or `CannotRun`: never a crash or a hang."""

import gzip
import random

import pytest
import zstandard

from tapewatch.formats.rules_file import load_rulebook
from tapewatch.market.errors import CannotRun
from tests.support.file_samples import QUOTES, TEXTS, dbn_file, events_of, read, zipped

ROUNDS = 200
SPLINTERS = [
    *(bytes([byte]) for byte in b'",;|\n\r\0\xff\x01={}[]-.:/e9 '),
    *(b"9" * 30, b"9" * 5000, b"1e99", b"0000", "\u00b2".encode(), "\u0663".encode(), b"[" * 2000),
]


PACKED = {
    "gzip": gzip.compress(QUOTES.encode(), mtime=0),
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress(QUOTES.encode()),
    "zip": zipped({"q.csv": QUOTES}),
}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | PACKED
SAMPLES |= {"dbn": dbn_file(), "utf-16": QUOTES.encode("utf-16")}


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        data = rng.choice(
            [
                data[:at],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[at + rng.randint(1, 30) :],
                data[:at] + rng.choice(SPLINTERS) + data[at + rng.randint(0, 3) :],
            ]
        )
    return data


def assert_clear(message):
    assert message.isprintable() and 10 < len(message) < 500, message


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_clear_error(name, capfd):
    rng, errors = random.Random(name), 0
    for _ in range(ROUNDS):
        try:
            result = read(damaged(SAMPLES[name], rng))
            messages = result.invalid + result.remarks
        except CannotRun as error:
            messages = [str(error)]
        errors += bool(messages)
        for message in messages:
            assert_clear(message)
    assert errors > ROUNDS / 3
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", PACKED)
def test_compressed_data_cut_at_any_byte_is_reported_and_invents_nothing(name):
    whole = events_of(QUOTES)
    for length in range(2, len(PACKED[name])):
        try:
            result = read(PACKED[name][:length])
        except CannotRun as error:
            assert_clear(str(error))
        else:
            assert result.invalid and result.events == whole[: len(result.events)]


def test_a_damaged_rules_file_gives_a_clear_error(tmp_path):
    rules = b'[ticks]\npenny = ["AAPL"]\n[roots]\nXYZW = "XYZ"\n[ise]\nexact = true\nlimit_percent = 1.5\n'
    rng, path, errors = random.Random(1), tmp_path / "rules.toml", 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(rules, rng))
        try:
            load_rulebook(path)
        except CannotRun as error:
            assert_clear(str(error))
            errors += 1
    assert errors > ROUNDS / 3
