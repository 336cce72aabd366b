import pytest

from importers.osm.speeds.default_speeds import default_profile, default_profiles, duration_seconds
from planner.graph.streets.streets import BIKE, CAR, NO_THROUGH_CARS, PUSHED, WALK, WHEELCHAIR
from tests.support.maps import street_map

LETTERS = {"w": WALK, "h": WHEELCHAIR, "b": BIKE, "c": CAR, "d": NO_THROUGH_CARS}


def letters(access):
    modes = "".join(letter for letter, bit in LETTERS.items() if access & bit) or "-"
    return modes.replace("b", "p") if access & PUSHED else modes


def one_way_tagged(tags, folder):
    """Segment 0 has the tags, unless nobody may use it."""
    nodes = {"A": (0, 0), "B": (100, 0), "C": (900, 0)}
    return street_map(nodes, {"A B": tags, "B C": ""}).streets(folder)


# Who may go along the way, and who against it: walk, wheelchair (h), bike, car, destination only;
# p is a bike that is pushed.
WAYS = """
    whbc  whbc   highway=trunk
    c     c      highway=trunk motorroad=yes
    whbc  whp    oneway=yes
    whp   whbc   oneway=-1
    whp   whp    oneway=reversible
    whbc  whp    junction=roundabout
    whbc  whbc   junction=roundabout oneway=no
    c     -      highway=motorway
    c     -      highway=motorway_link access=yes vehicle=yes
    c     c      highway=motorway oneway=no
    whbc  whb    oneway=yes oneway:bicycle=no
    whbc  whb    oneway=yes cycleway:left=opposite_lane
    whbc  whb    motor_vehicle:backward=no
    whp   whp    access=no foot=yes
    -     -      access=private
    -     -      highway=construction
    -     -      highway=busway
    c     c      access=no vehicle=no motorcar=yes
    whb   whb    vehicle=no bicycle=designated
    whb   whb    motor_vehicle=agricultural;forestry
    whbc  whbc   access=unknown
    whbcd whbcd  access=destination
    whbcd whp    motor_vehicle=destination oneway=yes
    whbc  whbc   access=destination motorcar=yes
    bc    bc     foot=no
    b     b      highway=cycleway
    whb   whb    highway=cycleway foot=designated
    whp   whp    highway=footway access=yes
    whb   whb    highway=footway bicycle=yes
    whpcd whpcd  highway=pedestrian motor_vehicle=destination
    wb    wb     highway=path wheelchair=no
    wp    wp     highway=steps
    whp   whp    highway=steps ramp:wheelchair=yes
    whb   whb    route=ferry
    whbc  whbc   route=ferry motorcar=yes
    whbc  whp    oneway:vehicle=yes
    whbc  whb    oneway:vehicle=yes oneway:bicycle=no
    whbc  whb    oneway=yes cycleway:left=lane cycleway:left:oneway=-1
    whbc  whb    oneway=yes cycleway:right=track cycleway:right:oneway=no
    whb   whbc   oneway=-1 cycleway:right=lane cycleway:right:oneway=yes
    whbc  whp    oneway=yes cycleway:left=lane cycleway:left:oneway=yes
    whbc  whp    oneway=yes cycleway:left=separate cycleway:left:oneway=-1
    whp   whp    highway=cycleway foot=yes bicycle=dismount
    wp    wp     highway=steps bicycle=yes
    wh    wh     route=ferry bicycle=no
    whb   whb    highway=cycleway sidewalk=left
    whb   whb    highway=cycleway sidewalk:right=yes
    whb   whb    highway=cycleway segregated=yes
    b     b      highway=cycleway sidewalk=separate
    b     b      highway=cycleway sidewalk=both foot=no
    whp   -      highway=footway oneway:foot=yes
    whp   -      highway=footway foot:backward=no
    whp   whp    highway=footway oneway=yes
    w     -      highway=steps conveying=forward
    -     w      highway=steps conveying=backward
    w     -      highway=steps conveying=yes oneway=yes
    w     w      highway=steps conveying=reversible
    wb    wb     highway=path sac_scale=hiking
    w     w      highway=path sac_scale=mountain_hiking
    -     -      highway=path sac_scale=alpine_hiking
    wp    wp     smoothness=impassable
    wbc   wbc    smoothness=very_bad
    wb    wb     highway=path smoothness=bad
    whb   whb    maxwidth=1
    whb   whb    width="4'6\\""
    whbc  whbc   maxwidth=2.2 width=0 maxheight=default
    wp    wp     highway=footway width='50 cm'
    whp   whp    highway=footway width=0.7 wheelchair=yes
"""


