"""Adding, copying and dropping rows of a timetable, with all that refers to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from planner.arrays import Array, Bools, items_of, offsets_from_counts
from planner.graph.columns import Texts, declared_columns, with_blanks
from planner.graph.transit.timetable import Timetable


def extended(table: Timetable, **rows: Any) -> Timetable:
    """The timetable with further rows. Their columns that are not given are blank."""
    declared = declared_columns(table)
    counted = {name: values for name, values in rows.items() if not declared[name].is_offsets}
    grown = {declared[name].per for name in counted}
    columns: dict[str, Any] = {}
    for name, added in (with_blanks(Timetable, counted) | rows).items():
        present = getattr(table, name)
        if declared[name].per not in grown:
            continue
        if isinstance(present, Texts):
            texts = added if isinstance(added, Texts) else Texts.of(added)
            lengths = np.concatenate([np.diff(present.first), np.diff(texts.first)])
            columns[name] = Texts(np.append(present.utf8, texts.utf8), offsets_from_counts(lengths))
        else:
            columns[name] = np.append(present, np.array(added, present.dtype))
    return replace(table, **columns)


def with_rows(table: Timetable, per: str, rows: Array) -> Timetable:
    """The timetable with just these rows of one dimension. What refers to them is not changed."""
    columns: dict[str, Any] = {}
    for name, declared in declared_columns(table).items():
        if declared.per != per or declared.is_offsets:
            continue
        values = getattr(table, name)
        if isinstance(values, Texts):
            first = offsets_from_counts(np.diff(values.first)[rows])
            columns[name] = Texts(values.utf8[items_of(values.first, rows)[0]], first)
        else:
            columns[name] = values[rows]
    return replace(table, **columns)


def with_trips(table: Timetable, trips: Array, is_copy: Bools | None = None) -> Timetable:
    """The timetable with just these trips, in this order.

    A copy has its trip's calls, but none of its starts, block, transfer rules or seated links.
    """
    is_copy = np.zeros(len(trips), bool) if is_copy is None else is_copy
    number = np.full(len(table.trip_route), -1, np.int32)
    number[trips[~is_copy]] = np.flatnonzero(~is_copy)
    calls = items_of(table.first_call, trips)[0]
    old_block = np.where(is_copy, -1, table.trip_block[trips])
    _, first, block = np.unique(old_block, return_index=True, return_inverse=True)
    columns: dict[str, Any] = {
        "first_call": offsets_from_counts(np.diff(table.first_call)[trips]),
        "trip_block": np.where(old_block < 0, -1, first[block]).astype(np.int32),
    }
    if len(table.sign_call):
        sign = np.append(np.int32(-1), table.sign_headsign)
        sign = sign[table.sign_call.searchsorted(calls.astype(np.int32), "right")]
        changes = np.flatnonzero(np.diff(sign, prepend=-1))
        columns |= {"sign_call": changes.astype(np.int32), "sign_headsign": sign[changes]}
    table = with_rows(with_rows(table, "trip", trips), "call", calls)
    return _renumbered(replace(table, **columns), "trip", number)


def without_routes(table: Timetable, gone: Bools) -> Timetable:
    """The timetable without some routes and their trips. Their stops stay."""
    table = with_trips(table, np.flatnonzero(~gone[table.trip_route]))
    number = np.where(gone, -1, np.cumsum(~gone) - 1).astype(np.int32)
    return _renumbered(with_rows(table, "route", np.flatnonzero(~gone)), "route", number)


def _renumbered(table: Timetable, into: str, number: Array) -> Timetable:
    """Give other dimensions' references their new numbers, and drop the rows that have none."""
    for name, declared in declared_columns(table).items():
        if declared.into == into and declared.per != into and not declared.is_offsets:
            old = getattr(table, name)
            new = np.append(number, np.int32(-1))[old]
            table = replace(table, **{name: new})
            if (lost := (old >= 0) & (new < 0)).any():
                table = with_rows(table, declared.per, np.flatnonzero(~lost))
    return table
