"""Each rule of Fares v1 and v2 on a tiny feed. Every price is asked for in both directions."""

import pickle
from decimal import Decimal
from pathlib import Path

import pytest

import leaveby
from tests.support.feeds import at, feed_tables, network, write_feed
from tests.support.maps import street_map

LINES = """
    one    A 08:00  B 08:10  C 08:20
    two    C 08:30  D 08:40
    three  D 09:10  E 09:20
"""
SEATED = {"trips": "trip_id,block_id\none,bus\ntwo,bus"}
ZONES = "stop_id,zone_id\nA,1\nB,2\nC,3\nD,3\nE,4"
NETWORKS = "route_id,network_id\none,bus\ntwo,bus\nthree,rail"
ALL_BUS = "route_id,network_id\none,bus\ntwo,bus\nthree,bus"
PRODUCTS = """fare_product_id,amount,currency
    p1,1,EUR
    p2,2,EUR
    p5,5,EUR
    dime,0.10,EUR
    off,-0.5,EUR"""
BY_NETWORK = "leg_group_id,network_id,fare_product_id\nbus,bus,p2\nrail,rail,p5"
TRANSFER = (
    "from_leg_group_id,to_leg_group_id,transfer_count,duration_limit,duration_limit_type,"
    "fare_transfer_type,fare_product_id\n"
)


def v1(fares, rules=None, **tables):
    header = "fare_id,price,currency_type,transfers,transfer_duration,agency_id\n"
    if rules:
        tables["fare_rules"] = "fare_id,route_id,origin_id,destination_id,contains_id\n" + rules
    return feed_tables(LINES, **{"stops": ZONES, "fare_attributes": header + fares, **tables})


def v2(rules=BY_NETWORK, lines=LINES, **tables):
    usual = {"routes": NETWORKS, "fare_products": PRODUCTS, "fare_leg_rules": rules}
    return feed_tables(lines, **(usual | tables))


def price(net, pair, **options):
    """The amount as text, or the reason why there is none."""
    net = network(net) if isinstance(net, dict) else net
    there = net.route(*pair, depart_at=at("07:00"), **options)
    back = net.route(*pair, arrive_by=there.arrival, **options)
    assert (there.fare, there.fare_reason) == (back.fare, back.fare_reason)
    if there.fare is None:
        return there.fare_reason
    assert there.fare.amount == sum(part.amount for part in there.fare.parts)
    return str(there.fare.amount)


def prices(tables, pairs, **options):
    net = network(tables)
    found = [price(net, pair, **options) for pair in pairs.split()]
    return " ".join(each if each[0].isdigit() else "?" for each in found)


@pytest.mark.parametrize(
    ("fares", "rules", "expected"),
    [
        ("f,1.10,EUR,0", None, "1.10 1.10 2.20 3.30"),
        ("f,1.10,EUR,1", None, "1.10 1.10 1.10 2.20"),
        ("f,1.10,EUR,", None, "1.10 1.10 1.10 1.10"),
        ("f,1,EUR,,1800", None, "1.00 1.00 1.00 2.00"),
        ("f,1,EUR,,1799", None, "1.00 1.00 2.00 3.00"),
        ("f,1,EUR,0\ng,1.5,EUR,", None, "1.00 1.00 1.50 1.50"),
        ("f,1,EUR\ng,5,EUR", "f,one\nf,two\ng,three", "1.00 1.00 1.00 6.00"),
        ("f,1,EUR\ng,3,EUR", "f,,1,2\ng,,1,3", "1.00 3.00 3.00 ?"),
        ("f,1,EUR\ng,3,EUR", "f,two,1,2\ng,,1", "3.00 3.00 3.00 3.00"),
        ("f,1,EUR\ng,3,EUR", "f,,,,1\nf,,,,2\ng,,,,1\ng,,,,2\ng,,,,3", "1.00 3.00 3.00 ?"),
        ("f,1,EUR", "f,,,,1\nf,,,,3", "? ? ? ?"),
        ("f,210,JPY", None, "210 210 210 210"),
        ("f,1,EUR\ng,1,USD", None, "? ? ? ?"),
        ("f,free,EUR\ng,3,EUR", "f,,1,2\ng,,1", "? 3.00 3.00 3.00"),
        ("f,1,EUR\nf,2,EUR", None, "? ? ? ?"),
        ("g,3,EUR", "lost,,1,2\ng,,1", "? 3.00 3.00 3.00"),
    ],
)
def test_tickets(fares, rules, expected):
    assert prices(v1(fares, rules), "AB AC AD AE") == expected


