"""Fares v1 and v2. Faulty fare files leave prices unknown, and never stop a build."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from importers.gtfs.fare_reader import V1_TABLES, V2_TABLES, FareReader, limits
from importers.gtfs.reader import (
    BLANK,
    UNREADABLE,
    Columns,
    FeedReader,
    clock_seconds,
    repeated,
    whole_numbers,
)
from importers.gtfs.stops import Stops
from importers.tables.table import Table
from planner.arrays import Bools, Int32s, Int64s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.columns import Texts, with_blanks
from planner.graph.transit.fare_columns import (
    AB,
    BY_LEG,
    BY_PRIORITY,
    BY_TICKET,
    END_TO_END,
    NO_LIMIT,
    UNUSABLE,
    FareColumns,
)


class FareTargets(NamedTuple):
    """What fare rules refer to."""

    stops: Stops
    routes: pa.Array
    route_agencies: Texts
    services: pa.Array


def read_fares(feed: FeedReader, ids: FareTargets) -> Columns:
    """The timetable's fare columns: from Fares v2 where that can be read, or else from v1."""
    fault, columns, used = "", dict[str, object](), list[str]()
    for tables, read in ((V2_TABLES, _read_v2), (V1_TABLES, _read_v1)):
        reader = FareReader(feed)
        try:
            columns = read(reader, ids)
        except InputError as error:
            fault = fault or str(error)
            feed.report.add(feed.name, "ignored", "sets of fare files that are faulty", 1, error)
        if columns:
            columns["fare_label"], used = Texts.of(reader.texts), list(tables)
            break
    unused = [name for name in V1_TABLES | V2_TABLES if name in feed.readers and name not in used]
    names = ", ".join(f"{name}.txt" for name in unused)
    feed.report.add(feed.name, "ignored", "fare files that price nothing", len(unused), names)
    if fault and not columns:
        columns = {"tariff_kind": np.array([UNUSABLE], np.uint8), "tariff_fault": Texts.of([fault])}
    filled = with_blanks(FareColumns, columns)
    for name in ("tariff_feed", *(each for each in filled if each.endswith("_tariff"))):
        filled[name][:] = 0
    return filled


def _read_v1(reader: FareReader, ids: FareTargets) -> Columns:
    fares = reader.table("fare_attributes")
    if not len(fares):
        return {}
    rules, labels = reader.table("fare_rules"), reader.labels
    product, ruled = labels(fares, "fare_id"), labels(rules, "fare_id")
    amount, currency, faults = reader.prices(fares, "price", "currency_type")
    faults["price"] |= amount < 0
    transfers, faults["transfers"] = limits(fares, "transfers")
    seconds, faults["transfer_duration"] = limits(fares, "transfer_duration")
    faults["fare_id"] = (product < 0) | _contradicted(product, amount)
    scopes = {
        "scope_product": ruled,
        "scope_routes": labels(rules, "route_id"),
        "scope_from": labels(rules, "origin_id"),
        "scope_to": labels(rules, "destination_id"),
        "scope_contains": labels(rules, "contains_id"),
        "scope_open": reader.open_rows(rules, {"fare_id": ~np.isin(ruled, product)}),
    }
    everywhere = ~np.isin(product, ruled)
    if len(rules):
        what = "fares without a rule to be valid on every ride"
        reader.feed.note("assumed", what, fares, everywhere, "fare_id")
    added = with_blanks(FareColumns, {"scope_product": product[everywhere]})
    stops, stop = _rows_by_id(reader, "stops", "stop_id", ids.stops.ids, "zone_id")
    zone, routes = labels(stops, "zone_id"), reader.numbered(ids.routes)
    reader.note_unknown(rules, "origin_id destination_id contains_id", zone)
    reader.note_unknown(rules, "route_id", routes)
    return {
        "tariff_kind": np.array([BY_TICKET], np.uint8),
        "priced_route": np.arange(len(ids.routes), dtype=np.int32),
        "priced_label": routes,
        "priced_agency": reader.numbered(pa.array(list(ids.route_agencies))),
        "member_stop": stop[zone >= 0],
        "member_area": zone[zone >= 0],
        "offer_product": product,
        "offer_amount": amount,
        "offer_currency": currency,
        "offer_open": reader.open_rows(fares, faults),
        "offer_agency": labels(fares, "agency_id"),
        "offer_transfers": transfers,
        "offer_seconds": seconds,
        **{name: np.append(values, added[name]) for name, values in scopes.items()},
    }


