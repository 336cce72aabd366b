"""Learning delay distributions from stop visits, with thin data shrunk toward wider groups.

At each level, a group's distribution is that of its own visits, mixed with the distribution one
level up as if that were so many more runs. The widest level is mixed with the prior.
"""

import numpy as np

from planner.arrays import Array, Float32s, Float64s, Int64s
from planner.graph.columns import Texts
from planner.graph.transit.timetable import VEHICLES, Timetable
from planner.uncertainty.transit.model import BY_STOP, BY_TIME, LEVELS, CallKeys, TransitModel
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, DEPARTURE_SHARE, prior_of
from planner.uncertainty.transit.visits import Visits

# By level, the runs that the level above is worth. Chosen on held-out days.
PARENT_RUNS = (5.0, 15.0, 20.0, 25.0, 20.0)
TAIL_CAUTION, SURPRISE = 0.6, 12.0
HALF_LIFE_DAYS, LEAST_WEIGHT = 21.0, 0.1
POOLED_SECONDS = 240  # Calls of a route this close in time count as one service.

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


def fit_delays(timetable: Timetable, visits: Visits) -> TransitModel:
    """The model of the visits that have a delay or were skipped."""
    visits = visits.take(visits.skipped | ~np.isnan(visits.arrival_delay))
    if len(visits.day) == 0:
        return TransitModel.empty()
    calls, call = np.unique(visits.call, return_inverse=True)
    keys = CallKeys._make(values[calls] for values in CallKeys.of(timetable))
    age = visits.day.max() - visits.day
    weight = (0.5 ** (age / HALF_LIFE_DAYS)).clip(min=LEAST_WEIGHT)
    weight *= weight.sum() / (weight**2).sum()  # Uneven weights are worth fewer visits.
    run = visits.runs()
    # The visits of a run tell much the same story, so above the stop they count as one.
    weights = weight / np.bincount(run)[run], weight

    above = _Shares.prior().take(keys.vehicle)
    rows = []
    for level in range(len(LEVELS)):
        places, example, group = np.unique(
            keys.places(level), return_index=True, return_inverse=True
        )
        counts = _Counts(visits, group[call], weights[level >= BY_STOP], len(places))
        if level == BY_TIME:
            counts.pool(places)
        shares = counts.mixed_with(above.take(example), PARENT_RUNS[level])
        rows.append((np.full(len(example), level), example, *shares.rows()))
        above = shares.take(group)

    level_of, example, arrival, departure, cancelled = map(np.concatenate, zip(*rows, strict=True))
    route, stop, next_stop, time = (values[example].astype(np.int32) for values in keys[2:])
    feeds = list(timetable.feed_name)
    return TransitModel(
        Texts.of(feeds[feed] for feed in timetable.route_feed),
        timetable.route_id,
        timetable.route_name,
        timetable.stop_id,
        level_of.astype(np.uint8),
        keys.vehicle[example],
        route,
        stop,
        next_stop,
        time,
        arrival,
        departure,
        cancelled.astype(np.float32),
        np.unique(visits.day),
    )


class _Shares:
    """For each group, the share of vehicles that are at most `_SECONDS` late, and of cancelled."""

    def __init__(self, arrival: Float32s, departure: Float32s, cancelled: Float64s) -> None:
        self.arrival, self.departure, self.cancelled = arrival, departure, cancelled

    @classmethod
    def prior(cls) -> "_Shares":
        priors = list(map(prior_of, VEHICLES))
        # The half second puts a prior's mass at exactly 0 on the right side of the gap.
        arrival = [np.interp(_SECONDS + 0.5, each.arrival, each.shares) for each in priors]
        departure = [np.interp(_SECONDS + 0.5, each.departure, each.shares) for each in priors]
        cancelled = np.array([each.cancelled for each in priors])
        return cls(np.array(arrival, np.float32), np.array(departure, np.float32), cancelled)

    def take(self, groups: Array) -> "_Shares":
        return _Shares(self.arrival[groups], self.departure[groups], self.cancelled[groups])

    def rows(self) -> tuple[Array, Array, Float64s]:
        arrival = _quantiles(self.arrival, ARRIVAL_SHARE)
        return arrival, _quantiles(self.departure, DEPARTURE_SHARE), self.cancelled


class _Counts:
    """For each group, the weight of its visits by delay, and of those that were skipped."""

    def __init__(self, visits: Visits, group: Int64s, weight: Float64s, groups: int) -> None:
        def by_delay(delay: Float64s) -> Float32s:
            cell = group * len(_SECONDS) + _SECONDS[:-1].searchsorted(np.rint(delay))
            counts = np.bincount(cell, weight * ~visits.skipped, groups * len(_SECONDS))
            return counts.reshape(groups, -1).cumsum(axis=1).astype(np.float32)

        self._arrival = by_delay(visits.arrival_delay)
        self._departure = by_delay(visits.departure_delay)
        self._skipped: Array = np.bincount(group, weight * visits.skipped, groups)

    def pool(self, places: Int64s) -> None:
        """Add to each group those that lie close to it."""
        start = places.searchsorted(places - POOLED_SECONDS)
        end = places.searchsorted(places + POOLED_SECONDS, side="right")

        def pooled(counts: Array) -> Array:
            before = np.insert(counts, 0, 0, axis=0).cumsum(axis=0, dtype=np.float64)
            return np.asarray(before[end] - before[start], counts.dtype)

        self._arrival, self._departure = pooled(self._arrival), pooled(self._departure)
        self._skipped = pooled(self._skipped)

    def mixed_with(self, above: _Shares, runs: float) -> _Shares:
        seen = self._arrival[:, -1:]
        return _Shares(
            np.maximum.accumulate(_shrunk(self._arrival, seen, above.arrival, runs), axis=1),
            np.maximum.accumulate(_shrunk(self._departure, seen, above.departure, runs), axis=1),
            _shrunk(self._skipped, self._skipped + seen[:, 0], above.cancelled, runs),
        )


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


def _quantiles(shares: Float32s, wanted: Float64s) -> Array:
    """For each row of shares at `_SECONDS`, the delay at each wanted share."""
    delays, group = np.empty((len(shares), len(wanted)), np.int16), np.arange(len(shares))
    for rank, share in enumerate(wanted.tolist()):
        after = (shares < share).sum(axis=1).clip(1, len(_SECONDS) - 1)
        low, high = shares[group, after - 1], shares[group, after]
        part = ((share - low) / (high - low).clip(min=1e-9)).clip(0, 1)
        delays[:, rank] = np.ceil(_SECONDS[after - 1] + part * np.diff(_SECONDS)[after - 1])
    return np.maximum.accumulate(delays, axis=1)
