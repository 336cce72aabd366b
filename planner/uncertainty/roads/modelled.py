"""Streets at a model's speeds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Float32s
from planner.graph.streets.streets import Streets
from planner.uncertainty.roads.areas import MOST_EFFECT, AreaEffects, Samples, car_edges
from planner.uncertainty.roads.periods import DAY_PARTS, PERIOD_OF_SLOT

# Effects for parts of the day are rounded to this, so that a city's roads share few profiles.
_EFFECT_STEP = 0.08


class ModelledStreets(NamedTuple):
    """Streets at a model's speeds, and the spread that goes with each of their profiles."""

    streets: Streets
    profile_spread: Float32s
    first_learned_profile: int  # The profiles of observed roads come after all others.


def with_effects(base: ModelledStreets, effects: AreaEffects) -> ModelledStreets:
    """Apply what trips taught to the roads that were not measured. With no such road, `base`."""
    streets, edges = base.streets, car_edges(base.streets)
    edges = edges[streets.edge_profile[edges] < base.first_learned_profile]
    samples = Samples(streets, edges)
    is_observed, is_affected = effects.coverage(streets, edges, samples)
    if not is_affected.any():
        return base
    local = effects.local_effects(samples, len(edges))[is_affected]
    edges, is_observed = edges[is_affected], is_observed[is_affected]
    road_class = streets.segment_class[edges >> 1]

    steps = np.rint(local[:, 1:] / _EFFECT_STEP).astype(np.int64)
    traits = np.column_stack([is_observed, streets.edge_profile[edges], road_class, steps])
    kinds, kind = np.unique(traits, axis=0, return_inverse=True)
    effect = effects.class_effect[kinds[:, 2]] + _EFFECT_STEP * kinds[:, 3:] @ DAY_PARTS[:, 1:].T
    factor = np.exp(-effect.clip(-MOST_EFFECT, MOST_EFFECT)).take(PERIOD_OF_SLOT, axis=1)
    share = np.asarray(streets.profile_share[kinds[:, 1]] * factor, np.float32)
    spread = effects.class_spread[kinds[:, 2]].take(PERIOD_OF_SLOT, axis=1)

    # New profiles go between the assumed and the measured ones, with the observed last.
    at = base.first_learned_profile
    profile = streets.edge_profile + np.int32(len(kinds)) * (streets.edge_profile >= at)
    profile[edges] = at + kind.ravel()
    speed, ends = streets.edge_speed.copy(), streets.edge_end_seconds.copy()
    speed[edges] *= np.exp(-local[:, 0].clip(-MOST_EFFECT, MOST_EFFECT))
    ends[edges] *= np.exp(effects.end_effect[road_class])
    is_assumed = streets.edge_speed_is_assumed.copy()
    is_assumed[edges[is_observed]] = False
    taught = replace(
        streets,
        edge_speed=speed,
        edge_profile=profile,
        edge_speed_is_assumed=is_assumed,
        edge_end_seconds=ends,
        profile_share=np.insert(streets.profile_share, at, share, axis=0),
    )
    first_observed = at + int((kinds[:, 0] == 0).sum())
    return ModelledStreets(
        taught, np.insert(base.profile_spread, at, spread, axis=0), first_observed
    )
