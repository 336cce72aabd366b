"""One feed's fare rules, indexed, and the terms in which both versions of them price rides."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int64s, ranges
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.fare_columns import BY_TICKET
from planner.graph.transit.timetable import Timetable
from planner.results.leg import Leg

BLANK = -1
SEE_REPORT = "The network's report names the row."


class OpenFare(Exception):
    """The rules give no price. The message says why."""


class PricedLeg(NamedTuple):
    """A leg on a vehicle, with its place in the journey and in the timetable's tables."""

    position: int
    leg: Leg
    priced: int
    from_stop: int
    to_stop: int


class Payment(NamedTuple):
    """An offer, or `BLANK` for a free transfer, and the legs that it is paid for."""

    offer: int
    kind: str
    legs: tuple[int, ...]


class RowsByKey:
    """Finds the rows of a column that hold some keys, by binary search."""

    def __init__(self, keys: Array, among: Array | None = None) -> None:
        rows = np.arange(len(keys)) if among is None else np.flatnonzero(among)
        self._rows = rows[np.argsort(keys[rows], kind="stable")]
        self._keys = keys[self._rows]

    def __call__(self, keys: Iterable[int]) -> Int64s:
        """The rows, in the order of the keys."""
        wanted = np.array(list(keys), self._keys.dtype)
        start = self._keys.searchsorted(wanted)
        rows: Int64s = self._rows[ranges(start, self._keys.searchsorted(wanted, "right") - start)]
        return rows


class Tariff:
    """Look-ups in the fares of one feed."""

    def __init__(self, table: Timetable, calendar: Calendar, number: int) -> None:
        self.table, self.calendar, self.number = table, calendar, number
        self.feed, self.kind = int(table.tariff_feed[number]), int(table.tariff_kind[number])
        self.name = table.feed_name[self.feed]
        self._own_scopes = table.scope_tariff == number
        self._own_discounts = table.discount_tariff == number
        self.scopes_from = RowsByKey(table.scope_from, self._own_scopes)
        self.offers_of = RowsByKey(table.offer_product, table.offer_tariff == number)
        self.discounts_from = RowsByKey(table.discount_from, self._own_discounts)
        self._members = RowsByKey(
            table.member_stop, table.stop_feed[table.member_stop] == self.feed
        )

    def priced_leg(self, position: int, leg: Leg) -> PricedLeg:
        """Find a ride's route and stops."""
        stops = [self._stops.get(each or "") for each in (leg.from_stop_id, leg.to_stop_id)]
        priced = self._routes.get(leg.route_id or "")
        if priced is None or stops[0] is None or stops[1] is None:
            raise OpenFare(
                f"Route {leg.route_name or leg.route_id} was added to {self.name} after its "
                "fares were read."
            )
        return PricedLeg(position, leg, priced, stops[0], stops[1])

    def areas(self, stop: int) -> list[int]:
        """A stop's zone or its areas. A platform in no area is in those of its station."""
        rows = self._members([stop])
        if not len(rows) and self.kind != BY_TICKET:
            rows = self._members([self.table.stop_station.item(stop)])
        return sorted(set(self.table.member_area[rows].tolist()))

    def text(self, label: int) -> str | None:
        """What a label stands for."""
        return None if label == BLANK else self.table.fare_label[label]

    def amount(self, offer: int) -> int:
        """The price of an offer that the rider may have to pay."""
        if offer == BLANK:
            return 0
        if self.table.offer_open[offer]:
            product = self.text(self.table.offer_product.item(offer))
            raise OpenFare(f"The fare {product!r} of {self.name} is faulty. {SEE_REPORT}")
        return int(self.table.offer_amount[offer])

    def require_one_currency(self, offers: Iterable[int]) -> None:
        """Refuse to choose among offers whose amounts cannot be compared."""
        paid = [each for each in offers if each != BLANK and not self.table.offer_open[each]]
        if len(labels := set(self.table.offer_currency[paid].tolist())) > 1:
            names = " and ".join(sorted(self.table.fare_label[each] for each in labels))
            raise OpenFare(f"The fares of {self.name} for this journey are in {names}.")

    def require_sound(self, is_open: Array, legs: Sequence[PricedLeg]) -> None:
        """Refuse to price legs if any of the rules that match them is open."""
        if is_open.any():
            raise OpenFare(
                f"A fare rule of {self.name} for {leg_text(legs)} is faulty or not supported. "
                + SEE_REPORT
            )

    def no_fare(self, legs: Sequence[PricedLeg], condition: str = "") -> OpenFare:
        """The error for legs that no rule covers."""
        return OpenFare(f"No fare of {self.name} covers {leg_text(legs)}{condition}.")

    @cached_property
    def named(self) -> dict[str, frozenset[int]]:
        """By column, the labels that some rule names, and that a blank so does not stand for."""
        own = dict.fromkeys(("scope_routes", "scope_from", "scope_to"), self._own_scopes)
        own |= dict.fromkeys(("discount_from", "discount_to"), self._own_discounts)
        return {
            name: frozenset(np.unique(getattr(self.table, name)[rows]).tolist())
            for name, rows in own.items()
        }

    @cached_property
    def _stops(self) -> dict[str, int]:
        own = np.flatnonzero(self.table.stop_feed == self.feed).tolist()
        return {self.table.stop_id[stop]: stop for stop in own}

    @cached_property
    def _routes(self) -> dict[str, int]:
        table = self.table
        own = np.flatnonzero(table.route_feed[table.priced_route] == self.feed).tolist()
        return {table.route_id[table.priced_route[row]]: row for row in own}


def positions(legs: Sequence[PricedLeg]) -> tuple[int, ...]:
    """Where legs stand in their journey."""
    return tuple(each.position for each in legs)


def leg_text(legs: Sequence[PricedLeg]) -> str:
    """Some legs in a row, for a message."""
    first, last = legs[0].leg, legs[-1].leg
    route = first.route_name or first.route_id
    return f"{first.mode} {route} from {first.from_name} to {last.to_name}"
