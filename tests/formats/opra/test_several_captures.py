import gzip
import io
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tapewatch.formats.files.recognition import read_files
from tapewatch.formats.items import Reading
from tapewatch.formats.opra import decoder, pcap
from tests.support.opra_bytes import A, B, Result, capture, on, quotes, read, signal
from tests.support.opra_market import market, with_b_copies


def read_all(folder, *contents, more=()):
    paths = [folder / f"{number}.pcap" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    reading, counts = Reading(), []
    result = Result.of(read_files([*paths, *more], reading, counts.append), reading.passed_over)
    assert more or sum(counts) == sum(map(len, contents))
    return result


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.pcap", content)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def copies():
    sent, is_a = with_b_copies(market().sent, 3), dict(market().sent).__contains__
    return [[packet for packet in sent if is_a(packet[0]) == wanted] for wanted in (True, False)]


@pytest.fixture
def whole(monkeypatch):
    """Little may wait, so copies are paired only if they are read side by side."""
    monkeypatch.setattr(pcap, "CHUNK_BYTES", 30_000)
    monkeypatch.setattr(decoder, "MAX_HELD_MESSAGES", 3_000)
    return unordered(read(capture(market().sent)))


def unordered(result):
    return sorted(map(str, result.events)), result.scopes, result.remarks, result.invalid


def test_copies_in_separate_files_are_paired(tmp_path, copies, whole):
    a, b = map(capture, copies)
    assert unordered(read_all(tmp_path, a, gzip.compress(b))) == whole
    assert unordered(read_all(tmp_path, zipped(a, b))) == whole


@pytest.mark.parametrize("wrap", [bytes, zipped])
def test_a_copy_may_come_through_a_pipe(tmp_path, monkeypatch, copies, whole, wrap):
    a, b = map(capture, copies)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(wrap(b))))
    assert unordered(read_all(tmp_path, a, more=[Path("-")])) == whole


def test_a_day_in_several_files_is_one_day_in_whatever_order_they_are_named(tmp_path, copies, whole):
    parts = [capture(sent[at : at + 2000]) for sent in copies for at in range(0, len(sent), 2000)]
    assert len(parts) > 2 and unordered(read_all(tmp_path, *reversed(parts))) == whole


def test_captures_of_different_lines_on_one_address_lose_nothing(tmp_path):
    xyz, abc = (on(A, signal("C", 0, 0), quotes(1, 1, root=root)) for root in ("XYZ", "ABC"))
    assert read_all(tmp_path, capture(xyz), capture(abc)).sizes == [1, 1]


def test_a_fault_is_placed_in_its_own_file(tmp_path):
    damaged = capture(on(B, quotes(1, 1), quotes(2, 2)[:-1] + b"\xff"))
    result = read_all(tmp_path, capture(on(A, quotes(1, 1), quotes(2, 2))), damaged)
    assert (result.sizes, [Path(place).name for place, _ in result.invalid]) == ([1, 2], ["1.pcap packet 2"])
