"""Files that are not Unicode: guessed, named, and through every call that reads them."""

import json
import warnings

import geopandas
import pytest

from importers import read_places
from importers.pairs import read_pairs
from importers.tables.decoding import Decoder
from planner.errors import InputError, LeavebyWarning

OTHERS = [
    ("cp1250", ["Łąkowa Żuławy"]),
    ("cp1250", ["Náměstí Míru", "Křižíkova", "Anděl"]),
    ("cp1250", ["Kőbánya alsó", "Petőfi tér", "Szőlő utca"]),
    ("iso8859-2", ["Łódź Żabieniec", "Śląska", "Dąbrowa"]),
    ("cp1251", ["Липа", "Вокзальная площадь"]),
    ("cp1253", ["Σύνταγμα", "Ομόνοια"]),
    ("cp1254", ["Işıklı Bağ"]),
    ("cp1254", ["Kadıköy", "Beşiktaş", "Üsküdar"]),
    ("cp1257", ["Šiaulių stotis", "Žirmūnai", "Ąžuolynė"]),
    ("cp932", ["表オオイカ", "ポート"]),  # Second bytes that are a backslash and a bar in ASCII.
    ("cp949", ["서울역", "강남"]),
    ("gbk", ["北京西站", "人民广场"]),
    ("big5", ["台北車站", "中山國小"]),
]
WESTERN = [
    *("São João", "CONCEIÇÃO", "Camões", "Nº 5", "1ª Avenida", "Praça d´Água", "Niño", "¿Dónde?"),
    *("Liège", "Château d’Eau", "Œuvre", "Forlì", "Müller Straße", "Åre", "Tromsø", "Ærø"),
    *("Þingvellir", "Guðný Mýrargata", "Hämeenlinna", "Tõnismäe", "£5 – 20 m²", "Zürich Genève"),
]


def places_file(folder, names, encoding):
    path = folder / "places.csv"
    rows = "".join(f"{name},10,20\n" for name in names)
    path.write_bytes(f"id,lat,lon\n{rows}".encode(encoding))
    return path


@pytest.mark.parametrize(("encoding", "names"), OTHERS)
def test_a_code_page_is_guessed_with_a_warning_and_named_without(tmp_path, encoding, names):
    path = places_file(tmp_path, names, encoding)
    with pytest.warns(LeavebyWarning, match="line 2 is not UTF-8.*guessed.*encoding="):
        assert list(read_places(path)["id"]) == names
    with warnings.catch_warnings(action="error"):
        assert list(read_places(path, encoding=encoding)["id"]) == names


@pytest.mark.filterwarnings("ignore:.*guessed")
@pytest.mark.parametrize("text", [*WESTERN, "\n".join(WESTERN)])
def test_western_text_stays_western(text):
    assert Decoder().as_utf8(text.encode("cp1252"), "file")[0].decode() == text


def test_plainly_western_text_needs_no_warning(tmp_path):
    names = ["São João", "Praça da República", "Estação"]
    with warnings.catch_warnings(action="error"):
        assert list(read_places(places_file(tmp_path, names, "cp1252"))["id"]) == names


def test_a_guess_that_may_be_wrong_is_not_silent(tmp_path):
    with pytest.warns(LeavebyWarning, match="guessed"):
        read_places(places_file(tmp_path, ["Čakovec", "Križevci"], "cp1250"))


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_stays_unicode_whatever_is_named(tmp_path, saved_as):
    path = places_file(tmp_path, ["Łódź"], saved_as)
    assert list(read_places(path, encoding="cp1250")["id"]) == ["Łódź"]


@pytest.mark.parametrize("name", ["Nîmes Besançon", "Łódź", "Липа", "東京駅"])
def test_a_stray_byte_spoils_no_letter_beside_it(name):
    with pytest.warns(LeavebyWarning, match="line 1"):
        text = Decoder().as_utf8(b"Caf\xe9 " + name.encode(), "file")[0].decode()
    assert text == f"Café {name}"


def test_lines_added_to_utf8_in_a_code_page_are_both_kept():
    data = "Łódź\nŚląska\n".encode() + "Dąbrowa\n".encode("cp1250")
    assert Decoder("cp1250").as_utf8(data, "file")[0].decode() == "Łódź\nŚląska\nDąbrowa\n"


@pytest.mark.parametrize(
    ("encoding", "message"),
    [
        *((name, "is not known") for name in ("polish", "", "base64", 1250)),
        ("utf-8", "line 3 is not utf-8"),
        ("ascii", "line 3 is not ascii"),
    ],
)
def test_a_wrong_encoding_is_refused(tmp_path, encoding, message):
    with pytest.raises(InputError, match=message):
        read_places(places_file(tmp_path, ["Plain", "Łódź"], "cp1250"), encoding=encoding)


def test_geographic_files_and_pairs_take_an_encoding(tmp_path):
    point = {"type": "Point", "coordinates": [20, 10]}
    features = [{"type": "Feature", "properties": {"id": "Győr"}, "geometry": point}]
    text = json.dumps({"features": features}, ensure_ascii=False)
    (tmp_path / "a.geojson").write_bytes(text.encode("cp1250"))
    frame = geopandas.GeoDataFrame.from_features(features, 4326)
    frame.to_file(tmp_path / "a.shp", encoding="cp1250")
    (tmp_path / "a.cpg").unlink()
    for name in ("a.geojson", "a.shp"):
        assert list(read_places(tmp_path / name, encoding="cp1250")["id"]) == ["Győr"]
    (tmp_path / "pairs.csv").write_bytes("from_id,to_id\nGyőr,Pécs\n".encode("cp1250"))
    assert read_pairs(tmp_path / "pairs.csv", "cp1250") == (["Győr"], ["Pécs"])