def test_a_ticket_holds_for_its_own_agency():
    agency = "agency_id,agency_name,agency_timezone\nx,X,Europe/Berlin\ny,Y,Europe/Berlin"
    routes = "route_id,agency_id\none,x\ntwo,x\nthree,y"
    tables = v1("f,1,EUR,,,x\ng,5,EUR,,,y", agency=agency, routes=routes)
    assert prices(tables, "AD DE AE") == "1.00 5.00 6.00"


def test_a_zone_counts_where_the_vehicle_does_not_stop():
    tables = v1("f,1,EUR\ng,3,EUR", "f,,,,1\nf,,,,3\ng,,,,1\ng,,,,2\ng,,,,3")
    tables["stop_times"][1] |= {"pickup_type": "1", "drop_off_type": "1"}
    assert price(tables, "AC") == "3.00"


def test_staying_seated_is_no_transfer():
    assert price(v1("f,1,EUR,0", **SEATED), "AD") == "1.00"
    assert price(v1("f,1,EUR,0\ng,2,EUR,0", "f,one\ng,two", **SEATED), "AD") == "3.00"
    assert price(v2(**SEATED), "AD") == "2.00"
    other = {"routes": "route_id,network_id\none,bus\ntwo,rail", **SEATED}
    assert "stay seated" in price(v2(**other), "AD")
    assert price(v2(**other, fare_transfer_rules=TRANSFER + "bus,rail,,,,0,p1"), "AD") == "3.00"


def test_networks_from_either_file():
    assert prices(v2(), "AB AD AE") == "2.00 4.00 9.00"
    assert prices(v2(routes="route_id\none", route_networks=NETWORKS), "AB AE") == "2.00 9.00"


def test_a_blank_is_what_no_rule_names_unless_there_are_priorities():
    areas = {"stop_areas": "area_id,stop_id\nin,A\nin,B\nout,C\nfar,D"}
    rules = "from_area_id,to_area_id,fare_product_id{}\nin,in,p2{}\n,,p1"
    assert prices(v2(rules.format("", ""), **areas), "AB AC CD") == "2.00 ? 1.00"
    ranked = v2(rules.format(",rule_priority", ",1"), **areas)
    assert prices(ranked, "AB AC CD") == "2.00 1.00 1.00"


def test_a_platform_is_in_its_stations_area_unless_it_has_its_own():
    stops = "stop_id,location_type,parent_station\nS,1,\nA,,S\nT,1,\nB,,T"
    areas = "area_id,stop_id\nx,S\nx,T\ny,B"
    rules = "from_area_id,to_area_id,fare_product_id\nx,x,p1\nx,y,p5"
    assert price(v2(rules, stops=stops, stop_areas=areas), "AB") == "5.00"


@pytest.mark.parametrize(
    ("end", "frame", "more", "expected"),
    [
        ("from", "08:00:00,08:10:00,daily", {}, "5.00 2.00"),
        ("to", "08:15:00,24:00:00,daily", {}, "2.00 5.00"),
        ("from", ",,daily", {}, "5.00 5.00"),
        ("from", ",,other", {}, "2.00 2.00"),
        (
            "from",
            "07:00,08:00,daily",
            {"stops": "stop_id,stop_timezone\nA,Europe/London"},
            "5.00 2.00",
        ),
        ("from", "soon,09:00:00,daily", {}, "? ?"),
        ("from", ",,lost", {}, "? ?"),
    ],
)
def test_time_frames(end, frame, more, expected):
    tables = v2(
        f"{end}_timeframe_group_id,fare_product_id,rule_priority\npeak,p5,1\n,p2",
        timeframes=f"timeframe_group_id,start_time,end_time,service_id\npeak,{frame}",
        calendar_dates="service_id,date,exception_type\nother,20240516,1",
        **more,
    )
    assert prices(tables, "AB BC") == expected


