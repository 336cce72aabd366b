"""The fare of a journey: each feed prices its own rides, and the prices are added."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import groupby

from planner.errors import InputError
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.fare_columns import AMOUNT_DIGITS, BY_TICKET, UNUSABLE
from planner.graph.transit.timetable import Timetable
from planner.queries.fares.leg_rules import labels_by_name, labels_called
from planner.queries.fares.tariff import BLANK, OpenFare, Payment, Tariff
from planner.queries.fares.tickets import ticket_payments
from planner.queries.fares.transfer_rules import leg_payments
from planner.queries.inputs.options import Rider
from planner.results.fare import Fare, FarePart, Quote, in_currency
from planner.results.leg import Leg

_FIRST_FORMAT_WITH_FARES = 2
_REBUILD = (
    "This network was built by an earlier Leaveby, which did not read fares. "
    "To get them, rebuild it from its feeds."
)

Rides = Sequence[tuple[int, Leg]]  # with their positions in the journey


class Tariffs:
    """The fares of all of a network's feeds."""

    def __init__(self, table: Timetable, calendar: Calendar, built_version: int) -> None:
        self._were_read = built_version >= _FIRST_FORMAT_WITH_FARES
        tariffs = [Tariff(table, calendar, number) for number in range(len(table.tariff_feed))]
        self._by_feed = {tariff.name: tariff for tariff in tariffs}

    def require_read(self) -> None:
        """Refuse a question about fares to a network from before they were read."""
        if not self._were_read:
            raise InputError(_REBUILD)

    def check(self, rider: Rider) -> None:
        """Refuse a rider category or a medium that no feed knows."""
        tariffs = self._by_feed.values()
        for option, kind in (("rider_category", "category"), ("fare_media", "media")):
            wanted = getattr(rider, kind)
            if wanted is None or any(labels_called(each, kind, wanted) for each in tariffs):
                continue
            self.require_read()
            known = sorted({name for each in tariffs for name, _ in labels_by_name(each, kind)})
            advice = f"Choose from: {', '.join(known[:30])}." if known else "The feeds name none."
            raise InputError(f"{option} cannot be {wanted!r}. {advice}")

    def quote(self, legs: Sequence[Leg], rider: Rider, *, has_ridden: bool = False) -> Quote:
        """The fare of some legs. `has_ridden` says that they continue a journey by transit."""
        rides = [(at, leg) for at, leg in enumerate(legs) if leg.trip_id is not None]
        if not rides:
            return Quote(Fare(Decimal(0), None, ()))
        if not self._were_read:
            return Quote(None, _REBUILD, needs_rebuild=True)
        has_rules = any(leg.feed in self._by_feed for _, leg in rides)
        if has_rules and has_ridden:
            return Quote(None, "The rest of a journey costs more or less by what was paid.", True)
        try:
            return Quote(self._fare(rides, rider), None, has_rules)
        except OpenFare as reason:
            return Quote(None, str(reason), has_rules)

    def _fare(self, rides: Rides, rider: Rider) -> Fare:
        stretches = defaultdict[str, list[Rides]](list)
        for feed, stretch in groupby(rides, lambda ride: ride[1].feed or ""):
            if feed not in self._by_feed:
                raise OpenFare(f"The feed {feed} states no fares.")
            stretches[feed].append(list(stretch))
        paid = [
            (self._by_feed[feed], payment)
            for feed, own in stretches.items()
            for payment in _feed_payments(self._by_feed[feed], own, rider)
        ]
        currencies = sorted(
            {
                tariff.table.fare_label[tariff.table.offer_currency[payment.offer]]
                for tariff, payment in paid
                if payment.offer != BLANK
            }
        )
        if len(currencies) > 1:
            raise OpenFare(f"The rides are paid in {' and '.join(currencies)}.")
        currency = "".join(currencies)
        parts = sorted((_part(*each, currency) for each in paid), key=lambda part: part.legs[0])
        amount = sum((part.amount for part in parts), Decimal(0))
        if amount < 0:
            raise OpenFare("The fare rules add up to less than nothing.")
        return Fare(in_currency(amount, currency), currency or None, tuple(parts))


def _feed_payments(tariff: Tariff, stretches: list[Rides], rider: Rider) -> list[Payment]:
    """The payments for one feed's rides, which those of other feeds cut into stretches."""
    apart = [payment for rides in stretches for payment in _payments(tariff, rides, rider)]
    together = apart
    if len(stretches) > 1:
        with suppress(OpenFare):
            together = _payments(tariff, [ride for rides in stretches for ride in rides], rider)
    totals = [sum(tariff.amount(each.offer) for each in paid) for paid in (together, apart)]
    if totals[0] < totals[1]:
        raise OpenFare(
            f"The fares of {tariff.name} do not say whether a transfer holds across a ride "
            "with another feed."
        )
    return apart


def _payments(tariff: Tariff, rides: Rides, rider: Rider) -> list[Payment]:
    if tariff.kind == UNUSABLE:
        fault = tariff.table.tariff_fault[tariff.number]
        raise OpenFare(f"The fares of {tariff.name} could not be read: {fault}")
    legs = [tariff.priced_leg(*ride) for ride in rides]
    if tariff.kind != BY_TICKET:
        return leg_payments(tariff, legs, rider)
    if rider.category is not None:
        raise OpenFare(f"The feed {tariff.name} states no fares by rider category.")
    return ticket_payments(tariff, legs)


def _part(tariff: Tariff, payment: Payment, currency: str) -> FarePart:
    table, offer = tariff.table, payment.offer
    product, name, media = (
        None if offer == BLANK else tariff.text(column.item(offer))
        for column in (table.offer_product, table.offer_name, table.offer_media)
    )
    amount = in_currency(Decimal(tariff.amount(offer)).scaleb(-AMOUNT_DIGITS), currency)
    return FarePart(amount, payment.kind, payment.legs, tariff.name, product, name, media)
