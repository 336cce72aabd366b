"""Fares v1: the cheapest tickets that cover some rides, each ticket for several in a row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from planner.arrays import Array
from planner.graph.live.added_trips import positions_of
from planner.graph.transit.fare_columns import NO_LIMIT
from planner.queries.fares.tariff import BLANK, Payment, PricedLeg, Tariff, positions
from planner.results.leg import elapsed


def ticket_payments(tariff: Tariff, legs: Sequence[PricedLeg]) -> list[Payment]:
    """Dynamic programming over the places where one ticket ends and the next begins."""
    cuts = _cuts(tariff, legs)
    cheapest: dict[int, tuple[int, list[Payment]]] = {0: (0, [])}
    considered: list[int] = []
    for end in cuts[1:]:
        for start, (total, paid) in list(cheapest.items()):
            offers = _valid_offers(tariff, legs[start:end])
            considered += offers
            for offer in offers:
                price = total + tariff.amount(offer)
                if end not in cheapest or price < cheapest[end][0]:
                    payment = Payment(offer, "ride", positions(legs[start:end]))
                    cheapest[end] = price, [*paid, payment]
    tariff.require_one_currency(considered)
    if len(legs) not in cheapest:
        start = max(cheapest)
        raise tariff.no_fare(legs[start : cuts[cuts.index(start) + 1]])
    return cheapest[len(legs)][1]


def _cuts(tariff: Tariff, legs: Sequence[PricedLeg]) -> list[int]:
    """The boardings; and the changes of trip within a ride that no one ticket covers."""
    boardings = [at for at, each in enumerate(legs) if at == 0 or not each.leg.stays_seated]
    cuts = []
    for start, end in pairwise([*boardings, len(legs)]):
        is_whole = end - start == 1 or _valid_offers(tariff, legs[start:end])
        cuts += [start] if is_whole else list(range(start, end))
    return [*cuts, len(legs)]


def _valid_offers(tariff: Tariff, legs: Sequence[PricedLeg]) -> list[int]:
    table = tariff.table
    boardings = [legs[0].leg, *(each.leg for each in legs[1:] if not each.leg.stays_seated)]
    seconds = elapsed(boardings[0].departure, boardings[-1].departure).total_seconds()
    agencies = {table.priced_agency.item(each.priced) for each in legs} - {BLANK}
    return [
        offer
        for offer in tariff.offers_of(_products_covering(tariff, legs)).tolist()
        if _within(len(boardings) - 1, table.offer_transfers.item(offer))
        and _within(seconds, table.offer_seconds.item(offer))
        and (table.offer_agency[offer] == BLANK or agencies <= {table.offer_agency.item(offer)})
    ]


def _within(value: float, limit: int) -> bool:
    return limit == NO_LIMIT or value <= limit


def _products_covering(tariff: Tariff, legs: Sequence[PricedLeg]) -> list[int]:
    """The fares whose rules between two zones allow every route, and name the zones passed."""
    table = tariff.table
    ridden = {table.priced_label.item(each.priced) for each in legs}
    rows = tariff.scopes_from([BLANK, *tariff.areas(legs[0].from_stop)])
    rows = rows[_among(table.scope_to[rows], {BLANK, *tariff.areas(legs[-1].to_stop)})]
    rows = rows[_among(table.scope_routes[rows], {BLANK, *ridden})]
    routes, zones = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    columns = table.scope_product, table.scope_routes, table.scope_contains
    for product, route, zone in zip(*(each[rows].tolist() for each in columns), strict=True):
        routes[product].add(route)
        if zone != BLANK:
            zones[product].add(zone)
    passed = {zone for leg in legs for zone in _zones_passed(tariff, leg)} if zones else set()
    products = [
        product
        for product, allowed in routes.items()
        if (BLANK in allowed or ridden <= allowed) and zones.get(product, passed) == passed
    ]
    matched = rows[_among(table.scope_product[rows], set(products))]
    tariff.require_sound(table.scope_open[matched], legs)
    return products


def _among(labels: Array, wanted: set[int]) -> list[int]:
    """The positions of some labels. For a ride's few rules, `np.isin` takes far longer."""
    return [at for at, label in enumerate(labels.tolist()) if label in wanted]


def _zones_passed(tariff: Tariff, priced: PricedLeg) -> set[int]:
    """The zones of a leg's calls, with those at which nobody may get on or off."""
    table, leg = tariff.table, priced.leg
    assert leg.scheduled_departure and leg.scheduled_arrival
    seconds = elapsed(leg.scheduled_departure, leg.scheduled_arrival).total_seconds()
    for trip in positions_of(table.trip_id, leg.trip_id or "").tolist():
        if table.route_feed[table.trip_route[trip]] != tariff.feed:
            continue
        calls = slice(*table.first_call[trip : trip + 2].tolist())
        stops, arrival = table.call_stop[calls], table.call_arrival[calls]
        # A loop calls at a stop twice, so the time taken tells which calls are meant.
        for first in np.flatnonzero(stops == priced.from_stop).tolist():
            is_end = (stops == priced.to_stop) & (np.arange(len(stops)) >= first)
            is_end &= (arrival - table.call_departure[calls][first] == seconds) | (seconds < 0)
            if is_end.any():
                passed = stops[first : is_end.argmax() + 1].tolist()
                return {zone for stop in passed for zone in tariff.areas(stop)}
    raise tariff.no_fare([priced], ", whose zones are unknown")
