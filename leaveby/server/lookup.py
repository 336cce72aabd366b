"""Finding places for people to choose from."""

from contextlib import suppress

from leaveby.server import limits
from leaveby.server.basemap import Basemap
from leaveby.server.planning import Json
from leaveby.server.questions import PlaceQuestion, StopQuestion
from planner.errors import InputError
from planner.queries.inputs.places import Gazetteer, Place


class Lookup:
    """Stops by name, and what a place is called. Live updates change neither."""

    def __init__(self, gazetteer: Gazetteer, basemap: Basemap) -> None:
        self._gazetteer, self._basemap = gazetteer, basemap

    def stops(self, asked: StopQuestion) -> Json:
        """The stops whose name is, contains or resembles some text."""
        return {"stops": list(map(self._stop, self._gazetteer.search(asked.q, asked.limit)))}

    def place(self, asked: PlaceQuestion) -> Json:
        """The name and position of a place, and the street that it is on."""
        return self._described(asked.place, self._gazetteer.resolve(asked.place))

    def _stop(self, stops: list[int]) -> Json:
        """A name stands for both sides of a street, so it is preferred where it is not shared."""
        place, text = self._gazetteer.place_of(stops), self._gazetteer.reference(stops[0])
        with suppress(InputError):
            named = self._gazetteer.resolve(place.name[: limits.TEXT_LENGTH])
            if named.stops.tolist() == place.stops.tolist():
                text = place.name
        return self._described(text, place)

    def _described(self, text: str, place: Place) -> Json:
        street = self._basemap.street_near(place.lat, place.lon)
        position = {"lat": place.lat, "lon": place.lon}
        return {"place": text, "name": place.name, **position, "street": street}