def test_a_time_frame_goes_by_the_calendar_day_past_midnight():
    tables = v2(
        "from_timeframe_group_id,fare_product_id\nnight,p5",
        "one A 24:30 B 24:40\ntwo C 08:00 D 09:00\nthree D 10:00 E 11:00",
        timeframes="timeframe_group_id,start_time,end_time,service_id\nnight,0:00,1:00,next",
        calendar_dates="service_id,date,exception_type\nnext,20240516,1",
    )
    assert price(tables, "AB") == "5.00"


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("bus,bus,-1,,,0,", "2.00 2.00"),
        ("bus,bus,-1,,,0,dime", "2.10 2.20"),
        ("bus,bus,-1,,,1,off", "3.50 5.00"),
        ("bus,bus,-1,,,2,p1", "1.00 2.00"),
        ("bus,bus,1,,,0,", "2.00 4.00"),
        ("bus,bus,1,,,0,p1\nbus,bus,2,,,0,dime", "3.00 3.10"),
        (",,,,,0,dime", "2.10 2.20"),
        ("bus,rail,,,,0,\n,,,,,0,", "4.00 6.00"),
        *[(f"bus,bus,-1,{s},{k},0,", "2.00 4.00") for k, s in enumerate([2400, 1800, 600, 1200])],
        *[(f"bus,bus,-1,{s},{k},0,", "4.00 6.00") for k, s in enumerate([2399, 1799, 599, 1199])],
        ("bus,bus,-1,2400,1,0,", "2.00 4.00"),  # from the first of the legs in a row
        ("bus,bus,-1,4200,1,0,", "2.00 2.00"),
        ("bus,bus,-1,,,7,", "? ?"),
        ("bus,bus,-1,60,,0,", "? ?"),
    ],
)
def test_transfer_rules(rules, expected):
    assert prices(v2(routes=ALL_BUS, fare_transfer_rules=TRANSFER + rules), "AD AE") == expected


@pytest.mark.parametrize(("stops", "expected"), [(",", "5.00"), ("C,C", "5.00"), ("B,B", "2.00")])
def test_joined_legs(stops, expected):
    tables = v2(
        "from_area_id,to_area_id,fare_product_id\na,c,p1\nc,d,p1\na,d,p5",
        stop_areas="area_id,stop_id\na,A\nc,C\nd,D",
        fare_leg_join_rules=f"from_network_id,to_network_id,from_stop_id,to_stop_id\nbus,bus,{stops}",
    )
    assert price(tables, "AD") == expected


def test_rider_categories_and_media():
    tables = v2(
        fare_products="""fare_product_id,rider_category_id,fare_media_id,amount,currency
            p2,adult,cash,2.5,EUR
            p2,adult,card,2,EUR
            p2,child,,1,EUR
            p5,adult,cash,5,EUR
            free,,card,0,EUR""",
        rider_categories="""rider_category_id,rider_category_name,is_default_fare_category
            adult,Adult,1
            child,Under 12,0""",
        fare_transfer_rules=TRANSFER + "bus,bus,-1,,,0,free",
    )
    assert prices(tables, "AB AD AE") == "2.00 2.00 7.00"
    assert prices(tables, "AB AD AE", fare_media="cash") == "2.50 5.00 10.00"
    assert prices(tables, "AB AD AE", rider_category="under 12") == "1.00 1.00 ?"
    net = network(tables)
    with pytest.raises(leaveby.InputError, match=r"rider_category cannot be 'dog'.*child"):
        price(net, "AB", rider_category="dog")
    with pytest.raises(leaveby.InputError, match="rider_category chooses a fare"):
        net.isochrones("A", depart_at=at("08:00"), rider_category="child")


def test_several_feeds_keep_their_own_ids_and_add_up(tmp_path):
    def second(**tables):
        places = {"F": (52.4, 13.0), "G": (53.0, 13.0)}
        return feed_tables("one F 10:00 G 10:30", positions=places, **tables)

    def fare(currency):
        return {"fare_attributes": f"fare_id,price,currency_type\np2,0.20,{currency}"}

    network(second(**fare("EUR")), v2()).save(tmp_path / "net")
    assert price(leaveby.load(tmp_path / "net"), "AG") == "9.20"
    assert "CHF and EUR" in price(network(v2(), second(**fare("CHF"))), "AG")
    assert price(network(v2(), second()), "AG") == "The feed feed-2 states no fares."


def test_a_transfer_across_another_feed_is_left_open():
    flat = "fare_id,price,currency_type,transfers\nf,1,EUR,{}"
    places = {"X": (52.1, 13.0), "Y": (52.2, 13.0)}
    between = feed_tables("x X 08:20 Y 08:30", positions=places, fare_attributes=flat.format(0))
    lines = "one A 08:00 B 08:10\ntwo C 08:40 D 08:50"
    for transfers, expected in (("0", "3.00"), ("", "across a ride")):
        around = feed_tables(lines, fare_attributes=flat.format(transfers))
        assert expected in price(network(around, between), "AD")


