"""Fitting a `RoadModel` to timed trips, of which only the two ends are known.

Trips are routed, fitted, routed again at the fitted speeds, and fitted again. How much local detail
to trust, the level and the spread all come from the errors on days that a fit has not seen.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int64s
from planner.graph.columns import empty_columns
from planner.graph.streets.streets import ROAD_CLASSES, Streets
from planner.uncertainty.normal import normal_grid, normal_score
from planner.uncertainty.roads import areas
from planner.uncertainty.roads.areas import MOST_EFFECT, AreaEffects, Samples, car_edges
from planner.uncertainty.roads.model import MOST_SPREAD, RoadModel, road_priors, route_correlation
from planner.uncertainty.roads.modelled import ModelledStreets, with_effects
from planner.uncertainty.roads.periods import PERIODS, bell
from planner.uncertainty.roads.trip_regression import (
    DAY_PRIOR,
    Fitted,
    TimedTrips,
    TripPaths,
    TripRegression,
)
from planner.uncertainty.roads.trip_spread import TripErrors, fit_severity, fit_spreads

_FOLDS = 4
_DETAILS = (0.3, 1.0)
_LEAST_TRIPS = 3  # through a cell, for it to count as observed
_FEW_TRIPS = 20  # With fewer there is no telling noise from a pattern, so the spread stays assumed.
_ASSUMED_NOISE, _LEAST_NOISE = 0.35, 0.03
_DEVIATION_OF_MEDIAN_ERROR = 1.4826
_DETOUR_DEVIATIONS, _LEAST_DETOUR = 5.0, 0.5
_PERIOD_PRIOR_TRIPS = 150

_STEPS = 3

Router = Callable[[Streets], TripPaths]


class TripFit(NamedTuple):
    """The model, and which trips lay so far from it that they were left out."""

    model: RoadModel
    is_stray: Bools


def fit_trips(
    base: RoadModel, modelled: ModelledStreets, trips: TimedTrips, paths: TripPaths, route: Router
) -> TripFit:
    """Add what trips teach to `base`, whose measured roads stay as they are.

    `modelled` has the speeds of `base`, under which `paths` were found. `route` finds the same
    trips' quickest paths at other speeds.
    """
    fit, kept = _PathFit(modelled, trips, paths), np.ones(len(trips.seconds), bool)
    fitted = fit.solved(kept, _DETAILS[-1])
    if len(kept) < _FEW_TRIPS:
        effects = fit.effects(fitted)
        return TripFit(_described(replace(base, areas=effects), modelled, trips, kept), ~kept)

    unseen = {detail: fit.held_out(fitted, kept, detail).error for detail in _DETAILS}
    detail = min(unseen, key=lambda each: np.abs(unseen[each] - np.median(unseen[each])).mean())
    off = np.abs(unseen[detail] - np.median(unseen[detail]))
    kept = off <= max(_DETOUR_DEVIATIONS * _noise(unseen[detail]), _LEAST_DETOUR)
    paths = route(with_effects(modelled, fit.effects(fit.solved(kept, detail, fitted))).streets)
    fit = _PathFit(modelled, trips, paths)
    fitted = fit.solved(kept, detail)
    errors = TripErrors._make(values[kept] for values in fit.held_out(fitted, kept, detail))
    effects, level = fit.effects(fitted), float(np.median(errors.error))

    # A search picks the roads that the fit happens to make quick, so its times fall short.
    taught = with_effects(modelled, effects).streets
    given, searched = (
        np.bincount(each.trip, each.edge_seconds(taught, trips.period), len(kept))
        for each in (paths, route(taught))
    )
    shortfall = float(np.median(np.log(given / searched)))
    shift = level * len(kept) / (len(kept) + _FEW_TRIPS)
    effects = replace(
        effects,
        class_effect=_stored(effects.class_effect + shift + shortfall),
        end_effect=_stored(effects.end_effect + shift),
    )
    errors = errors._replace(error=errors.error - level)
    model = _with_spread(replace(base, areas=effects), errors, trips, kept)
    return TripFit(_described(model, modelled, trips, kept), ~kept)


class _PathFit:
    """Fits to one set of paths."""

    def __init__(self, modelled: ModelledStreets, trips: TimedTrips, paths: TripPaths) -> None:
        streets, self._trips = modelled.streets, trips
        self._seen = _seen_cells(streets, paths)
        edges = np.intersect1d(paths.edge, car_edges(streets))
        edges = edges[streets.edge_profile[edges] < modelled.first_learned_profile]
        is_free = np.zeros(len(streets.edge_tail), bool)
        is_free[edges] = self._seen.coverage(streets, edges, Samples(streets, edges)).is_affected
        self._regression = TripRegression(streets, trips, paths, is_free)

    def solved(self, rows: Bools, detail: float, start: Fitted | None = None) -> Fitted:
        """The fit to some trips. From a `start` that is near it, one step is enough."""
        regression, fitted = self._regression, start or self._regression.start()
        for _ in range(1 if start else _STEPS):
            noise = _noise(fitted.error[rows])
            fitted = regression.step(fitted, regression.slopes(fitted), rows, noise, detail)
        return fitted

    def held_out(self, fitted: Fitted, rows: Bools, detail: float) -> TripErrors:
        """Each trip's error under a fit without its part of the days."""
        regression, fold = self._regression, _folds(self._trips.local_time)
        slopes, noise = regression.slopes(fitted), _noise(fitted.error[rows])
        error = np.zeros(len(fold))
        for each in np.unique(fold):
            without = regression.step(fitted, slopes, rows & (fold != each), noise, detail)
            error[fold == each] = without.error[fold == each]
        total = fitted.road_seconds + fitted.end_seconds + self._trips.walk_seconds
        return TripErrors(error, fitted.road_seconds / total, fitted.end_seconds / total)

    def effects(self, fitted: Fitted) -> AreaEffects:
        """The fit as a model holds it, with the assumed spread."""
        regression, order = self._regression, np.argsort(self._regression.keys)
        by_class = _stored(regression.class_effects(fitted.values))
        return replace(
            self._seen,
            effect_key=regression.keys[order],
            effect=_stored(fitted.values[order]),
            class_effect=by_class,
            class_spread=np.full_like(by_class, road_priors()["city_spread"]),
            end_effect=np.full(len(by_class), regression.end_effect(fitted.values), np.float32),
        )