@pytest.mark.parametrize("row", WAYS.strip().splitlines(), ids=str.strip)
def test_access_of_ways(row, tmp_path):
    *expected, tags = row.split(maxsplit=2)
    streets = one_way_tagged(tags, tmp_path)
    access = streets.edge_access[:2] if streets.segment_way_id[0] == 1 else (0, 0)
    assert [letters(bits) for bits in access] == expected


BARRIERS = """
    whb   barrier=bollard
    whb   barrier=bollard access=yes
    whb   barrier=something_new
    whbc  barrier=bollard motorcar=yes
    whbc  barrier=gate
    whbc  barrier=toll_booth
    -     barrier=gate access=private
    -     barrier=gate locked=yes
    whb   barrier=gate access=no foot=yes
    whbcd barrier=lift_gate motor_vehicle=destination
    w     barrier=stile
    w     barrier=turnstile foot=yes
    wh    barrier=kissing_gate wheelchair=yes
    wbc   barrier=kerb kerb=raised
    wbc   kerb=raised
    whbc  barrier=yes access=yes
    -     access=private
    whb   motor_vehicle=no
    bc    foot=no
    wbc   highway=elevator wheelchair=no
    whb   barrier=gate maxwidth=1.2
    whbc  highway=crossing foot=no wheelchair=no
    whbc  public_transport=stop_position wheelchair=no
"""


@pytest.mark.parametrize("row", BARRIERS.strip().splitlines(), ids=str.strip)
def test_access_through_barriers(row, tmp_path):
    expected, tags = row.split(maxsplit=1)
    nodes = {"A": (0, 0), "B": (100, 0, tags), "C": (900, 0)}
    streets = street_map(nodes, ["A B C"]).streets(tmp_path)
    assert [letters(bits) for bits in streets.edge_access[-2:]] == [expected] * 2
    assert (streets.segment_cm[-1] == 0) == (expected != "whbc")


@pytest.mark.parametrize(
    ("tags", "same_as"),
    [
        ("maxspeed='30 mph'", "maxspeed=48.28"),
        ("maxspeed=30mph", "maxspeed=48.28"),
        ("maxspeed='50 km/h'", "maxspeed=50"),
        ("maxspeed=CH:urban", "maxspeed=50"),
        ("maxspeed=DE:zone30", "maxspeed=30"),
        ("maxspeed=DE:zone:30", "maxspeed=30"),
        ("maxspeed:type=DE:zone30", "maxspeed=30"),
        ("zone:maxspeed=DE:20", "maxspeed=20"),
        ("maxspeed:type=GB:zone20", "maxspeed='20 mph'"),
        ("source:maxspeed=FR:rural", "maxspeed=80"),
        ("maxspeed=40 maxspeed:type=DE:urban", "maxspeed=40"),
        ("maxspeed=50;80", "maxspeed=50"),
        ("maxspeed=50|30", "maxspeed=30"),
        ("maxspeed=walk", "maxspeed=7"),
        ("maxspeed=signals", ""),
        ("maxspeed=0", ""),
        ("maxspeed=5000", ""),
        ("maxspeed=nan", ""),
        ("highway=living_street maxspeed=none", "highway=living_street"),
        ("highway=motorway maxspeed=none", "highway=motorway maxspeed=130"),
    ],
)
def test_spellings_of_speed_limits(tags, same_as, tmp_path):
    speed, expected = (one_way_tagged(each, tmp_path).edge_speed[0] for each in (tags, same_as))
    assert speed == pytest.approx(expected, rel=1e-3)


def test_each_direction_has_its_own_limit_and_cars_average_less(tmp_path):
    speed = one_way_tagged("maxspeed=60 maxspeed:backward=20", tmp_path).edge_speed
    assert speed[0] == pytest.approx(3 * speed[1])
    assert 30 < speed[0] * 3.6 < 60


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("20", 1200), ("00:20", 1200), ("1:05:30", 3930), ("PT1H5M", 3900), ("a while", 0)],
)
def test_ferry_durations(text, seconds):
    assert duration_seconds(text) == seconds


def test_default_profiles_are_free_at_night_and_slowest_in_the_weekday_rush():
    by_day = default_profiles().reshape(-1, 7, 96)
    assert (by_day[:, :, 12:20] == 1).all()
    monday, sunday = by_day[default_profile("primary")][[0, 6]]
    assert monday[8 * 4] < monday[12 * 4] < sunday[12 * 4] < 1
    assert (by_day[default_profile("ferry")] == 1).all()
