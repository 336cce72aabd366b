"""Place search, and text wherever a place is taken."""

import os
import random
import warnings
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import leaveby
from benchmarks.places import EXTRACTS, recall, with_slip
from leaveby.cli.app import app
from tests.support.feeds import at, feed_tables, timetable, write_feed
from tests.support.maps import position, street_map

SAVED = Path(__file__).parents[3] / "saved"


def house(east, north, street, number, more=""):
    return east, north, f"addr:street='{street}' addr:housenumber='{number}' {more}"


# Two towns 6 km apart, each with a Mill Lane.
NODES = {
    "A": (0, 0),
    "B": (300, 0),
    "C": (6000, 0),
    "D": (6300, 0),
    "E": (0, 300),
    "F": (0, 600),
    "Aston": (0, 900, "place=village name=Aston name:cy=Trefonnen"),
    "Burton": (6000, 900, "place=village name=Burton"),
    "aston 5": house(100, 10, "Mill Lane", "5"),
    "burton 5": house(6100, 10, "Mill Lane", "5"),
    "burton 12b": house(6200, 10, "Mill Lane", "12 B"),
    "outubro 5": house(10, 50, "Rua 5 de Outubro", "5"),
    "outubro 50": house(10, 280, "Rua 5 de Outubro", "50"),
    "tower": (3000, 20, "name='Torre dos Clérigos' name:en='Clerics Tower' tourism=attraction"),
    "gate": (2000, 20, "name='Terminal 1' amenity=ferry_terminal"),
    "cafe": (4000, 20, "name=Harbour amenity=cafe"),
    "hall": (5000, 20, "name=Union amenity=pub"),
    "odd": (1000, 20, "name='50%, =a@b' shop=gift"),
    "P": (1400, 10),
    "Q": (1440, 10),
    "R": (1440, 50),
    "S": (1400, 50),
}
WAYS = {
    "A B": "name='Mill Lane'",
    "B C": "name='Long Road' name:sv='Långa vägen'",
    "C D": "name='Mill Lane'",
    "A E": "name='Rua 5 de Outubro'",
    "E F": "name='Rua 5 de Outubro'",
    "P Q R S P": "amenity=library name='Łódź Library'",
}


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    folder = tmp_path_factory.mktemp("towns")
    tables = feed_tables(
        "bus Harbour 08:00 U 08:20",
        positions={"Harbour": position(0, 0), "U": position(6000, 0)},
        stops=[{"stop_id": "U", "stop_name": "Union Square"}],
    )
    write_feed(folder / "feed.zip", tables)
    leaveby.build(street_map(NODES, WAYS).write(folder), folder / "feed.zip").save(folder / "saved")
    return leaveby.load(folder / "saved")


def where(node):
    return pytest.approx(position(*NODES[node][:2]), abs=1e-6)


def ends(net, text):
    """Where journeys from and to a text start and end, in both directions."""
    away = position(3500, 0)
    there = net.route(away, text, arrive_by=at("12:00"), mode="walk").legs[-1].coordinates[-1]
    back = net.route(text, away, depart_at=at("08:00"), mode="walk").legs[0].coordinates[0]
    assert there == pytest.approx(back)
    return tuple(back[::-1])


@pytest.mark.parametrize(
    ("text", "node"),
    [
        ("TORRE DOS CLERIGOS", "tower"),
        ("clerics tower", "tower"),
        ("mill lane 12b", "burton 12b"),
        ("12 B, Mill Lane", "burton 12b"),
        ("5 mill lane aston", "aston 5"),
        ("Trefonnen, Mill Lane 5", "aston 5"),
        ("Mill Lane 5, Burton", "burton 5"),
        ("milllane 12b", "burton 12b"),
        ("rua 5 de outubro 5", "outubro 5"),
        ("50 Rua 5 de Outubro", "outubro 50"),
        ("50%, =a@b", "odd"),
    ],
)
def test_whole_names_are_found_first_and_taken_without_a_word(net, text, node):
    assert tuple(net.find(text).iloc[0][["lat", "lon"]]) == where(node)
    with warnings.catch_warnings(action="error"):
        assert ends(net, text) == where(node)


