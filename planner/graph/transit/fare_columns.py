"""The fare rules of every feed, as columns of the timetable.

A *tariff* is the fares of one feed. Zones, areas, networks, groups and products are known by a
position in `fare_label`, in which -1 is a blank. Feeds share no label. A rule that is *open* could
not be read in full: a journey that it may concern has no known price.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from planner.arrays import Bools, Int32s, Int64s, UInt8s
from planner.graph.columns import Texts, column, index, texts

AMOUNT_DIGITS = 6  # Amounts are whole millionths of their currency.
NO_LIMIT = -1

# tariff_kind. With BY_PRIORITY a blank matches anything; with BY_LEG, what no other rule names.
UNUSABLE, BY_TICKET, BY_LEG, BY_PRIORITY = range(4)
# discount_kind: what a transfer from leg A to leg B costs, where AB is the transfer's own product.
A_AB, A_AB_B, AB = range(3)
# discount_span: between which ends of the two legs the time limit runs.
START_TO_END, START_TO_START, END_TO_START, END_TO_END = range(4)


def _label(per: str) -> Any:
    return index(per, "label", optional=True, since=2)


@dataclass(frozen=True, eq=False)
class FareColumns:
    """Part of `Timetable`. No column is per stop, route or feed, so those can be added freely."""

    fare_label: Texts = texts("label", since=2)

    tariff_feed: Int32s = index("tariff", "feed", since=2)
    tariff_kind: UInt8s = column("u1", "tariff", high=BY_PRIORITY, since=2)
    tariff_fault: Texts = texts("tariff", since=2)  # why it is UNUSABLE

    # The routes that the rules were written for. Any other has no fare.
    priced_route: Int32s = index("priced", "route", since=2)
    priced_label: Int32s = _label("priced")
    priced_agency: Int32s = _label("priced")
    priced_network: Int32s = _label("priced")

    # The zone of a stop, or its areas.
    member_stop: Int32s = index("member", "stop", since=2)
    member_area: Int32s = _label("member")
    # Stops whose time frames go by another clock than their feed's.
    zoned_stop: Int32s = index("zoned", "stop", since=2)
    zoned_timezone: Int32s = _label("zoned")

    # What can be bought: a product for one rider category on one medium.
    offer_tariff: Int32s = index("offer", "tariff", since=2)
    offer_product: Int32s = _label("offer")
    offer_name: Int32s = _label("offer")
    offer_category: Int32s = _label("offer")
    offer_media: Int32s = _label("offer")
    offer_amount: Int64s = column("i8", "offer", since=2)
    offer_currency: Int32s = _label("offer")
    offer_open: Bools = column("?", "offer", since=2)
    # The terms of a Fares v1 ticket.
    offer_agency: Int32s = _label("offer")
    offer_transfers: Int32s = column("i4", "offer", low=NO_LIMIT, since=2)
    offer_seconds: Int32s = column("i4", "offer", low=NO_LIMIT, since=2)

    category_tariff: Int32s = index("category", "tariff", since=2)
    category_label: Int32s = _label("category")
    category_name: Int32s = _label("category")
    category_default: Bools = column("?", "category", since=2)
    media_label: Int32s = _label("medium")
    media_name: Int32s = _label("medium")

    # Where a product is valid. `scope_routes` is a route in Fares v1, and a network in v2.
    scope_tariff: Int32s = index("scope", "tariff", since=2)
    scope_product: Int32s = _label("scope")
    scope_routes: Int32s = _label("scope")
    scope_from: Int32s = _label("scope")
    scope_to: Int32s = _label("scope")
    scope_contains: Int32s = _label("scope")
    scope_from_frame: Int32s = _label("scope")
    scope_to_frame: Int32s = _label("scope")
    scope_group: Int32s = _label("scope")
    scope_priority: Int32s = column("i4", "scope", low=0, since=2)
    scope_open: Bools = column("?", "scope", since=2)

    # Time frames, in seconds of the local clock. The end is excluded.
    frame_group: Int32s = _label("frame")
    frame_service: Int32s = index("frame", "service", optional=True, since=2)
    frame_start: Int32s = column("i4", "frame", since=2)
    frame_end: Int32s = column("i4", "frame", since=2)
    frame_open: Bools = column("?", "frame", since=2)

    # Transfers across which two rides are priced as one leg. Without stops, within any station.
    join_from_network: Int32s = _label("join")
    join_to_network: Int32s = _label("join")
    join_from_stop: Int32s = index("join", "stop", optional=True, since=2)
    join_to_stop: Int32s = index("join", "stop", optional=True, since=2)

    # What a transfer between two groups of legs costs.
    discount_tariff: Int32s = index("discount", "tariff", since=2)
    discount_from: Int32s = _label("discount")
    discount_to: Int32s = _label("discount")
    discount_product: Int32s = _label("discount")
    discount_kind: UInt8s = column("u1", "discount", high=AB, since=2)
    discount_count: Int32s = column("i4", "discount", low=NO_LIMIT, since=2)
    discount_seconds: Int32s = column("i4", "discount", low=NO_LIMIT, since=2)
    discount_span: UInt8s = column("u1", "discount", high=END_TO_END, since=2)
    discount_open: Bools = column("?", "discount", since=2)