def _read_v2(reader: FareReader, ids: FareTargets) -> Columns:
    rules, labels = reader.table("fare_leg_rules"), reader.labels
    if not len(rules):
        return {}
    offers, frames = _offers(reader), _frames(reader, ids)
    priority, unread = limits(rules, "rule_priority")
    scopes = {
        "scope_product": labels(rules, "fare_product_id"),
        "scope_routes": labels(rules, "network_id"),
        "scope_from": labels(rules, "from_area_id"),
        "scope_to": labels(rules, "to_area_id"),
        "scope_group": labels(rules, "leg_group_id"),
        # A priority that cannot be read may be the highest.
        "scope_priority": np.where(unread, 2**31 - 1, priority.clip(min=0)).astype(np.int32),
    }
    faults = {
        "rule_priority": unread,
        "fare_product_id": ~np.isin(scopes["scope_product"], offers["offer_product"]),
    }
    for end in ("from", "to"):
        group = labels(rules, f"{end}_timeframe_group_id")
        known = np.isin(group, frames["frame_group"])
        faults[f"{end}_timeframe_group_id"] = (group >= 0) & ~known
        scopes[f"scope_{end}_frame"] = np.where(known, group, np.int32(-1))
    networks, areas = _networks(reader, ids), _areas(reader, ids.stops)
    reader.note_unknown(rules, "network_id", networks["priced_network"])
    reader.note_unknown(rules, "from_area_id to_area_id", areas["member_area"])
    return {
        "tariff_kind": np.array([BY_PRIORITY if "rule_priority" in rules else BY_LEG], np.uint8),
        "scope_open": reader.open_rows(rules, faults),
        **scopes,
        **offers,
        **frames,
        **networks,
        **areas,
        **_joins(reader, ids.stops),
        **_discounts(reader, offers["offer_product"]),
    }


def _offers(reader: FareReader) -> Columns:
    products, labels = reader.table("fare_products"), reader.labels
    categories, media = reader.table("rider_categories"), reader.table("fare_media")
    amount, currency, faults = reader.prices(products, "amount", "currency")
    product, category, medium = (
        labels(products, f"{each}_id") for each in ("fare_product", "rider_category", "fare_media")
    )
    key = np.stack([product, category, medium, currency], axis=1)
    faults["fare_product_id"] = (product < 0) | _contradicted(key, amount)
    return {
        "offer_product": product,
        "offer_name": labels(products, "fare_product_name"),
        "offer_category": category,
        "offer_media": medium,
        "offer_amount": amount,
        "offer_currency": currency,
        "offer_open": reader.open_rows(products, faults),
        "category_label": labels(categories, "rider_category_id"),
        "category_name": labels(categories, "rider_category_name"),
        "category_default": whole_numbers(categories, "is_default_fare_category") == 1,
        "media_label": labels(media, "fare_media_id"),
        "media_name": labels(media, "fare_media_name"),
    }


def _frames(reader: FareReader, ids: FareTargets) -> Columns:
    table = reader.table("timeframes")
    service = table.positions("service_id", ids.services)
    start, end = clock_seconds(table, "start_time"), clock_seconds(table, "end_time")
    start, end = np.where(start == BLANK, 0, start), np.where(end == BLANK, DAY_SECONDS, end)
    faults = {
        "service_id": service < 0,
        "start_time": start == UNREADABLE,
        "end_time": (end <= start.clip(min=0)) | (end > DAY_SECONDS),
    }
    stops, stop = _rows_by_id(reader, "stops", "stop_id", ids.stops.ids, "stop_timezone")
    zone = reader.labels(stops, "stop_timezone")
    return {
        "frame_group": reader.labels(table, "timeframe_group_id"),
        "frame_service": service,
        "frame_start": start,
        "frame_end": end,
        "frame_open": reader.open_rows(table, faults),
        "zoned_stop": stop[zone >= 0],
        "zoned_timezone": zone[zone >= 0],
    }


