"""Delay distributions as cumulative shares, and their shrinkage toward those of wider groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float32s, Float64s, Int64s
from planner.graph.transit.timetable import VEHICLES
from planner.threads import batches
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, DEPARTURE_SHARE, POSITIONS, prior_of
from planner.uncertainty.transit.visits import Visits

TAIL_CAUTION, SURPRISE = 0.7, 12.0
_ROWS_AT_ONCE = 512  # so that the work stays in the processor's cache

# The delays at which distributions are held. The gap from -1 to 0 keeps "on time" from "early".
_SECONDS = np.concatenate(
    [
        [-3600, -1800, -1200, -900, -600, -480, -360, -300, -240],
        np.arange(-180, 0, 30),
        [-1],
        np.arange(0, 360, 30),
        np.arange(360, 1320, 60),
        np.arange(1320, 2400, 120),
        np.arange(2400, 3900, 300),
        [4500, 5400, 7200, 10_800, 14_400, 21_600],
    ]
)


class Binned(NamedTuple):
    """Delays in whole seconds, and the first of `_SECONDS` that each does not exceed."""

    seconds: Array
    bin: Array

    @classmethod
    def of(cls, delay: Float64s) -> Binned:
        """Delays beyond `_SECONDS` count as the first or the last."""
        seconds = np.fmin(np.rint(delay), _SECONDS[-1]).clip(min=_SECONDS[0]).astype(np.int16)
        bin_of = _SECONDS[:-1].searchsorted(np.arange(_SECONDS[0], _SECONDS[-1] + 1))
        return cls(seconds, bin_of.astype(np.uint8)[seconds - _SECONDS[0]])


class VisitDelays(NamedTuple):
    """Which visits were skipped, and the delays of the others."""

    skipped: Bools
    arrival: Binned
    departure: Binned

    @classmethod
    def of(cls, visits: Visits) -> VisitDelays:
        """The visits must have delays, or be skipped."""
        delays = visits.arrival_delay, visits.departure_delay
        return cls(visits.skipped, *(Binned.of(each[~visits.skipped]) for each in delays))


class Shares(NamedTuple):
    """For each group, the share of vehicles that are at most `_SECONDS` late, and of cancelled."""

    arrival: Float32s
    departure: Float32s
    cancelled: Float64s

    @classmethod
    def prior(cls, vehicle: Array, position: Array) -> Shares:
        """The priors of some kinds of vehicle at some positions on their trips."""
        priors = [prior_of(name, at) for name in VEHICLES for at in range(len(POSITIONS))]
        # The half second puts a prior's mass at exactly 0 on the right side of the gap.
        arrival = [np.interp(_SECONDS + 0.5, each.arrival, each.shares) for each in priors]
        departure = [np.interp(_SECONDS + 0.5, each.departure, each.shares) for each in priors]
        cancelled = np.array([each.cancelled for each in priors])
        every = cls(np.array(arrival, np.float32), np.array(departure, np.float32), cancelled)
        return every.take(vehicle.astype(int) * len(POSITIONS) + position)

    def take(self, groups: Array | slice) -> Shares:
        """Some of the groups."""
        return Shares(self.arrival[groups], self.departure[groups], self.cancelled[groups])

    def rows(self, visits: VisitDelays, group: Int64s) -> tuple[Array, Array, Float64s]:
        """The delays of arrival and departure by rank, and the share cancelled.

        The visits, each with its group, show where between two of `_SECONDS` the delays lie.
        """
        came = group[~visits.skipped]
        arrival, departure = (
            _quantiles(shares, wanted, *_recorded_ranges(delays, came, len(shares)))
            for shares, wanted, delays in (
                (self.arrival, ARRIVAL_SHARE, visits.arrival),
                (self.departure, DEPARTURE_SHARE, visits.departure),
            )
        )
        return arrival, departure, self.cancelled

    def moved_like(self, before: Shares, after: Shares, part: float) -> Shares:
        """With odds that change by `part` of the step from `before` to `after`."""
        arrival, departure, cancelled = (
            _with_odds(self[at], (_odds(after[at]) / _odds(before[at])) ** part) for at in range(3)
        )
        return Shares(_rising(arrival), _rising(departure), cancelled)


class Counts(NamedTuple):
    """For each group, the weight of its visits that were at most `_SECONDS` late, and skipped."""

    arrival: Float32s
    departure: Float32s
    skipped: Array

    @classmethod
    def of(cls, visits: VisitDelays, group: Int64s, weight: Float64s, groups: int) -> Counts:
        """Count visits, each with its group and its weight."""
        first_cell, came = group[~visits.skipped] * len(_SECONDS), weight[~visits.skipped]

        def by_delay(delays: Binned) -> Float32s:
            counts = np.bincount(first_cell + delays.bin, came, groups * len(_SECONDS))
            counts = counts.reshape(groups, -1)
            return counts.cumsum(axis=1, out=counts).astype(np.float32)

        skipped = np.bincount(group[visits.skipped], weight[visits.skipped], groups)
        return cls(by_delay(visits.arrival), by_delay(visits.departure), skipped.astype(float))

    @property
    def total(self) -> Array:
        """The weight of each group."""
        return np.asarray(self.arrival[:, -1] + self.skipped)

    def pooled(self, places: Int64s, reach: int) -> Counts:
        """Each group together with those whose places are within reach of its own."""
        start = places.searchsorted(places - reach)
        end = places.searchsorted(places + reach, side="right")

        def pooled(counts: Array) -> Array:
            before, within = np.zeros((len(counts) + 1, *counts.shape[1:])), np.empty_like(counts)
            before[1:] = counts
            before.cumsum(axis=0, out=before)
            for some in batches(len(counts), _ROWS_AT_ONCE):
                within[some] = before[end[some]] - before[start[some]]
            return within

        return Counts._make(map(pooled, self))

    def mixed_with(self, above: Shares, runs: float, tilt_runs: float) -> Shares:
        """The groups' shares, given wider ones that are worth so many runs.

        Whether a group is earlier or later on the whole shows in fewer runs than its shape does.
        So the wider shares are first tilted toward it, and for that are worth `tilt_runs`.
        """
        if len(self.skipped) > _ROWS_AT_ONCE:
            parts = (
                Counts._make(each[some] for each in self).mixed_with(
                    above.take(some), runs, tilt_runs
                )
                for some in batches(len(self.skipped), _ROWS_AT_ONCE)
            )
            return Shares._make(map(np.concatenate, zip(*parts, strict=True)))
        seen = self.arrival[:, -1:]
        arrival, departure = (
            _rising(_shrunk(own, seen, _tilted(own, wider, tilt_runs), runs))
            for own, wider in zip(self[:2], above[:2], strict=True)
        )
        return Shares(arrival, departure, _shrunk(self.skipped, self.total, above.cancelled, runs))


def _tilted(counts: Float32s, wider: Float32s, runs: float) -> Float32s:
    """The wider shares with all their odds times one factor: a proportional odds model.

    The factor's logarithm has a normal prior, and is found by Fisher scoring.
    """
    hits, shift, shares = np.diff(counts, prepend=0), np.zeros(len(counts), np.float32), wider
    hits = hits.astype(np.float32)
    for _ in range(3):
        score = (
            counts[:, -1] - (hits * shares).sum(axis=1) - (hits[:, 1:] * shares[:, :-1]).sum(axis=1)
        )
        # A run holds at most a third of a unit of information.
        shift += (3 * score - runs * shift) / (counts[:, -1] + runs)
        shares = _with_odds(wider, np.exp(shift)[:, np.newaxis])
    return shares


def _odds(shares: Array) -> Array:
    return np.asarray((shares + 1e-4) / (1 + 1e-4 - shares))


def _with_odds(shares: Array, factor: Array) -> Array:
    return np.asarray(shares * factor / ((1 - shares).clip(min=0) + shares * factor))


def _rising(shares: Array) -> Array:
    return np.maximum.accumulate(shares, axis=1)


def _shrunk(hits: Array, total: Array, wider: Array, runs: float) -> Array:
    """The share of hits, mixed with a wider group's share that is worth about so many runs."""
    own = hits / total.clip(min=1e-6)
    middle = np.clip(0.5, np.minimum(own, wider), np.maximum(own, wider))
    rarity = np.minimum(middle, 1 - middle).clip(min=0.005)
    # A few runs say less about rare delays than about common ones.
    worth = runs * (2 * rarity) ** -TAIL_CAUTION
    # A group that differs by far more than chance is not like the others, and stands on its own.
    worth /= 1 + total * (own - wider) ** 2 / rarity / SURPRISE
    return np.asarray((hits + worth * wider) / (total + worth))


