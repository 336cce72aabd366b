"""Delimited text, numbers and dates as people save them."""

import gzip
import random
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from importers.tables.table import Table, read_table
from planner.errors import InputError, LeavebyWarning

CLEAN = "id,name,value\n001,Café,1.5\nNA,Øst,20\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, what="test", **options)

    return read_content


@pytest.mark.parametrize("expect", [(), ("id", "value")])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "latin-1")),
        CLEAN.encode().replace("Ø".encode(), b"\xd8"),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n \n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1.5", '"1,5"'),
        CLEAN.replace("Café", ' "Café" '),
        CLEAN.replace("id,name", " ID , Name"),
        CLEAN + "\x1a",
        *(title + CLEAN for title in ("sep=,\n", "Report\n\n", "Report,,\n", "Monday, noon\n")),
    ],
)
def test_every_spelling_gives_the_same_table(read, content, expect):
    table = read(content, expect=expect)
    assert list(table.columns) == ["id", "name", "value"]
    assert table.text("id").to_pylist() == ["001", "NA"]
    assert table.text("name").to_pylist() == ["Café", "Øst"]
    assert table.numbers("value").tolist() == [1.5, 20]


@pytest.mark.parametrize("above", ["", "from,to,speed\n", "Speeds\n", "\n"])
def test_headerless(read, above):
    table = read(above + "1,2,30\n2,1,50\n", headerless=["from", "to", "speed"], only=["speed"])
    assert table.numbers("speed").tolist() == [30, 50]


@pytest.mark.parametrize(("name", "encoding"), [("Вокзал", "cp1251"), ("北京西站", "gbk")])
def test_another_code_page_is_not_garbled_silently(read, name, encoding):
    with pytest.warns(LeavebyWarning, match="line 2 is not UTF-8"):
        read(f"id,name\n1,{name}\n".encode(encoding))


