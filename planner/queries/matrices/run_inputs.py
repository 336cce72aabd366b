"""What a matrix on disk was made from, as its manifest records it.

A run must resume under a later Leaveby. So a digest leaves out every field that is blank, as a new
column of an old file is, and an option that the manifest lacks counts as at its default.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from planner.graph.columns import Texts, declared_columns
from planner.graph.live.added_trips import AddedTrip
from planner.graph.live.disruptions import RunChange, Snapshot
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.matrices.matrix import Cells

_NETWORK, _DISRUPTIONS, _MODEL = "network", "incidents or live updates", "uncertainty model"
_EFFECTS = ("changed_runs", "cancelled_runs", "closed_stops", "roads")

# Version 1 digested whole objects, with the fields that they had then.
_FIRST_DISRUPTIONS = (*_EFFECTS, "snapshots", "service_incidents", "incident_texts")
_FIRST_FIELD_COUNTS: dict[type, int] = {RunChange: 6, Snapshot: 6, AddedTrip: 10}


def run_inputs(cells: Cells, version: int) -> dict[str, Any]:
    """Everything on which the results depend, as JSON, with digests for what is large."""
    request, context = cells.request, cells.request.context
    origins, destinations = (request.sources, request.targets)[:: request.direction]
    return _as_json(
        {
            **(_first_digests(context) if version == 1 else _digests(context)),
            "origins": _digest((origins, cells.origin_ids.tolist())),
            "destinations": _digest((destinations, cells.destination_ids.tolist())),
            "pairs": _digest(cells.pairs),
            "depart_at" if request.is_forward else "arrive_by": context.local(
                request.time
            ).isoformat(),
            "window": request.window.minutes,
            "percentiles": request.window.percentiles,
            "breakdown": cells.columns != request.window.columns,
            **dataclasses.asdict(request.options),
        }
    )


def changed_inputs(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """The names of the inputs in which a run differs from an earlier one."""
    known = _as_json({"breakdown": False, **dataclasses.asdict(Options.parse({})), **earlier})
    return [name for name, value in now.items() if known.get(name) != value]


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = json.loads(json.dumps(values))
    return plain


def _digests(context: RoutingContext) -> dict[str, str]:
    data, model = context.indexes.data, context.uncertainty
    effects = {name: getattr(context.disruptions, name) for name in (*_EFFECTS, "alerts")}
    arrays = model and {name: each for name, each in model.archive().arrays.items() if each.any()}
    return {
        _NETWORK: _digest((_filled(data.streets), _filled(data.timetable), data.timezone)),
        _DISRUPTIONS: _digest(_without_defaults(effects)),
        _MODEL: _digest(model and (arrays, float(model.roads.correlation))),
    }


def _filled(table: Any) -> dict[str, Any]:
    """The columns of a table that are not blank."""
    filled = {}
    for name, declared in declared_columns(table).items():
        values, blank = getattr(table, name), -1 if declared.into and not declared.is_offsets else 0
        if len(values.utf8) if isinstance(values, Texts) else (values != blank).any():
            filled[name] = values
    return filled


def _without_defaults(value: Any) -> Any:
    """Nested records as mappings of the fields that differ from their defaults."""
    if isinstance(value, tuple) and hasattr(value, "_field_defaults"):
        record: Any = value
        defaults = {name: _digest(each) for name, each in record._field_defaults.items()}
        return {
            name: _without_defaults(each)
            for name, each in record._asdict().items()
            if name not in defaults or _digest(each) != defaults[name]
        }
    if isinstance(value, Mapping):
        return {key: _without_defaults(each) for key, each in value.items()}
    return tuple(map(_without_defaults, value)) if isinstance(value, tuple | list) else value


def _first_digests(context: RoutingContext) -> dict[str, str]:
    """The digests as version 1 made them, unless there is something that it could not hold."""
    data, model, disruptions = context.indexes.data, context.uncertainty, context.disruptions
    streets, timetable = map(_first_columns, (data.streets, data.timetable))
    streets |= _filled(data.streets)
    tables = SimpleNamespace(**streets), SimpleNamespace(**timetable)
    names = (*_FIRST_DISRUPTIONS, *["alerts"] * bool(disruptions.alerts))
    fields = {name: _with_first_fields(getattr(disruptions, name)) for name in names}
    arrays = None
    if model is not None:
        parts = {"roads": model.roads, "transit": model.transit}
        first = {
            f"{part}.{name}" for part, table in parts.items() for name in _first_columns(table)
        }
        arrays = {
            name: values
            for name, values in model.archive().arrays.items()
            if name.removesuffix(".first") in first or values.any()
        }
    return {
        _NETWORK: _digest((*tables, data.timezone)),
        _DISRUPTIONS: _digest(SimpleNamespace(**fields)),
        _MODEL: _digest(arrays),
    }


def _first_columns(table: Any) -> dict[str, Any]:
    declared = declared_columns(table)
    return {name: getattr(table, name) for name in declared if declared[name].since == 1}


def _with_first_fields(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_first_fields(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_with_first_fields, value[: _FIRST_FIELD_COUNTS.get(type(value))]))
    return value


def _digest(value: Any) -> str:
    """Saved manifests depend on every detail of this."""
    digest = hashlib.sha256()
    if isinstance(value, np.ndarray):
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return digest.hexdigest()
    if isinstance(value, Mapping | set | frozenset):
        members = sorted(map(_digest, value.items() if isinstance(value, Mapping) else value))
    elif isinstance(value, tuple):
        members = list(map(_digest, value))
    elif isinstance(value, Texts):  # Without the strings that it has decoded so far.
        members = [_digest({"utf8": value.utf8, "first": value.first})]
    elif hasattr(value, "__dict__"):
        members = [_digest(vars(value))]
    else:
        members = [repr(value)]
    digest.update(" ".join(members).encode(errors="replace"))
    return digest.hexdigest()