def _stored(effects: Array) -> Array:
    return np.clip(effects, -MOST_EFFECT, MOST_EFFECT).astype(np.float32)


def _noise(error: Float64s) -> float:
    if len(error) < _FEW_TRIPS:
        return _ASSUMED_NOISE
    middle = np.median(np.abs(error - np.median(error)))
    return max(_DEVIATION_OF_MEDIAN_ERROR * float(middle), _LEAST_NOISE)


def _folds(local_time: Float64s) -> Int64s:
    """Runs of whole days, since trips of one day are slow together; of trips, if days are few."""
    distinct, position = np.unique(local_time // 86_400, return_inverse=True)
    if len(distinct) < _FOLDS:
        position = np.argsort(np.argsort(local_time, kind="stable"))
    return np.asarray(position * _FOLDS // (position.max() + 1))


def _seen_cells(streets: Streets, paths: TripPaths) -> AreaEffects:
    """The cells that trips passed through, and no effects yet."""
    from scipy.sparse import csr_array

    edges, edge = np.unique(paths.edge, return_inverse=True)
    samples, driven = Samples(streets, edges), csr_array((np.ones(len(edge)), (paths.trip, edge)))
    cells, cell = np.unique(samples.keys(areas.OBSERVED), return_inverse=True)
    inside = csr_array((np.ones(len(cell)), (samples.owner, cell)), (len(edges), len(cells)))
    trip_count = np.bincount((driven @ inside).indices, minlength=len(cells))
    seen: dict[str, Any] = {
        "observed_cell": cells[trip_count >= _LEAST_TRIPS],
        "near_cell": np.unique(samples.keys(areas.NEAR)),
        "city_cell": np.unique(samples.keys(areas.SAME_CITY)),
    }
    return AreaEffects(**empty_columns(AreaEffects) | seen)


def _with_spread(model: RoadModel, errors: TripErrors, trips: TimedTrips, kept: Bools) -> RoadModel:
    prior, period = RoadModel.prior(), trips.period[kept]
    # The level of a few days is not that of all days.
    shares = np.unique(trips.local_time[kept] // 86_400, return_counts=True)[1] / kept.sum()
    doubt = DAY_PRIOR * np.sqrt((shares**2).sum())
    errors = errors._replace(error=errors.error + doubt * np.resize([-1, 1], len(period)))
    road, end = fit_spreads(errors, road_priors()["city_spread"], prior.end_spread)

    ratio = np.abs(errors.error) / errors.spreads(road, end)
    sums, counts = (np.bincount(period, each, PERIODS) @ bell(4.0) for each in (ratio, None))
    by_period = (sums / max(ratio.mean(), 1e-9) + _PERIOD_PRIOR_TRIPS) / (
        counts + _PERIOD_PRIOR_TRIPS
    )
    spread = errors.spreads(road * by_period[period], end)
    severity = fit_severity(errors.error, spread, prior.correlation, prior.severity)
    scale, taught = 1.0, replace(model, severity=severity, correlation=prior.correlation)
    if model.is_measured:  # Measured roads keep their severities, so the spread makes up for them.
        scale = _route_severity(taught) / max(_route_severity(model), 0.1)
        taught = model
    table = np.tile(road * scale * by_period, (len(ROAD_CLASSES), 1)).clip(max=MOST_SPREAD)
    effects = replace(model.areas, class_spread=table.astype(np.float32))
    return replace(taught, areas=effects, end_spread=min(end * scale, MOST_SPREAD))


def _route_severity(model: RoadModel) -> float:
    """The mean severity along a typical route, on the worst trip of ten."""
    (scores, chance), shared = normal_grid(25, 3.0), route_correlation(model.correlation)
    drawn = np.sqrt(shared) * normal_score(0.9) + np.sqrt(1 - shared) * scores
    return float(model.severity_at(drawn) @ chance)


def _described(
    model: RoadModel, modelled: ModelledStreets, trips: TimedTrips, kept: Bools
) -> RoadModel:
    """The model with its days, and its coverage in words."""
    streets, edges = modelled.streets, car_edges(modelled.streets)
    km = streets.segment_cm[edges >> 1] / 1e5
    covered = model.areas.coverage(streets, edges, Samples(streets, edges))
    observed, affected = (km[each].sum() / km.sum() for each in covered)
    days, count = np.unique(trips.local_time[kept] // 86_400).astype(np.int32), kept.sum()
    text = (
        f"Roads: learned from {count:,} timed trip{'s' * int(count > 1)} on {len(days):,} "
        f"day{'s' * (len(days) > 1)}. Of {km.sum():,.1f} km, counting each direction, "
        f"{observed:.1%} lie where trips were seen, and {affected - observed:.1%} more follow "
        f"their level; the spread is {'assumed' if len(kept) < _FEW_TRIPS else 'learned'}."
    )
    coverage = f"{model.coverage}\n{text}" if model.is_measured else text
    return replace(model, coverage=coverage, day=np.union1d(model.day, days))