def test_messages_count_lines_as_an_editor_does(read):
    table = read('Title\nid,value\n\n"two\nlines",1\n,\nb,many\n')
    with pytest.raises(InputError, match=r"table\.csv, line 7: value 'many' is not a number"):
        table.numbers("value")
    assert np.isnan(table.numbers("value", lenient=True)[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,name\n1,"open\n2,b\n', "line 2: a quoted value is not closed"),
        ('id,name\n1,"open\n2,"b"\n', "line 2: a quoted value is not closed"),
        ("id,value\n1,2\n2,3,5\n3,4\n", "line 3 has more values"),
        ("id,ID\n1,2\n", "two columns called id"),
        ("name,value\n", r"no column id \(or code\). Its columns are: name, value"),
        (b"PK\3\4", "not a text file"),
        (b"PAR1", "damaged Parquet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "Cannot read"),
        pytest.param(gzip.compress(b"0" * 20_000_000), "unpacks to more than", id="bomb"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).require("id", "code")


@pytest.mark.parametrize(
    ("values", "other", "expected"),
    [
        (["1.234", "5"], "x", [1.234, 5]),
        (["1,234", "0,5"], "x", [1.234, 0.5]),
        (["1,234", "5"], "52,51", [1.234, 5]),
        (["1,234", "1,234,567"], "x", [1234, 1234567]),
        (["1.234", "1.234,5"], "x", [1234, 1234.5]),
        (["1,234.5", "1 234", "1'234", "−2", "1e3"], "x", [1234.5, 1234, 1234, -2, 1000]),
        (["NA", "", "#N/A"], "x", [np.nan] * 3),
        (["1,234", "5"], "x", None),
        (["1,234", "5"], "52.51", None),
        (["1.234", "5"], "52,51", None),
    ],
)
def test_numbers(read, values, other, expected):
    table = read("other;value\n" + "".join(f"{other};{value}\n" for value in values))
    if expected is None:
        with pytest.raises(InputError, match=f"line 2: value '{values[0]}' is ambiguous"):
            table.numbers("value")
        assert table.numbers("value", thousands=False)[0] == 1.234
    else:
        np.testing.assert_array_equal(table.numbers("value"), expected)


def instants(*values):
    table = read_table(pd.DataFrame({"When": values}), what="test")
    return table.instants("when", "Europe/Berlin").tolist()


@pytest.mark.parametrize(
    "value",
    [
        *("2019-05-13 14:00", "2019-05-13T12:00:00Z", "2019-05-13T09:00-03:00", "2019/05/13 14:00"),
        *("13 May 2019 2pm", "13.05.2019 14:00", "5/13/19 2:00 PM", "2019-05-13 15:00 UTC+3"),
        *("1557748800", 1557748800000, "20190513140000", datetime(2019, 5, 13, 14)),
        pd.Timestamp("2019-05-13 13:00", tz="Europe/Lisbon"),
    ],
)
def test_spellings_of_one_instant(value):
    assert instants(value) == [1557748800]


def test_one_date_settles_the_order_of_the_others():
    assert instants("03/04/2019", "13/04/2019") == instants("2019-04-03", "2019-04-13")
    assert instants("03/04/2019", "04/13/2019") == instants("2019-03-04", "2019-04-13")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("03/04/2019", "is ambiguous"),
        ("2021-03-28 02:30", "clock change"),
        ("2021-10-31 02:30", "clock change"),
        *((text, "not a date") for text in ("14:00", "soon", "2019-02-30", "13 May 2019 2pm XYZ")),
    ],
)
def test_doubtful_times_are_named(value, message):
    with pytest.raises(InputError, match=f"row 2: when '{value}' .*{message}"):
        instants("2019-05-13", value)


def test_frames_and_parquet_keep_their_values(tmp_path):
    frame = pd.DataFrame({"Way ID": [12345678901.0, None], "kind": pd.Categorical([" a", "b"])})
    frame.to_parquet(tmp_path / "table.parquet")
    for source in (frame, tmp_path / "table.parquet"):
        table = read_table(source, what="test")
        assert table.text("way_id").to_pylist() == ["12345678901", ""]
        assert table.text("kind").to_pylist() == ["a", "b"]


@pytest.mark.filterwarnings("ignore:.*guessed")
def test_random_text_gives_a_table_or_an_input_error(read):
    rng = random.Random(0)
    pieces = [*',,;\t\n\n\r" .:/-+1209e', "id", "sep=", "é", "2019-05-13", "\0", "\ufeff", "٣"]
    tables = 0
    for _ in range(200):
        text = "".join(rng.choices(pieces, k=rng.randrange(30)))
        with suppress(InputError):
            table = read(text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]), "ignore"))
            tables += 1
            for column in table.columns:
                assert len(table.numbers(column, lenient=True)) == len(table)
                assert len(table.instants(column, "UTC")) == len(table)
    assert tables > 50


def test_headerless_rows_may_carry_more_values(read):
    wider = read("1,2,30\n2,1,50,7\n3,1,9,7\n", headerless=["from", "to", "speed"])
    assert wider.numbers("speed").tolist() == [30, 50, 9]
    table = read("1,2,30\n2,1,50,7,note\n3,1,9\n", headerless=["from", "to", "speed"])
    assert table.numbers("speed").tolist() == [30, 50, 9]


@pytest.mark.parametrize("run", [1, 40, 5000])
def test_long_columns_read_alike_whether_or_not_their_texts_repeat(run):
    texts = [("a", " a", "b", "", "\u2003", "é")[row // run % 6] for row in range(9000)]
    chunks = pa.chunked_array([texts[:1500], [], texts[1500:]], pa.string())
    table = Table("test", {"id": chunks}, np.arange(len(texts), dtype=np.int32))
    code, distinct = table.coded("id")
    assert distinct.take(code).to_pylist() == [text.strip() for text in texts]
    assert table.filled("id").tolist() == [bool(text.strip()) for text in texts]
    expected = [{"b": 0, "a": 1}.get(text.strip(), -1) for text in texts]
    assert table.positions("id", pa.array(["b", "a"])).tolist() == expected
