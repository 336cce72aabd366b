"""Putting each question to a network, and its result into JSON types. NaN becomes null."""

from datetime import datetime
from typing import Any

import pandas as pd
import shapely

from leaveby.network import Network
from leaveby.server import questions
from leaveby.server.fields import moment
from planner.queries.reliable.forecasting import deadline_of
from planner.results.journey import Journey

Json = dict[str, Any]

_OUTLINE_DEGREES = 1e-4  # About 10 m: well under a cell of the isochrones' raster.


def route(network: Network, asked: questions.RouteQuestion) -> Json:
    """The best journey between two places."""
    return _journey(network.route(*ends_of(network, asked), **asked.arguments), asked)


def route_lines(network: Network, asked: questions.JourneyQuestion) -> Json:
    """The best journey as GeoJSON, with a line for each leg."""
    return network.route(*ends_of(network, asked), **asked.arguments).to_geojson()


def alternatives(network: Network, asked: questions.RouteQuestion) -> Json:
    """The journeys that trade time against rides."""
    journeys = network.alternatives(*ends_of(network, asked), **asked.arguments)
    return {"journeys": [_journey(journey, asked) for journey in journeys]}


def on_time(network: Network, asked: questions.CurveQuestion) -> Json:
    """The chance of being on time against the time of departure, around the best journey's."""
    journey = network.route(*ends_of(network, asked), **asked.arguments)
    deadline = None if asked.deadline is None else moment(asked.deadline)
    curve = journey.on_time_curve(deadline, window=asked.window, step=asked.step)
    return curve.to_dict() | {"distributions": journey.forecast.basis}


def profile(network: Network, asked: questions.ProfileQuestion) -> Json:
    """Duration against departure time over a window."""
    window = moment(asked.earliest), moment(asked.latest)
    return network.profile(*ends_of(network, asked), *window, asked.step, **asked.options).to_dict()


def compare(network: Network, asked: questions.CompareQuestion) -> Json:
    """Transit beside car, at one time or at some hours of its date."""
    found = network.compare(
        *ends_of(network, asked),
        hours=asked.hours or None,
        cost_per_km=asked.cost_per_km,
        parking_charge=asked.parking_charge,
        **asked.arguments,
    )
    table = found.table.drop(columns=["from_id", "to_id"]).astype(object)
    table = table.where(table.notna(), None)
    return {
        "notes": list(found.notes),
        "rows": table.assign(time=[time.isoformat() for time in table["time"]]).to_dict("records"),
    }


def isochrones(network: Network, asked: questions.IsochroneQuestion) -> Json:
    """The areas within some travel times of a place, as GeoJSON."""
    areas = network.isochrones(
        _resolved(network, asked.place),
        asked.cutoffs,
        window=asked.window,
        percentile=asked.percentile,
        **asked.arguments,
    )
    features = [
        feature("MultiPolygon", _outlines(area), travel_time=minutes)
        for minutes, area in zip(areas["travel_time"], areas.geometry, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def matrix(network: Network, asked: questions.MatrixQuestion) -> Json:
    """Travel times between some tens of places."""
    table = network.matrix(
        _table(asked.origins),
        asked.destinations and _table(asked.destinations),
        window=asked.window,
        percentiles=asked.percentiles,
        breakdown=asked.breakdown,
        progress=False,
        **asked.arguments,
    )
    return {"rows": table.to_dict("records")}


def feature(kind: str, coordinates: Any, /, **properties: Any) -> Json:
    """A GeoJSON feature."""
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _journey(journey: Journey, asked: questions.RouteQuestion) -> Json:
    if not asked.forecast or journey.reliability is not None:
        return journey.to_dict()
    return with_forecast(journey, deadline_of(journey))


def with_forecast(journey: Journey, deadline: datetime) -> Json:
    """A journey with its risks, and its chance of meeting a deadline."""
    forecast = journey.forecast
    return journey.to_dict() | {
        "deadline": deadline.isoformat(),
        "probability": journey.on_time_probability(deadline),
        "distributions": forecast.basis,
        "boardings": [
            each._asdict() | {"backup": each.backup and each.backup.to_dict()}
            for each in forecast.boardings
        ],
    }


def _resolved(network: Network, text: str) -> Any:
    """Some library calls take text for a file's name. None takes a `Place` for one."""
    return network.context.indexes.gazetteer.resolve(text)


def ends_of(network: Network, asked: questions.Pair) -> tuple[Any, Any]:
    """The two places of a question."""
    return _resolved(network, asked.origin), _resolved(network, asked.destination)


def _table(places: list[questions.MatrixPlace]) -> pd.DataFrame:
    return pd.DataFrame(
        [(str(place.id), place.lat, place.lon) for place in places], columns=["id", "lat", "lon"]
    )


def _outlines(area: shapely.MultiPolygon) -> list[list[Any]]:
    polygons = shapely.get_parts(shapely.orient_polygons(area.simplify(_OUTLINE_DEGREES)))
    return [
        [shapely.get_coordinates(ring).round(6).tolist() for ring in shapely.get_rings(polygon)]
        for polygon in polygons
        if not polygon.is_empty
    ]
