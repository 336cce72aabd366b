"""Finding places for people to choose from."""

import math
from contextlib import suppress

from leaveby.server import limits
from leaveby.server.basemap import Basemap
from leaveby.server.planning import Json
from leaveby.server.questions import FindQuestion, PlaceQuestion, StopQuestion
from planner.errors import InputError
from planner.queries.context.indexes import Indexes
from planner.queries.finding.choosing import is_wanting
from planner.queries.finding.place_index import Hit
from planner.queries.inputs.places import Place

_ADDRESS_M = 120
_CENTRE_M = 1000
_WINDS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Lookup:
    """Places by name, and what a place is called. Live updates change neither."""

    def __init__(self, indexes: Indexes, basemap: Basemap) -> None:
        self._gazetteer, self._basemap = indexes.gazetteer, basemap

    def find(self, asked: FindQuestion) -> Json:
        """The stops, streets, addresses, landmarks and districts that some text may mean."""
        hits = self._gazetteer.index.search(asked.q, asked.limit)
        note = self._gazetteer.lack if is_wanting(hits, asked.q) else None
        return {"places": list(map(self._found, hits)), "note": note}

    def stops(self, asked: StopQuestion) -> Json:
        """The stops whose name is, contains or resembles some text."""
        return {"stops": list(map(self._stop, self._gazetteer.search(asked.q, asked.limit)))}

    def place(self, asked: PlaceQuestion) -> Json:
        """The name and position of a place, and the street and the address nearest to it."""
        return self._described(asked.place, self._gazetteer.resolve(asked.place))

    def _found(self, hit: Hit) -> Json:
        """Anything but a stop is asked for by its position, which no other place shares."""
        stops = self._gazetteer.stops_found(hit)
        if stops:
            described = self._stop(stops)
        else:
            described = self._described(hit.position_text, self._gazetteer.place_found(hit))
        return described | {"kind": hit.kind, "locality": hit.locality or self._bearing(hit)}

    def _bearing(self, hit: Hit) -> str | None:
        """What tells namesakes apart on a map that names no towns."""
        if math.isnan(hit.lat + hit.lon):
            return None
        lat, lon = self._gazetteer.index.centre
        metres = hit.metres_from(lat, lon)
        angle = math.atan2((hit.lon - lon) * math.cos(math.radians(lat)), hit.lat - lat)
        wind = _WINDS[round(angle / math.tau * len(_WINDS)) % len(_WINDS)]
        return "central" if metres < _CENTRE_M else f"{metres / 1000:.0f} km {wind} of the centre"

    def _stop(self, stops: list[int]) -> Json:
        """A name stands for both sides of a street, so it is preferred where it is not shared."""
        place, text = self._gazetteer.place_of(stops), self._gazetteer.reference(stops[0])
        with suppress(InputError):
            named = self._gazetteer.resolve(place.name[: limits.TEXT_LENGTH])
            if named.stops.tolist() == place.stops.tolist():
                text = place.name
        return self._described(text, place)

    def _described(self, text: str, place: Place) -> Json:
        index, lat, lon = self._gazetteer.index, place.lat, place.lon
        address = named = None
        if not math.isnan(lat + lon):
            address, named = index.nearest_address(lat, lon, _ADDRESS_M), index.named_at(lat, lon)
        return {
            "place": text,
            "name": place.name,
            "lat": lat,
            "lon": lon,
            "street": self._basemap.street_near(lat, lon),
            "address": address and address.name,
            "address_metres": address and round(address.metres_from(lat, lon), 1),
            "landmark": named and named.name,
        }
