import bz2
import gzip
import random
import re

import numpy as np
import osmium
import pytest

from planner.errors import InputError
from planner.graph.columns import declared_columns
from planner.graph.streets.streets import CAR
from planner.report import Report
from tests.support.maps import import_map, random_street_map, street_map

TOWN = street_map(
    {"A": (0, 0), "B": (300, 0), "C": (300, 400, "barrier=bollard"), "D": (0, 400), "E": (0, 900)},
    {
        "A B": "name='Praça 100%, a=b @ <Süd> 東'",
        "B C D": "highway=primary ref=N1",
        "D A": "oneway=yes",
        "D E": "",
    },
    ["no_left_turn from D A via A to A B"],
)


def as_pbf(xml, folder, options=""):
    path = folder / "streets.osm.pbf"
    with osmium.SimpleWriter(osmium.io.File(path, f"pbf{options}"), overwrite=True) as writer:
        osmium.apply(osmium.io.FileBuffer(xml.encode(), "osm"), writer)
    return path.read_bytes()


def read(content, folder, name="streets.osm", report=None):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return import_map(folder / name, report)


def contents(streets):
    return {
        name: np.array(list(getattr(streets, name))).tolist() for name in declared_columns(streets)
    }


def objects_reversed(xml):
    lines = xml.splitlines()
    return "\n".join(lines[:2] + lines[2:-1][::-1] + lines[-1:])


