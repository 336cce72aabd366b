"""A table in a zip is read whole or refused, with either library for inflating."""

import zipfile
import zlib
from contextlib import suppress

import pytest

from importers.gtfs.files import open_feed
from planner import deflate
from planner.errors import InputError

TEXT = "trip_id,stop_sequence\n" + "".join(f"t{n // 7},{n % 7}\n" for n in range(50))


def rows_of(path):
    with open_feed(path, "feed") as readers:
        return readers["stop_times"](None).text("trip_id").to_pylist()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("only_zlib", [False, True])
def test_no_changed_byte_changes_a_table(tmp_path, monkeypatch, method, only_zlib):
    if only_zlib:
        monkeypatch.setattr(deflate, "_library", zlib)
    path = tmp_path / "feed.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("stop_times.txt", TEXT)
    whole, expected = path.read_bytes(), [f"t{n // 7}" for n in range(50)]
    assert rows_of(path) == expected
    for at in range(0, len(whole), 5):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x14]) + whole[at + 1 :])
        with suppress(InputError):
            assert rows_of(path) == expected
