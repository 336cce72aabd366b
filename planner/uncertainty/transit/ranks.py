"""A delay's distribution as a row of seconds, one for each *rank*, and the default priors.

A run draws one rank for its whole trip, so a vehicle that is late at one stop is late at the next.
Rank k stands for the shares of days from `RANK_EDGE[k]` to `RANK_EDGE[k + 1]`. Within it the rider
gets the worst: the earliest departure, and the latest arrival.
"""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s

# Finest in the tails, which decide whether a vehicle is caught and a deadline met.
RANK_EDGE = (
    np.concatenate(
        [
            [0, 1, 3, 6, 10, 15, 20, 30, 40, 50, 65, 80],
            np.arange(100, 600, 50),
            np.arange(600, 800, 25),
            np.arange(800, 960, 10),
            [960, 965, 970, 975, 980, 985, 990, 993, 995, 997, 998, 999, 1000],
        ]
    )
    / 1000
)
RANK_WEIGHT = np.diff(RANK_EDGE)
RANKS = len(RANK_WEIGHT)
# The outermost outcomes are left out, so that one freak record does not set the support.
DEPARTURE_SHARE = RANK_EDGE[:-1].clip(min=0.0002)
ARRIVAL_SHARE = RANK_EDGE[1:].clip(max=0.9998)
SHIFT_STEPS = 32  # A shift of the log odds comes in steps of one part in this, so rows are shared.
# Where on its trip a call is.
POSITIONS = ("first_stop", "between", "last_stop")
FIRST_STOP, BETWEEN, LAST_STOP = range(len(POSITIONS))


class Prior(NamedTuple):
    """Piecewise linear quantile functions, in seconds at each of `shares`."""

    vehicles: list[str]
    shares: Float64s
    arrival: Float64s
    departure: Float64s
    cancelled: float

    def rows(self) -> tuple[Int32s, Int32s]:
        """The delays of arrival and of departure, by rank."""
        arrival = np.interp(ARRIVAL_SHARE, self.shares, self.arrival)
        departure = np.interp(DEPARTURE_SHARE, self.shares, self.departure)
        return np.rint(arrival).astype(np.int32), np.rint(departure).astype(np.int32)


@cache
def priors(position: int = BETWEEN) -> Mapping[str, Prior]:
    """The priors that ship with Leaveby for a position on the trip, by name."""
    text = resources.files("leaveby_data").joinpath("delay_priors.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    shares = np.array(tables.pop("shares"))
    return {
        name: Prior(
            table["vehicles"],
            shares,
            np.array(table.get(POSITIONS[position], table["arrival"]), float),
            np.array(table.get(POSITIONS[position], table["departure"]), float),
            table["cancelled"],
        )
        for name, table in tables.items()
    }


def prior_of(vehicle: str, position: int = BETWEEN) -> Prior:
    """The prior of a kind of vehicle."""
    return next(prior for prior in priors(position).values() if vehicle in prior.vehicles)


def shifted(seconds: Array, shares: Float64s, steps: Array) -> Array:
    """Rows of seconds at some shares, each with its odds of being later raised by some steps."""
    seconds = seconds.copy()
    for step in np.unique(steps[steps != 0]).tolist():
        before = shares / (shares + (1 - shares) * np.exp(-step / SHIFT_STEPS))
        place = np.interp(before, shares, np.arange(len(shares)))
        low, own = place.astype(int).clip(max=len(shares) - 2), np.flatnonzero(steps == step)
        rows = seconds[own]
        seconds[own] = rows[:, low] + np.rint(np.diff(rows)[:, low] * (place - low))
    return seconds


def with_random_wait(arrival: Int32s, headway: int) -> Int32s:
    """By rank, a uniform wait plus the ride's own variation about its usual delay."""
    variation = arrival - arrival[RANK_EDGE.searchsorted(0.5) - 1]
    total = (headway * RANK_EDGE[1:, np.newaxis] + variation).ravel()
    order = np.argsort(total)
    reached = np.cumsum(np.outer(RANK_WEIGHT, RANK_WEIGHT).ravel()[order])
    seconds = total[order[reached.searchsorted(ARRIVAL_SHARE - 1e-9)]]
    rounded: Int32s = np.rint(seconds).astype(np.int32)
    return rounded