FORMS = {
    "streets.osm.pbf": as_pbf,
    "pbf named as xml.osm": as_pbf,
    "streets.osm.gz": lambda xml, _: gzip.compress(xml.encode()),
    "streets.osm.bz2": lambda xml, _: bz2.compress(xml.encode()),
    "export": lambda xml, _: xml,
    "BOM.OSM": lambda xml, _: xml.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16.osm": lambda xml, _: xml.replace("UTF-8", "UTF-16").encode("utf-16"),
    "ways before nodes.osm": lambda xml, _: objects_reversed(xml),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_a_map_gives_the_same_streets(name, tmp_path):
    streets = read(FORMS[name](TOWN.xml(), tmp_path), tmp_path, name, Report(strict=True))
    assert contents(streets) == contents(TOWN.streets(tmp_path))
    assert list(streets.names) == ["Praça 100%, a=b @ <Süd> 東", "N1"]
    assert len(streets.restricted_edge) == 2


def test_ways_are_cut_at_junctions_and_not_at_bends(tmp_path):
    nodes = {"A": (0, 0), "B": (30, 40), "C": (60, 0), "D": (160, 0), "E": (60, 70)}
    streets = street_map(nodes, ["A B B C D", "C E"]).streets(tmp_path)
    assert streets.segment_cm == pytest.approx([10_000, 10_000, 7_000], abs=2)
    assert streets.point_id.tolist() == [1, 2, 3, 3, 4, 3, 5]


def test_negative_ids_from_an_editor(tmp_path):
    streets = read(re.sub(r'\b(id|ref)="', r'\1="-', TOWN.xml()), tmp_path)
    assert sorted(streets.segment_cm) == sorted(TOWN.streets(tmp_path).segment_cm)
    assert streets.node_id.max() < 0
    assert len(streets.restricted_edge) == 2


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_what_an_editor_deleted_is_gone(mark, tmp_path):
    streets = read(TOWN.xml().replace('<way id="4"', f'<way {mark} id="4"'), tmp_path)
    assert set(streets.segment_way_id) == {1, 2, 3}


def test_a_way_that_leaves_the_extract_and_returns_is_not_joined_across_the_gap(tmp_path):
    nodes = {"A": (0, 0), "B": (100, 0), "C": (500, 0), "D": (700, 0)}
    report = Report(strict=True)
    streets = street_map(nodes, ["X A B Y C D Z", "X Y"]).streets(tmp_path, report)
    assert streets.segment_cm == pytest.approx([10_000, 20_000], abs=2)
    assert [(each.action, each.count) for each in report] == [("ignored", 2)]


@pytest.mark.parametrize(
    ("damage", "what"),
    [
        (lambda xml: xml.replace("</osm>", xml.splitlines()[7] + "</osm>"), "repeated ways"),
        (lambda xml: re.sub(r'id="5" lat="[\d.]+"', 'id="5" lat="95"', xml), "valid position"),
        (lambda xml: re.sub(r'id="5" lat="[^>]+', 'id="5"', xml), "valid position"),
    ],
)
def test_faults_are_counted_or_refused_when_strict(damage, what, tmp_path):
    report = Report()
    assert read(damage(TOWN.xml()), tmp_path, report=report).segment_way_id.tolist().count(1) == 1
    assert what in repr(report)
    with pytest.raises(InputError, match=what):
        read(damage(TOWN.xml()), tmp_path, report=Report(strict=True))


def test_park_and_ride_car_parks_are_found_as_nodes_and_as_areas(tmp_path):
    nodes = {"A": (0, 0), "B": (300, 0, "amenity=parking park_ride=yes"), "M": (100, 150)}
    nodes |= {"P": (50, 100), "Q": (150, 100), "R": (150, 200), "S": (50, 200)}
    nodes |= {"N": (9, 9, "park_ride=no"), "O": (9, 20, "park_ride=yes access=private")}
    town = street_map(nodes, {"A B": "", "P Q R S P": "amenity=parking park_ride=train"})
    streets = town.streets(tmp_path)
    found = np.column_stack([streets.car_park_lat, streets.car_park_lon])
    assert found == pytest.approx(np.array([town["B"], town["M"]]), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id,lat,lon\n", "not an OpenStreetMap file"),
        (b"PK\x03\x04", "is a zip"),
        (b"<html><body>Not found</body></html>", "damaged"),
        (b'<osm version="0.6"/>', "holds no street"),
        (b'<osmChange version="0.6"/>', "changes or history"),
        (re.sub("<node.*\n", "", TOWN.xml()).encode(), "together with their nodes"),
        (TOWN.xml().encode()[:-40], "cut short"),
        (gzip.compress(b"<" + bytes(20 << 20), 1), "unpacks to more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_refused_by_name(content, message, tmp_path):
    with pytest.raises(InputError, match=f"streets.osm: .*{message}"):
        read(content, tmp_path)


def test_xml_entities_are_not_expanded(tmp_path):
    declared = '<!DOCTYPE osm [<!ENTITY road "N1">]>\n<osm '
    with pytest.raises(InputError, match="entities"):
        read(TOWN.xml().replace("<osm ", declared).replace('"N1"/>', '"&road;"/>'), tmp_path)


@pytest.mark.parametrize("letters", [b"\xff\xfe", b"\xc1\x81"])
def test_damaged_text_in_a_pbf_never_ends_the_process(letters, tmp_path):
    content = as_pbf(TOWN.xml(), tmp_path, ",pbf_compression=none").replace(b"N1", letters)
    with pytest.raises(InputError, match="damaged"):
        read(content, tmp_path)


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 3])):
        at = chance.randrange(len(content))
        replacements = [b"", bytes([chance.randrange(256)]), b"\0", b"-", b"9" * 12]
        content[at : at + chance.choice([1, 1, 1, 30])] = chance.choice(replacements)
    return bytes(content[: chance.randrange(len(content))] if chance.random() < 0.1 else content)


@pytest.mark.parametrize("form", ["xml", "gz", "bz2", "pbf", "unpacked pbf"])
def test_a_damaged_file_gives_streets_or_an_input_error(form, tmp_path):
    chance, refused = random.Random(form), 0
    xml = random_street_map(1).xml()
    content = {
        "xml": xml.encode(),
        "gz": gzip.compress(xml.encode(), mtime=0),
        "bz2": bz2.compress(xml.encode()),
        "pbf": as_pbf(xml, tmp_path),
        "unpacked pbf": as_pbf(xml, tmp_path, ",pbf_compression=none"),
    }[form]
    for _ in range(15 if "pbf" in form else 80):
        try:
            assert read(damaged(content, chance), tmp_path).edge_access.any()
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "name", ["porto-alegre/poa_osm.pbf", "sao-paulo/spo_osm.pbf", "porto/porto_portugal.osm.pbf"]
)
def test_real_extracts_pass_strict_and_are_mostly_snappable(name, real_data):
    streets = import_map(real_data / name, Report(strict=True))
    is_driven = (streets.edge_access[::2] | streets.edge_access[1::2]) & CAR > 0
    assert (streets.segment_snaps[is_driven] & CAR > 0).mean() > 0.9
