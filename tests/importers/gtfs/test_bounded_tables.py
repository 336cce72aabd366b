"""Tables that could grow with a square are bounded, or refused before they are made."""

import pytest

import leaveby
from planner.graph.transit import through_runs
from planner.queries.context import stop_links
from tests.support.feeds import WEEKDAYS, at, feed_tables, network, north, summary, timetable

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
both_ways = pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])


@pytest.fixture
def few_walks(monkeypatch):
    monkeypatch.setattr(stop_links, "MOST_WALKS", 50_000)
    monkeypatch.setattr(stop_links, "MOST_WALKS_PER_STOP", 50)


def stops_apart(metres):
    positions = {f"S{n}": north(n * metres) for n in range(600)}
    return feed_tables("bus S0 8:00 S599 9:00", positions=positions)


@pytest.mark.usefixtures("few_walks")
def test_many_stops_at_one_spot_are_refused_while_building():
    with pytest.raises(leaveby.InputError, match=r"'feed-2'.* 3\d\d,\d+ walks.* GB.* stops.txt"):
        network(
            feed_tables("far A 8:00 B 9:00", positions={"A": (9, 9), "B": (8, 8)}), stops_apart(0)
        )


@both_ways
@pytest.mark.usefixtures("few_walks")
@pytest.mark.parametrize("max_walk", [None, "1h"])
def test_a_walk_that_joins_too_many_stops_is_refused_and_the_network_still_answers(max_walk, asked):
    net, when = network(stops_apart(50)), {asked: at("7:50" if asked == "depart_at" else "9:10")}
    with pytest.raises(leaveby.InputError, match=r"walks.* GB.*shorter max_walk"):
        net.route("S0", "S599", **when, max_walk=max_walk)
    with pytest.raises(leaveby.InputError, match="shorter max_walk"):
        net.tree("S0", **when, max_walk=max_walk)
    assert net.route("S0", "S599", **when).rides == 1


def splitting_and_joining(services):
    """At each of twelve stops, either of two trips continues as either of the next two."""
    lines = [f"{k}{n} S{n} {8 + n}:00 S{n + 1} {8 + n}:50" for n in range(12) for k in "ab"]
    year = {"start_date": "20240101", "end_date": "20241231"}
    return timetable(
        "\n".join(lines),
        trips=[{"trip_id": f"{k}{n}", "service_id": services[k]} for n in range(12) for k in "ab"],
        calendar=[
            {"service_id": name, **{day: int(day == name) for day in WEEKDAYS}, **year}
            for name in set(services.values())
        ],
        transfers=[
            {"from_trip_id": f"{k}{n}", "to_trip_id": f"{j}{n + 1}", "transfer_type": 4}
            for n in range(11)
            for k in "ab"
            for j in "ab"
        ],
    )


def test_links_that_split_and_join_too_often_are_refused_while_building(monkeypatch):
    monkeypatch.setattr(through_runs, "MOST_JOINED_RUNS", 10_000)
    with pytest.raises(leaveby.InputError, match=r"transfers.txt of feed 'feed'.*10,000"):
        splitting_and_joining({"a": "wednesday", "b": "wednesday"})
    net = splitting_and_joining({"a": "wednesday", "b": "saturday"})
    assert net.route("S0", "S12", depart_at=at("7:00")).rides == 1


@both_ways
def test_the_best_of_many_runs_that_all_overtake_each_other(asked):
    lines = [
        f"r/t{n} A 8:{n // 60:02}:{n % 60:02} B 9:{5 - n // 60:02}:{59 - n % 60:02}"
        for n in range(300)
    ]
    when = {asked: at("7:00" if asked == "depart_at" else "10:00")}
    assert summary(timetable("\n".join(lines)).route("A", "B", **when)) == "A 08:04:59 t299 B 09:01"
