"""How a delay develops: the distribution of a call's delay, given what a live feed says of it.

At each share of days, the delay is `kept * live + usual * the call's usual delay + error`. The
terms come from a *cell*: the kind of vehicle, whether its run has started, the size of the live
delay, and the *lead*, which is the time from the feed's measurement to the expected event.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s
from planner.graph.columns import check, column, empty_columns
from planner.graph.transit.timetable import VEHICLES
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, DEPARTURE_SHARE, shifted

# Saved models number their cells by these, so a change needs a new format.
KINDS = ("road", "rail")
# A delay of exactly 0 has a cell of its own, since feeds give it to vehicles that they cannot see.
DELAY_EDGES = np.array([-120, -45, 0, 1, 45, 90, 180, 360, 720, 1500])
LEAD_EDGES = 60 * np.array([2, 4, 7, 11, 16, 24, 35, 50, 70, 100, 150, 240, 360])
SHARES = (
    np.array([0.5, 3, 10, 30, 60, 100, 200, 350, 500, 650, 800, 870, 920, 950, 970, 985, 995, 999])
    / 1000
)
SHAPE = len(KINDS), 3, len(DELAY_EDGES) + 1, len(LEAD_EDGES) + 1
CELLS = int(np.prod(SHAPE))

# Timetables are padded before the last stop, so a started run has other cells for that one.
WAITING, STARTED, ENDING = range(3)
ARRIVAL, DEPARTURE = range(2)
MEASURED = {  # The parts of the file of defaults.
    "arrival": (ARRIVAL, STARTED),
    "last_arrival": (ARRIVAL, ENDING),
    "departure": (DEPARTURE, STARTED),
}
ON_TIME = int(DELAY_EDGES.searchsorted(0, side="right"))
# The columns of a cell's terms. `CANCELLED` is a share of the call's usual cancellations.
KEPT, USUAL, CANCELLED, ERROR = 0, 1, 2, slice(3, None)
AS_USUAL = np.array([0.0, 1.0, 1.0, *np.zeros(len(SHARES))])

_ON_RAILS = ("rail", "ferry", "air", "subway", "monorail", "gondola", "funicular")
_KIND_OF = np.array([KINDS.index("rail" if each in _ON_RAILS else "road") for each in VEHICLES])
_RANK_SHARES = ARRIVAL_SHARE, DEPARTURE_SHARE
_ANNOUNCED_SECONDS = 3600  # For this long, the delay of a run that has not started holds in full.
_USUAL_IN_ANNOUNCED = 0.25  # The share of the usual delay that such a delay already includes.


class LiveTimes(NamedTuple):
    """What a feed says of some arrivals, or of some departures. Times are in seconds."""

    vehicle: Array
    started: Bools
    at_last_stop: Bools
    delay: Array
    lead: Array

    def cells(self) -> Int64s:
        """The cell of each."""
        place = (
            _KIND_OF[self.vehicle],
            np.where(self.started, np.where(self.at_last_stop, ENDING, STARTED), WAITING),
            DELAY_EDGES.searchsorted(self.delay, side="right"),
            LEAD_EDGES.searchsorted(self.lead, side="right"),
        )
        return np.asarray(np.ravel_multi_index(place, SHAPE))


@dataclass(frozen=True, eq=False)
class LiveModel:
    """The cells that were learned. All others take the defaults."""

    cell: Int32s = column("i4", "cell", low=0, high=CELLS - 1, since=2)
    arrival: Array = column("f4", "cell", width=len(AS_USUAL), low=-1e5, high=1e5, since=2)
    departure: Array = column("f4", "cell", width=len(AS_USUAL), low=-1e5, high=1e5, since=2)

    @classmethod
    def empty(cls) -> LiveModel:
        """The model that leaves everything to the defaults."""
        return cls(**empty_columns(cls))

    @classmethod
    def of(cls, terms: Float64s) -> LiveModel:
        """The model with these `terms`."""
        cell = np.flatnonzero((terms != default_terms()).any(axis=(0, 2)))
        arrival, departure = (np.ascontiguousarray(each[cell], np.float32) for each in terms)
        return cls(cell.astype(np.int32), arrival, departure)

    def check(self) -> None:
        """Raise `ValueError` unless the model is safe to search with."""
        check(self)
        weights = np.stack([self.arrival, self.departure])[:, :, : ERROR.start]
        if ((weights < 0) | (weights > 2)).any():
            raise ValueError("a weight of the live model is out of range")

    def terms(self) -> Float64s:
        """The terms of all cells, as [arrival or departure, cell, column]."""
        terms = default_terms().copy()
        terms[:, self.cell] = self.arrival, self.departure
        return terms


def is_on_road(vehicle: int) -> bool:
    """Whether a kind of vehicle takes the cells of "road"."""
    return VEHICLES[vehicle] not in _ON_RAILS


@cache
def default_terms() -> Float64s:
    """The terms that ship with Leaveby. Those of started runs are measured."""
    text = resources.files("leaveby_data").joinpath("live_delays.csv").read_text("utf-8")
    _, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    terms = np.empty((2, *SHAPE, len(AS_USUAL)))
    values = np.array([row[-len(AS_USUAL) :] for row in rows], float)
    measured = values.reshape(len(MEASURED), len(KINDS), *terms.shape[3:])
    for (event, stage), own in zip(MEASURED.values(), measured, strict=True):
        terms[event, :, stage] = own
    terms[DEPARTURE, :, ENDING] = terms[ARRIVAL, :, ENDING]  # Nobody boards there.
    terms[:, :, WAITING] = _before_the_start(terms[:, :, STARTED])
    return terms.reshape(2, CELLS, -1)


def _before_the_start(started: Float64s) -> Float64s:
    """Stop visits cannot show what a feed knows of a run that has not started, so it is assumed.

    "On time" says nothing, since feeds say that of every vehicle that they cannot see. A delay
    comes on top of most of the usual one, but on better days the run catches up as started ones do.
    """
    waiting = np.tile(AS_USUAL, (*started.shape[:-1], 1))
    holds = np.interp(np.append(0, LEAD_EDGES), [_ANNOUNCED_SECONDS, LEAD_EDGES[-1]], [1, 0])
    late, delay = np.s_[:, :, ON_TIME + 1 :], 1.5 * DELAY_EDGES[ON_TIME:, np.newaxis]
    waiting[late][..., KEPT], waiting[late][..., USUAL] = holds, 1 - _USUAL_IN_ANNOUNCED * holds
    caught_up = (started[late][..., KEPT] - holds) * delay
    caught_up = caught_up[..., np.newaxis] + started[late][..., ERROR]
    caught_up = caught_up.clip(-(holds * delay)[..., np.newaxis], 0)
    waiting[late][..., ERROR] = caught_up * (1 - 2 * SHARES).clip(min=0)
    waiting[DEPARTURE, :, :ON_TIME, :, KEPT] = holds  # A warning that it will leave early.
    return waiting


def errors_by_rank(
    terms: Float64s, event: int, usual: Int32s, delay: Array, uncertainty: Array, steps: Array
) -> Int32s:
    """For each live time, with its cell's terms and its usual row: the seconds late, by rank.

    They count from the live time, and are shifted by the `steps` of a good or bad day. A stated
    `uncertainty` widens them, and never narrows them.
    """
    shares, live = _RANK_SHARES[event], delay[:, np.newaxis].astype(np.float32)
    to_ranks = np.array([np.interp(shares, SHARES, each) for each in np.eye(len(SHARES))])
    terms = terms.astype(np.float32)
    errors = terms[:, ERROR] @ to_ranks.astype(np.float32)
    errors += (terms[:, [KEPT]] - 1) * live + terms[:, [USUAL]] * usual.astype(np.float32)
    errors.sort(axis=1)
    errors = shifted(np.rint(errors), shares, steps)

    stated, shape = np.flatnonzero(uncertainty), _stated_error(shares)
    wide, own = uncertainty[stated, np.newaxis] * shape, errors[stated]
    errors[stated] = np.where(shape > 0, np.maximum(own, wide), np.minimum(own, wide))
    # A vehicle catches up only as far as it is ever early here, or as it is known to be.
    earliest = np.minimum(usual[:, :1] - live, np.where(live < 0, errors[:, :1], 0))
    rounded: Int32s = np.rint(np.maximum(errors, earliest)).astype(np.int32)
    return rounded


def _stated_error(shares: Float64s) -> Float64s:
    """Quantiles of an asymmetric Laplace error of mean size 1, which is early 1 time in 4."""
    return np.where(shares < 0.25, 0.4 * np.log(4 * shares), -1.2 * np.log((1 - shares) / 0.75))
