"""Prices on two real feeds, against their tables as the csv module reads them.

LEAVEBY_THOROUGH=1 asks for many more journeys.
"""

import csv
import io
import itertools
import os
import random
import zipfile
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from decimal import Decimal

import leaveby

JOURNEYS = 1000 if os.environ.get("LEAVEBY_THOROUGH") else 40


def table(path, name):
    with zipfile.ZipFile(path) as feed:
        return list(csv.DictReader(io.StringIO(feed.read(f"{name}.txt").decode("utf-8-sig"))))


def assert_prices(path, day, currency, expected):
    net, chance, seen = leaveby.build(gtfs=path), random.Random(1), Counter()
    stops = sorted({row["stop_id"] for row in table(path, "stop_times")})
    while seen.total() < JOURNEYS:
        ends = [f"stop:{each}" for each in chance.sample(stops, 2)]
        time = day + timedelta(minutes=chance.randrange(300, 7 * 1440))
        try:
            journey = net.route(*ends, **{chance.choice(["depart_at", "arrive_by"]): time})
        except leaveby.NoJourney:
            continue
        if rides := [leg for leg in journey.legs if leg.trip_id]:
            amount = expected(rides)
            found = journey.fare and (journey.fare.amount, journey.fare.currency)
            assert found == (None if amount is None else (amount, currency)), journey
            seen[journey.rides, str(amount)] += 1
    print(sorted(seen.items()))
    assert len({amount for _, amount in seen} - {"None"}) > 1


def test_caltrain_by_zones(real_data):
    path = real_data / "fares" / "caltrain.zip"
    zone = {row["stop_id"]: row["zone_id"] for row in table(path, "stops")}
    price = {row["fare_id"]: Decimal(row["price"]) for row in table(path, "fare_attributes")}
    between = {
        (row["origin_id"], row["destination_id"]): price[row["fare_id"]]
        for row in table(path, "fare_rules")
    }

    def cheapest(rides):
        """Its tickets allow any number of transfers. Try every way to cut the journey."""
        totals = []
        for cuts in itertools.product([False, True], repeat=len(rides) - 1):
            bounds = [0, *itertools.compress(itertools.count(1), cuts), len(rides)]
            tickets = [
                between.get((zone[rides[a].from_stop_id], zone[rides[b - 1].to_stop_id]))
                for a, b in itertools.pairwise(bounds)
            ]
            if None not in tickets:
                totals.append(sum(tickets))
        return min(totals, default=None)

    assert_prices(path, datetime(2009, 10, 5), "USD", cheapest)


def test_transcollines_by_areas(real_data):
    path = real_data / "fares" / "transcollines.zip"
    areas = defaultdict(set)
    for row in table(path, "stop_areas"):
        areas[row["stop_id"]].add(row["area_id"])
    network = {row["route_id"]: row["network_id"] for row in table(path, "routes")}
    price = {row["fare_product_id"]: Decimal(row["amount"]) for row in table(path, "fare_products")}
    rules = table(path, "fare_leg_rules")

    def each_ride(rides):
        """It has no transfer rules, and its one time frame holds all of the week that is asked."""
        firsts = [leg for leg in rides if not leg.stays_seated]
        lasts = [a for a, b in itertools.pairwise([*rides, None]) if not (b and b.stays_seated)]
        amounts = [
            min(
                (
                    price[rule["fare_product_id"]]
                    for rule in rules
                    if rule["network_id"] == network[first.route_id]
                    and rule["from_area_id"] in areas[first.from_stop_id]
                    and rule["to_area_id"] in areas[last.to_stop_id]
                ),
                default=None,
            )
            for first, last in zip(firsts, lasts, strict=True)
        ]
        return None if None in amounts else sum(amounts)

    assert_prices(path, datetime(2026, 3, 16), "CAD", each_ride)