@pytest.mark.parametrize(
    "broken",
    [
        {"fare_products": b"\x00\x01\x02\xff" * 9},
        {"fare_products": b"fare_product_id,amount,currency\np2,2,50,EUR\n"},
        {"fare_products": "fare_product_id,currency\np2,EUR"},
        {"fare_products": "fare_product_id,amount,currency\np2,1e400,EUR"},
        {"fare_products": "fare_product_id,amount,currency\np2,2,euros"},
        {"fare_products": b""},
        {"stop_areas": "area_id,stop_id\nx,lost"},
        {"fare_leg_rules": "fare_product_id,network_id\np2,lost"},
        {"fare_leg_rules": "fare_product_id,min_distance\np2,3"},
        {"fare_leg_rules": "fare_product_id,rule_priority\np1,5\np2,high"},
    ],
)
def test_faulty_files_give_no_price_and_stop_no_build(broken):
    is_raw = any(isinstance(each, bytes) for each in broken.values())
    net = network(v2() | broken if is_raw else v2(**broken), strict=True)
    journey = net.route("A", "B", depart_at=at("07:00"))
    assert journey.fare is None
    assert f"Fare unknown. {journey.fare_reason}" in repr(journey)
    assert any(each.action == "ignored" and "fare" in each.what for each in net.report)


def test_v2_comes_before_v1_and_survives_editing(tmp_path):
    tables = v2(fare_attributes="fare_id,price,currency_type\nf,9,EUR")
    assert price(tables, "AB") == "2.00"
    assert "fare_attributes.txt" in repr(network(tables).report)
    feed = leaveby.read_feed(write_feed(tmp_path / "in", tables)).copy()
    feed.to_file(tmp_path / "out.zip")
    for source in (feed, tmp_path / "out.zip"):
        assert price(leaveby.build(gtfs=source), "AE") == "9.00"


def test_where_a_fare_shows():
    net = network(v2(fare_transfer_rules=TRANSFER + "bus,bus,1,,,0,dime"))
    journey = net.route("A", "E", depart_at=at("07:00"))
    assert "_quote" not in vars(journey)
    assert (journey.fare.amount, journey.fare.currency) == (Decimal("7.10"), "EUR")
    assert repr(journey).endswith("\nFare: 7.10 EUR")
    parts = journey.to_dict()["fare"]["parts"]
    assert [(each["amount"], each["kind"], each["legs"]) for each in parts] == [
        ("2.00", "ride", [0]),
        ("0.10", "transfer", [1]),
        ("5.00", "ride", [2]),
    ]
    assert journey.to_frame()["fare"].tolist() == [2, 0.1, 5]
    assert net.alternatives("A", "E", depart_at=at("07:00"))[0].fare == journey.fare
    assert net.profile("A", "E", at("07:50"), at("08:00")).best.fare == journey.fare
    assert pickle.loads(pickle.dumps(journey)).fare == journey.fare
    assert net.replan(journey, at=at("07:30")).fare == journey.fare
    for time in ("08:05", "08:25"):
        assert "what was paid" in net.replan(journey, at=at(time)).fare_reason


def test_a_feed_without_fares_prints_none():
    journey = network(feed_tables(LINES)).route("A", "B", depart_at=at("07:00"))
    assert journey.fare is None
    assert "are" not in repr(journey)
    assert journey.to_frame()["fare"].isna().all()


def test_an_old_network_says_to_rebuild_only_when_asked_for_a_fare(tmp_path):
    leaveby.load(Path(__file__).parents[3] / "saved" / "network-1.leaveby").save(tmp_path / "net")
    net = leaveby.load(tmp_path / "net")
    journey = net.route("A", "B", depart_at=at("07:00"))
    assert "rebuild" not in repr(journey)
    assert journey.to_dict()["fare"] is None
    assert journey.to_frame()["fare"].isna().all()
    with pytest.raises(leaveby.InputError, match="rebuild"):
        _ = journey.fare
    with pytest.raises(leaveby.InputError, match="rebuild"):
        net.route("A", "B", depart_at=at("07:00"), rider_category="child")


def test_a_walk_is_free_and_a_ferry_of_the_map_has_no_fare(tmp_path):
    nodes = {"A": (0, 0), "B": (2000, 0), "C": (4000, 0), "D": (6000, 0)}
    town = street_map(nodes, {"A B": "", "B C": "route=ferry", "C D": ""})
    net = leaveby.build(osm=town.write(tmp_path), timezone="UTC")
    assert price(net, (town["A"], town["B"]), mode="walk") == "0"
    assert "crossing" in price(net, (town["A"], town["D"]), mode="walk")
