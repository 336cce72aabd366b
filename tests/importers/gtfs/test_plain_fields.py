"""Columns read from their bytes give what the general readers give."""

import numpy as np
import pyarrow as pa
import pytest

from importers.gtfs.plain_fields import plain_clock_seconds, plain_digits
from importers.gtfs.reader import clock_seconds
from importers.tables.table import Table


def table_of(*chunks):
    values = pa.chunked_array([pa.array(["x", *chunk])[1:] for chunk in chunks], pa.string())
    return Table("t", {"value": values}, np.arange(len(values), dtype=np.int32))


def test_times_are_read_to_the_second():
    seconds = np.random.default_rng(0).integers(100 * 3600, size=2000)
    texts = [f"{s // 3600:0{s % 2 + 1}}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    assert plain_clock_seconds(table_of(texts[:700], texts[700:]), "value").tolist() == [*seconds]


def test_any_one_character_changed_reads_as_it_does_with_padding():
    usual = "19:59:59"
    for at in range(8):
        for letter in [*"056 9:;./*AJ\x7f", ""]:
            text = usual[:at] + letter + usual[at + 1 :]
            plain, padded = (table_of([usual], [usual, text + end]) for end in ("", "  "))
            assert [*clock_seconds(plain, "value")] == [*clock_seconds(padded, "value")], text


@pytest.mark.parametrize("odd", [["4"], [" "], ["", "11"], ["é"], [None], ["!"]])
def test_only_columns_of_small_digits_are_plain(odd):
    assert plain_digits(table_of(["0", "3"], ["1", ""]), "value", 3).tolist() == [0, 3, 1, 0]
    assert plain_digits(table_of(["0", "3"], ["1", *odd]), "value", 3) is None