def _networks(reader: FareReader, ids: FareTargets) -> Columns:
    network = np.full(len(ids.routes), -1, np.int32)
    routes, route = _rows_by_id(reader, "routes", "route_id", ids.routes, "network_id")
    network[route] = reader.labels(routes, "network_id")
    table, route = _known_rows(reader, "route_networks", "route_id", ids.routes)
    network[route] = reader.labels(table, "network_id")
    return {"priced_route": np.arange(len(network), dtype=np.int32), "priced_network": network}


def _areas(reader: FareReader, stops: Stops) -> Columns:
    table, stop = _known_rows(reader, "stop_areas", "stop_id", stops.ids)
    area = reader.labels(table, "area_id")
    return {"member_stop": stop[area >= 0], "member_area": area[area >= 0]}


def _joins(reader: FareReader, stops: Stops) -> Columns:
    table, columns = reader.table("fare_leg_join_rules"), {}
    usable = np.ones(len(table), bool)
    for end in ("from", "to"):
        stop = columns[f"join_{end}_stop"] = table.positions(f"{end}_stop_id", stops.ids)
        columns[f"join_{end}_network"] = reader.labels(table, f"{end}_network_id")
        unknown = (stop < 0) & table.filled(f"{end}_stop_id")
        what = "rules that join fare legs at unknown stops"
        reader.feed.note("ignored", what, table, unknown & usable, f"{end}_stop_id")
        usable &= ~unknown
    return {name: values[usable] for name, values in columns.items()}


def _discounts(reader: FareReader, products: Int32s) -> Columns:
    table, faults = reader.table("fare_transfer_rules"), {}
    product = reader.labels(table, "fare_product_id")
    count, faults["transfer_count"] = limits(table, "transfer_count")
    seconds, faults["duration_limit"] = limits(table, "duration_limit")
    kind = whole_numbers(table, "fare_transfer_type")
    span = whole_numbers(table, "duration_limit_type")
    faults["fare_transfer_type"] = (kind < 0) | (kind > AB)
    faults["duration_limit_type"] = (seconds != NO_LIMIT) & ((span < 0) | (span > END_TO_END))
    faults["fare_product_id"] = (product >= 0) & ~np.isin(product, products)
    return {
        "discount_from": reader.labels(table, "from_leg_group_id"),
        "discount_to": reader.labels(table, "to_leg_group_id"),
        "discount_product": product,
        "discount_kind": kind.clip(0, AB).astype(np.uint8),
        "discount_count": count,
        "discount_seconds": np.where(faults["duration_limit_type"], np.int32(NO_LIMIT), seconds),
        "discount_span": span.clip(0, END_TO_END).astype(np.uint8),
        "discount_open": reader.open_rows(table, faults),
    }


def _rows_by_id(
    reader: FareReader, name: str, key: str, ids: pa.Array, column: str
) -> tuple[Table, Int32s]:
    """A further column of stops.txt or routes.txt, with the position in `ids` of each row."""
    table = reader.feed.readers[name]({key, column})
    position = table.positions(key, ids)
    kept = (position >= 0) & ~repeated(position)
    return table.take(kept), position[kept]


def _known_rows(reader: FareReader, name: str, key: str, ids: pa.Array) -> tuple[Table, Int32s]:
    """The rows of a fare table that name a stop or route of the feed, with its position."""
    table = reader.table(name)
    position = table.positions(key, ids)
    if len(table) and (position < 0).all():
        raise InputError(f"{table.describe(0, key)} is unknown, like every other in that file.")
    what = f"rows of {name}.txt with an unknown {key}"
    reader.feed.note("ignored", what, table, position < 0, key)
    return table.take(position >= 0), position[position >= 0]


def _contradicted(key: Int32s, amount: Int64s) -> Bools:
    """The rows that give a second amount for a key."""
    again: Bools = repeated(key) & ~repeated(np.column_stack([key, amount]))
    return again