def test_kinds_and_unfinished_words(net):
    firsts = {
        "torre d": ("Torre dos Clérigos", "landmark"),
        "langa v aston": ("Long Road", "street"),
        "lodz": ("Łódź Library", "landmark"),
        "rua 5 de outubro": ("Rua 5 de Outubro", "street"),
        "mill lane 1": ("Mill Lane 12 B", "address"),
        "mill lane 12b, 4000 Burton, Wales": ("Mill Lane 12 B", "address"),
        "burt": ("Burton", "district"),
        "harbour": ("Harbour", "stop"),
    }
    assert {text: tuple(net.find(text).iloc[0][["name", "kind"]]) for text in firsts} == firsts
    assert list(net.find("")) == ["name", "kind", "lat", "lon"]
    assert len(net.find("m", limit=1)) == 1


def test_any_slip_of_one_letter_is_forgiven(net):
    text, chance = "torre dos clerigos", random.Random(1)
    slips = {with_slip(text, chance) for _ in range(30)}
    for at_ in range(len(text) - 1):
        head, one, two, tail = text[:at_], text[at_], text[at_ + 1], text[at_ + 2 :]
        slips |= {head + two + tail, head + two + one + tail, head + "x" + one + two + tail}
    assert {net.find(each).name[0] for each in slips} == {"Torre dos Clérigos"}
    with pytest.warns(leaveby.LeavebyWarning, match="Took 'Mill Lame 5 Burton' to mean"):
        assert ends(net, "Mill Lame 5 Burton") == where("burton 5")


@pytest.mark.parametrize("text", ["Mill Lane", "mill lane 5", "mill lame 5"])
def test_places_far_apart_are_listed_and_their_names_tell_them_apart(net, text):
    with pytest.raises(leaveby.InputError, match=r"ambiguous: 2 places(?=.*Aston)(?=.*Burton)"):
        ends(net, text)
    for name, _, lat, lon in net.find(text, limit=2).to_numpy():
        assert ends(net, name) == pytest.approx((lat, lon), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Mill Lane 99",
        "Mill Lane 1",
        "Terminal 2",
        "Mill Lane 12b Aston",
        "torr",
        "Library",
        "Clerics Tower, Paris",
        "12 B, Mill Lane, Paris",
    ],
)
def test_another_number_another_town_or_a_scrap_of_a_name_is_not_guessed(net, text):
    with pytest.raises(leaveby.InputError, match="No street, address or landmark fits"):
        ends(net, text)


@pytest.mark.parametrize(
    "text", ["12b Mill Ln", "Mill Lane 12b, Burton, Wales", "12 B, Mill Lane, Burton, Powys, Wales"]
)
def test_contractions_and_a_country_after_the_town_are_taken_with_a_warning(net, text):
    with pytest.warns(leaveby.LeavebyWarning, match="to mean the address 'Mill Lane 12 B"):
        assert ends(net, text) == where("burton 12b")


@pytest.mark.parametrize("side", [1, -1])
def test_of_namesakes_the_one_nearest_to_the_centre_comes_first(tmp_path, side):
    nodes = {f"n{km}": (side * 1000 * km, 0) for km in (0, 1, 2, 3, 20, 21)}
    names = {"n20 n21": "Mill", "n0 n1": "Mill", "n1 n2": "Oak", "n2 n3": "Elm"}
    town = street_map(nodes, {way: f"name={name}" for way, name in names.items()})
    near, far = abs(leaveby.build(town.write(tmp_path)).find("mill").lon - town["n0"][1])
    assert near < far


def test_a_stop_wins_by_its_name_or_by_a_word_of_it(net):
    assert ends(net, "Harbour") == where("A")
    with pytest.warns(leaveby.LeavebyWarning, match="the only stop"):
        assert ends(net, "Union") == where("C")


def test_no_index_is_made_for_stops_and_coordinates(net, tmp_path, monkeypatch):
    monkeypatch.setattr("planner.queries.inputs.places.PlaceIndex", None)
    net.save(tmp_path / "saved")
    assert ends(leaveby.load(tmp_path / "saved"), "Harbour") == where("A")


def test_tables_of_places_may_hold_text(net, tmp_path):
    texts, nodes = ["mill lane 12b", "clerics tower", "Harbour"], ["burton 12b", "tower", "A"]
    points = pd.DataFrame([position(*NODES[node][:2]) for node in nodes], columns=["lat", "lon"])
    named = pd.DataFrame({"id": range(3), "address": texts})
    named.to_csv(tmp_path / "places.csv", index=False)
    asked = {"depart_at": at("07:00"), "mode": "walk"}
    expected = net.matrix(points.assign(id=range(3), address="Nowhere"), **asked).travel_time
    for table in (named, tmp_path / "places.csv", texts, pd.DataFrame({"place": texts})):
        assert net.matrix(table, **asked).travel_time.equals(expected)
    named["address"] = ["Harbour", "Mill Lane 5", "Nowhere"]
    with pytest.raises(leaveby.InputError, match=r"row 2: .*ambiguous.*1 more cannot"):
        net.matrix(named, **asked)


