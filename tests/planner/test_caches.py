"""Derived tables stay within their budget, are shared where they can be, and are freed at once."""

import gc
import random
import threading
import weakref

import numpy as np
import pytest

import leaveby
from planner.cache import ALWAYS_KEPT, Cache
from planner.queries.context import service
from planner.queries.inputs.options import Options
from planner.times import parse_time
from tests.support.towns import demo, places

MEGABYTE = 10**6


@pytest.fixture
def no_collector():
    gc.collect()
    gc.disable()
    yield
    gc.enable()


@pytest.fixture
def town(tmp_path):
    """The demo town with empty caches."""
    net, home, work, _, _ = demo()
    net.save(tmp_path / "town")
    return leaveby.load(tmp_path / "town"), home, work


@pytest.fixture
def layouts(monkeypatch):
    """Weak references to every schedule that is laid out."""
    made, lay_out = [], service.lay_out

    def watched(*arguments):
        schedule = lay_out(*arguments)
        made.append(weakref.ref(schedule.event_call))
        return schedule

    monkeypatch.setattr(service, "lay_out", watched)
    return made


def test_the_budget_is_in_bytes_and_spans_all_caches(monkeypatch, no_collector):
    monkeypatch.setenv("LEAVEBY_CACHE_MB", "30")
    caches, made = [Cache(), Cache()], []
    for key in range(100):
        caches[0].get("in use", lambda: np.ones(MEGABYTE, np.uint8))
        made.append(weakref.ref(caches[key % 2].get(key, lambda: np.ones(MEGABYTE, np.uint8))))
    assert [key for key, each in enumerate(made) if each() is not None] == list(range(72, 100))
    assert "in use" in caches[0].entries


def test_small_values_and_shared_arrays_evict_nothing(monkeypatch):
    monkeypatch.setenv("LEAVEBY_CACHE_MB", "30")
    cache, shared = Cache(), np.ones(10 * MEGABYTE, np.uint8)
    for key in range(200):
        cache.get(key, lambda: (shared[::-1], np.ones(10)))
    assert len(cache.entries) == 200


def test_a_value_that_grows_is_charged_for_it(monkeypatch):
    monkeypatch.setenv("LEAVEBY_CACHE_MB", "30")
    cache = Cache()
    cache.get("scratch", list).append(np.ones(40 * MEGABYTE, np.uint8))
    for key in range(ALWAYS_KEPT):
        cache.get(key, lambda: np.ones(MEGABYTE, np.uint8))
    assert set(cache.entries) == set(range(ALWAYS_KEPT))


def test_threads_make_a_value_once_and_do_not_wait_for_other_keys():
    cache, made, other_is_done = Cache(), [], threading.Event()

    def slow():
        made.append(other_is_done.wait(30))

    threads = [threading.Thread(target=cache.get, args=("slow", slow)) for _ in range(4)]
    for thread in threads:
        thread.start()
    cache.get("other", other_is_done.set)
    for thread in threads:
        thread.join()
    assert made == [True]


def test_a_budget_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("LEAVEBY_CACHE_MB", "2 GB")
    with pytest.raises(leaveby.InputError, match="LEAVEBY_CACHE_MB"):
        Cache().get(1, list)


def test_dates_options_and_car_reliabilities_lay_no_day_out_twice(town, layouts):
    net, home, work = town
    place = places([net.bounds[1::-1]])
    for _ in range(2):
        for day in range(8, 15):
            for rides in range(2, 9):
                options = {"max_rides": rides, "transfer_slack": f"{rides}min"}
                net.route(home, work, depart_at=f"2027-03-{day:02} 08:10", **options)
        for percent in range(60, 80):
            net.matrix(place, depart_at="2027-03-09 08:10", mode="car", reliability=percent / 100)
    assert len(layouts) <= 5  # Tuesday to Thursday have the same runs around them.


@pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
def test_dates_that_share_a_schedule_answer_as_if_each_had_its_own(town, asked):
    net, home, work = town
    for day in ("03-10", "03-17", "03-27", "03-28", "03-29", "04-03", "04-04", "03-11"):
        question = {asked: f"2027-{day} 09:10", "reliability": 0.8}
        alone = net.with_incident(stop=any_stop(net), start="2027-02-01 08:00", duration="2h")
        assert net.route(home, work, **question) == alone.route(home, work, **question)
        time, options = parse_time(question[asked], net.timezone), Options.parse({})
        shared, own = (each.context.service(time, options).schedule for each in (net, alone))
        assert shared.origin == own.origin
        assert all(map(np.array_equal, shared.runs, own.runs))


def any_stop(net):
    return f"stop:{net.context.indexes.timetable.stop_id[0]}"


def test_evicted_tables_are_freed_at_once_though_journeys_are_kept(
    town, layouts, monkeypatch, no_collector
):
    net, home, work = town
    question = {"depart_at": "2027-03-09 08:10"}
    expected = net.route(home, work, **question).forecast
    monkeypatch.setenv("LEAVEBY_CACHE_MB", "0")
    kept, chance = [net.route(home, work, **question)], random.Random(1)
    for days in range(2, 10):
        options = {"max_duration": f"{24 * days}h", "reliability": chance.choice([None, 0.9])}
        kept.append(net.route(home, work, **question, **options))
    assert sum(each() is not None for each in layouts) <= 3 < len(layouts)
    assert kept[0].forecast.boardings == expected.boardings
    assert np.array_equal(kept[0].forecast.arrival.times, expected.arrival.times)


def test_schedules_of_about_one_size_share_their_labels(town):
    net = town[0]
    time, reaches = parse_time("2027-03-10 08:10", net.timezone), ("24h", "48h")
    one, other = (net.context.service(time, Options.parse({"max_duration": r})) for r in reaches)
    assert one.schedule_key != other.schedule_key
    with one.labels.lend() as first:
        pass
    with other.labels.lend() as second, one.labels.lend() as third:
        assert second is first
        assert third is not first