def _recorded_ranges(delays: Binned, group: Int64s, groups: int) -> tuple[Array, Array]:
    """The least and the greatest delay in each [group, bin], or else in that bin of any group.

    Many operators record whole minutes. To spread those evenly over a bin would promise a time
    just before the one at which most vehicles come.
    """
    seconds, cell = delays.seconds, group * len(_SECONDS) + delays.bin
    least = np.full((groups, len(_SECONDS)), _SECONDS[-1] + 1, np.int16)
    greatest = np.full_like(least, _SECONDS[0] - 1)
    np.minimum.at(least.ravel(), cell, seconds)
    np.maximum.at(greatest.ravel(), cell, seconds)
    of_any = least.min(axis=0), greatest.max(axis=0)
    for wider in (of_any, (np.append(_SECONDS[0], _SECONDS[:-1]), _SECONDS)):
        is_empty = least > greatest
        np.copyto(least, wider[0].astype(np.int16), where=is_empty)
        np.copyto(greatest, wider[1].astype(np.int16), where=is_empty)
    return least, greatest


def _quantiles(shares: Float32s, wanted: Float64s, least: Array, greatest: Array) -> Array:
    """For each row of shares at `_SECONDS`, the delay at each wanted share. Those must rise."""
    delays = np.empty((len(shares), len(wanted)), np.int16)
    ranks, width = wanted.astype(shares.dtype), len(wanted) + 1
    for rows in batches(len(shares), _ROWS_AT_ONCE):
        own, row = shares[rows], np.arange(len(shares[rows]))[:, np.newaxis]
        # Each share is counted at the first rank above it, and so by the sum at all later ones.
        first_above = row * width + ranks.searchsorted(own, side="right")
        below = np.bincount(first_above.ravel(), minlength=len(own) * width).reshape(-1, width)
        after = row * len(_SECONDS) + below[:, :-1].cumsum(axis=1).clip(1, len(_SECONDS) - 1)
        low, high = own.take(after - 1), own.take(after)
        part = ((ranks - low) / (high - low).clip(min=1e-9)).clip(0, 1)
        start = least[rows].take(after)
        delays[rows] = np.ceil(start + part * (greatest[rows].take(after) - start))
    return np.maximum.accumulate(delays, axis=1)