def test_bad_text_and_limits(net):
    for text, limit, cause in [("a" * 201, 3, "200"), (5, 3, "string"), ("a", 0, "limit must")]:
        with pytest.raises(leaveby.InputError, match=cause):
            net.find(text, limit=limit)
    with pytest.raises(leaveby.InputError, match="the limit for a place is 200"):
        ends(net, "1" + " " * 10**6 + "x")
    for text in ("\0", "\ud800", "(.*", "1 " * 100, "ﷺ" * 200, "²½", "9" * 200):
        assert len(net.find(text)) <= 10


def test_networks_without_addresses_find_their_stops_and_say_why(tmp_path):
    bare = street_map({"A": (0, 0), "B": (300, 0)}, {"A B": "name='Mill Lane'"}).write(tmp_path)
    causes = {
        "earlier Leaveby": leaveby.load(SAVED / "network-1.leaveby"),
        "has no map": timetable("bus A 08:00 B 08:20"),
        "map has no addresses": leaveby.build(bare),
    }
    for cause, network in causes.items():
        with pytest.warns(leaveby.LeavebyWarning, match=cause):
            assert "address" not in set(network.find("Mill Lane 5").kind)
        with pytest.raises(leaveby.InputError, match=cause):
            network.route("Mill Lane 5", "B", depart_at=at("07:00"))
        if network.served_dates:
            assert network.find("a").kind[0] == "stop"


def test_relations_give_houses_their_street_and_landmarks_their_outline(tmp_path):
    nodes = {name: NODES[name] for name in "ABPQRS"} | {"H": (50, 9, "addr:housenumber=3")}
    town = street_map(nodes, {"A B": "", "P Q R": "", "R S P": ""})
    relations = f"""
        <relation id="1"><member type="node" ref="{town.node_id("H")}" role="house"/>
        <tag k="type" v="associatedStreet"/><tag k="name" v="Rue Haute"/></relation>
        <relation id="2"><member type="way" ref="2" role="outer"/><member type="way" ref="3"
        role="outer"/><tag k="type" v="multipolygon"/><tag k="name" v="Palais"/></relation></osm>"""
    xml = town.xml().replace('<tag k="highway" v="residential"/>', "@", 1)
    xml = xml.replace('<tag k="highway" v="residential"/>', "").replace("</osm>", relations)
    (tmp_path / "map.osm").write_text(xml.replace("@", '<tag k="highway" v="residential"/>'))
    network = leaveby.build(tmp_path / "map.osm")
    for text, place in {"3 rue haute": town["H"], "palais": position(1420, 30)}.items():
        assert tuple(network.find(text).iloc[0][["lat", "lon"]]) == pytest.approx(place, abs=1e-6)


def test_the_command(net, tmp_path):
    net.save(tmp_path / "saved")
    words = ["find", str(tmp_path / "saved"), "mill", "lane", "5", "-o", str(tmp_path / "out.csv")]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert list(pd.read_csv(tmp_path / "out.csv").name) == [
        "Mill Lane 5, Aston",
        "Mill Lane 5, Burton",
    ]


def test_unique_names_of_a_real_extract():
    if not os.environ.get("LEAVEBY_DATA"):
        pytest.skip("LEAVEBY_DATA names no folder of real cities")
    rows = list(recall("", Path(os.environ["LEAVEBY_DATA"], EXTRACTS["Helsinki"]), most=60))
    assert [row.holds for row in rows] == [True] * 4, rows


@pytest.mark.parametrize(
    ("name", "other"),
    [("लाल किला", "लाल कुल"), ("วัดสีลม", "วิดสูลม"), ("கோட்டை", "காட்டு")],
    ids=["Hindi", "Thai", "Tamil"],
)
def test_vowel_signs_are_part_of_a_word(tmp_path, name, other):
    nodes = {"A": (0, 0), "B": (4000, 0), "X": (300, 10, f"name='{name}' tourism=attraction")}
    net = leaveby.build(street_map(nodes, {"A B": "name=Road"}).write(tmp_path))
    assert ends(net, name) == pytest.approx(position(300, 10), abs=1e-6)
    assert list(net.find(name[:3]).name) == [name]
    with pytest.raises(leaveby.InputError, match="No street, address or landmark fits"):
        ends(net, other)
