"""One feed's fare files while they are being read: their columns, labels and amounts.

Leaving a faulty rule out would let another rule price its journeys wrongly, so it is kept and
marked as open. Nothing here is reported as repaired or dropped, which would stop a strict build.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.reader import BLANK, FeedReader, decimals, whole_numbers
from importers.tables.spellings import matching
from importers.tables.table import Table
from planner.arrays import Bools, Int32s, Int64s
from planner.errors import InputError
from planner.graph.transit.fare_columns import AMOUNT_DIGITS, NO_LIMIT

# By table: the required columns, and the others of the GTFS reference.
V1_TABLES = {
    "fare_attributes": (
        "fare_id price currency_type",
        "payment_method transfers agency_id transfer_duration",
    ),
    "fare_rules": ("fare_id", "route_id origin_id destination_id contains_id"),
}
V2_TABLES = {
    "fare_products": (
        "fare_product_id amount currency",
        "fare_product_name rider_category_id fare_media_id",
    ),
    "fare_leg_rules": (
        "fare_product_id",
        "leg_group_id network_id from_area_id to_area_id from_timeframe_group_id "
        "to_timeframe_group_id rule_priority",
    ),
    "fare_leg_join_rules": ("from_network_id to_network_id", "from_stop_id to_stop_id"),
    "fare_transfer_rules": (
        "fare_transfer_type",
        "from_leg_group_id to_leg_group_id transfer_count duration_limit duration_limit_type "
        "fare_product_id",
    ),
    "fare_media": ("fare_media_id", "fare_media_name fare_media_type"),
    "rider_categories": (
        "rider_category_id",
        "rider_category_name is_default_fare_category eligibility_url",
    ),
    "timeframes": ("timeframe_group_id service_id", "start_time end_time"),
    "areas": ("area_id", "area_name"),
    "stop_areas": ("area_id stop_id", ""),
    "networks": ("network_id", "network_name"),
    "route_networks": ("network_id route_id", ""),
}
FARE_TABLES = V1_TABLES | V2_TABLES

# Columns from outside the reference that narrow where a rule holds.
_CONDITIONS = (
    *("contains_route_id", "contains_area_id", "contains_exactly_area_set_id", "transfer_only"),
    *("min_distance", "max_distance", "service_id", "filter_fare_product_id"),
    "nonconsecutive_transfers_allowed",
)
_LARGEST_AMOUNT = 1e9  # Up to here, a float tells all millionths apart.


class FareReader:
    """Reads fare tables, and numbers the texts in them."""

    def __init__(self, feed: FeedReader) -> None:
        self.feed = feed
        self.texts: dict[str, int] = {}

    def text(self, name: str) -> Table:
        """All of a file that the feed has. `InputError` if some of it cannot be read."""
        table = self.feed.readers[name](None)
        if table.overlong_lines:
            raise InputError(
                f"{table.name}, line {table.overlong_lines[0]} has more values than columns."
            )
        return table

    def table(self, name: str) -> Table:
        """A fare table with its columns checked. It has no rows if it is absent."""
        if name not in self.feed.readers:
            return self.feed.table(name, [])
        table = self.text(name)
        required, optional = map(str.split, FARE_TABLES[name])
        for column in required if len(table) else ():
            table.require(column)
        report = self.feed.report
        if guess := table.guess:
            what = f"fare files to be in {guess.code_page}"
            report.add(self.feed.name, "assumed", what, 1, f"{table.name}, line {guess.line}")
        others = [each for each in table.columns if each not in (*required, *optional)]
        what = f"columns of {name}.txt that are not in the GTFS reference"
        report.add(self.feed.name, "ignored", what, len(others), ", ".join(others))
        return table

    def labels(self, table: Table, column: str) -> Int32s:
        """A column of texts as positions in `texts`, with -1 for a blank."""
        code, distinct = table.coded(column)
        labels: Int32s = self.numbered(distinct)[code]
        return labels

    def numbered(self, texts: pa.Array) -> Int32s:
        """As `labels`."""
        known = self.texts
        numbers = [known.setdefault(each, len(known)) if each else -1 for each in texts.to_pylist()]
        return np.array(numbers, np.int32)

    def open_rows(self, table: Table, faults: dict[str, Bools]) -> Bools:
        """The rows with a fault, given by column, or with a condition that is not supported."""
        unsupported = {
            column: table.filled(column) & (decimals(table, column) != 0)
            for column in _CONDITIONS
            if column in table and column not in faults
        }
        is_open = np.zeros(len(table), bool)
        for cause, chosen in (("unusable", faults), ("unsupported", unsupported)):
            for column, faulty in chosen.items():
                what = f"fare rows with an {cause} {column}, whose journeys get no price"
                self.feed.note("ignored", what, table, faulty, column)
                is_open |= faulty
        return is_open

    def note_unknown(self, rules: Table, columns: str, known: Int32s) -> None:
        """Count the rules that match nothing, since no stop or route has what they name."""
        for column in columns.split():
            unknown = ~np.isin(self.labels(rules, column), np.append(known, -1))
            what = f"fare rules whose {column} belongs to no stop or route"
            self.feed.note("ignored", what, rules, unknown, column)

    def prices(
        self, table: Table, amount: str, currency: str
    ) -> tuple[Int64s, Int32s, dict[str, Bools]]:
        """Amounts, the labels of their currencies, and the faults of both columns."""
        values = table.numbers(amount, lenient=True)
        unread = ~(np.abs(values) <= _LARGEST_AMOUNT)
        whole = np.rint(np.where(unread, 0, values) * 10**AMOUNT_DIGITS).astype(np.int64)
        code, distinct = table.coded(currency)
        faults = {amount: unread, currency: ~matching(distinct, "^[A-Za-z]{3}$")[code]}
        return whole, self.numbered(pc.utf8_upper(distinct))[code], faults


def limits(table: Table, column: str) -> tuple[Int32s, Bools]:
    """A column of whole numbers in which a blank or -1 is `NO_LIMIT`, and the unreadable rows."""
    values = whole_numbers(table, column)
    unread = (values == BLANK) & table.filled(column) & (decimals(table, column) != -1)
    return np.where(values == BLANK, NO_LIMIT, values).astype(np.int32), unread
