"""The bodies of responses. Times are ISO text with the network's offset."""

from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

Geometry = TypeVar("Geometry")
Properties = TypeVar("Properties")

Moment = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Position = Annotated[tuple[float, float], Field(description="Longitude, latitude.")]
Basis = Literal["assumed", "partly learned", "learned"]


class Refusal(BaseModel):
    """Why there is no answer."""

    error: str = Field(description="The kind, such as bad_input, no_journey, too_large or busy.")
    detail: str = Field(description="The cause, and what to try.")


class SnapshotSchema(BaseModel):
    """The live updates of one feed."""

    feed: str
    timestamp: Moment | None
    age_seconds: float | None = Field(description="Since the publisher made the snapshot.")
    updated: int
    cancelled: int
    added: int
    unmatched: int
    alerts: int


class Answer(BaseModel):
    """What comes with every result."""

    warnings: list[str] = Field(description="Reasons to doubt the result.")
    realtime: list[SnapshotSchema] = Field(description="The live updates that it was planned with.")


class Point(BaseModel):
    type: Literal["Point"]
    coordinates: Position


class LineString(BaseModel):
    type: Literal["LineString"]
    coordinates: list[Position]


class MultiLineString(BaseModel):
    type: Literal["MultiLineString"]
    coordinates: list[list[Position]]


class MultiPolygon(BaseModel):
    type: Literal["MultiPolygon"]
    coordinates: list[list[list[Position]]]


class Feature(BaseModel, Generic[Geometry, Properties]):
    type: Literal["Feature"]
    geometry: Geometry
    properties: Properties


class Collection(Answer):
    type: Literal["FeatureCollection"]


class IntermediateCall(BaseModel):
    """A stop that a ride makes on the way."""

    stop_id: str
    name: str
    platform: str | None
    arrival: Moment
    departure: Moment
    scheduled_arrival: Moment
    scheduled_departure: Moment


class LegFacts(BaseModel):
    """One walk, drive or ride. Ids are as the feed spells them."""

    mode: str
    departure: Moment
    arrival: Moment
    distance: float = Field(description="Metres.")
    from_name: str
    to_name: str
    feed: str | None
    route_id: str | None
    route_name: str | None
    route_color: str | None
    trip_id: str | None
    headsign: str | None
    from_stop_id: str | None
    to_stop_id: str | None
    scheduled_departure: Moment | None
    scheduled_arrival: Moment | None
    estimated: bool = Field(description="The times are guessed from a headway.")
    stays_seated: bool
    trip_short_name: str | None = Field(description="Such as a train number.")
    from_platform: str | None
    to_platform: str | None
    stops: list[IntermediateCall]
    notes: list[str] = Field(description="Alerts, and what must be booked or asked for.")


class LegSchema(LegFacts):
    geometry: LineString | None


class BoardingSchema(BaseModel):
    """One vehicle to catch."""

    leg: int = Field(description="Its position in legs.")
    risk: float = Field(description="The probability of not being on it.")
    backup: LegFacts | None = Field(description="The next ride between the same two stops.")


class FarePartSchema(BaseModel):
    """One payment."""

    amount: str
    kind: Literal["ride", "transfer"]
    legs: list[int] = Field(description="The positions in legs of the rides that it is for.")
    feed: str
    product_id: str | None
    name: str | None
    media: str | None


class FareSchema(BaseModel):
    """What the rides cost."""

    amount: str = Field(description="An exact decimal number, such as 2.50.")
    currency: str | None = Field(description="ISO 4217; null without a ride.")
    parts: list[FarePartSchema]


class JourneySchema(BaseModel):
    """The fields from `reliability` on are there only with a reliability, or a forecast."""

    departure: Moment
    arrival: Moment
    duration_seconds: float
    rides: int
    notes: list[str]
    fare: FareSchema | None
    fare_reason: str | None = Field(description="Why the fare is null.")
    legs: list[LegSchema]
    reliability: float | None = None
    method: str | None = None
    reliable_arrival: Moment | None = None
    deadline: Moment | None = None
    probability: float | None = Field(None, description="Of arriving by the deadline.")
    distributions: Basis | None = None
    boardings: list[BoardingSchema] | None = None


class JourneyAnswer(Answer, JourneySchema):
    """The best journey."""


class JourneyLines(Collection):
    """A line for each leg."""

    features: list[Feature[LineString | None, LegFacts]]


class Alternatives(Answer):
    """The best journey, and then each that is the best with fewer rides."""

    journeys: list[JourneySchema]


class DeparturesSchema(Answer):
    """Journeys in the order of departure, each with its chance of meeting its deadline."""

    journeys: list[JourneySchema]
    best: int = Field(description="The position in journeys of the answer of /route.")


class Curve(Answer):
    """The probability of arriving by the deadline, for each departure."""

    deadline: Moment
    departures: list[Moment]
    probabilities: list[float]
    distributions: Basis


class SampleSchema(BaseModel):
    departure: Moment
    arrival: Moment | None
    travel_time: float | None = Field(description="Minutes, with waiting.")


class Step(BaseModel):
    departure: Moment
    arrival: Moment


class ProfileSchema(Answer):
    """Duration against departure time."""

    samples: list[SampleSchema]
    steps: list[Step]
    best: JourneySchema
    error_bound_seconds: float


class Compared(BaseModel):
    """Minutes from or to the time; null where there is no journey."""

    time: Moment
    transit: float | None
    car: float | None
    ratio: float | None
    transit_reliable: float | None = None
    transit_reliability_cost: float | None = None
    car_reliable: float | None = None
    car_reliability_cost: float | None = None
    reliable_ratio: float | None = None
    transit_fare: float | None = None
    transit_cost: float | None = Field(None, description="The fare, and any drive to the stop.")
    car_cost: float | None = None
    currency: str | None = None
    fare_reason: str | None = Field(None, description="Why the fare is null.")


class ComparisonSchema(Answer):
    """Transit beside car."""

    rows: list[Compared]
    notes: list[str] = Field([], description="What the times rest on.")


class Cutoff(BaseModel):
    travel_time: float = Field(description="Minutes.")


class Isochrones(Collection):
    """For each cut-off, the whole area within it."""

    features: list[Feature[MultiPolygon, Cutoff]]


class Cell(BaseModel, extra="allow"):
    """With a window, `travel_time_p50` and so on take the place of `travel_time`.

    With `breakdown`, the parts of each time follow: `first_wait`, `ride_time` and so on.
    """

    from_id: str
    to_id: str
    travel_time: float | None = Field(None, description="Minutes; null where unreachable.")


class Matrix(Answer):
    """By origin, and then by destination."""

    rows: list[Cell]


class PlaceSchema(BaseModel):
    place: str = Field(description="The text to give as from, to or place.")
    name: str
    lat: float | None
    lon: float | None
    street: str | None = Field(description="The name of a street close by.")
    address: str | None = Field(description="The nearest address, if one is close.")
    address_metres: float | None = Field(description="How far away that is.")
    landmark: str | None = Field(description="What /find gives at just this position.")


class PlaceAnswer(Answer, PlaceSchema):
    """Where a place is."""


class FoundPlace(PlaceSchema):
    kind: Literal["stop", "street", "address", "landmark", "district"]
    locality: str | None = Field(description="Its district and town, or else its bearing.")


class FoundPlaces(Answer):
    """Places, the best first."""

    places: list[FoundPlace]
    note: str | None = Field(description="Why the network may lack what was asked for.")


class StopsSchema(Answer):
    """Stops that share a name and lie together are listed once."""

    stops: list[PlaceSchema]


class Drawn(BaseModel):
    kind: str = Field(
        description="A class of street; bus, line, stop, station; sea, water, park, coast, river; "
        "or, for a name, label, town, district or landmark."
    )
    name: str | None = None
    color: str | None = Field(None, description="Six hex digits.")
    angle: float | None = Field(None, description="Of a label: degrees clockwise from level.")


class Map(Collection):
    """What there is to draw in a viewport."""

    features: list[
        Feature[
            Annotated[MultiLineString | MultiPolygon | Point, Field(discriminator="type")], Drawn
        ]
    ]
    complete: bool = Field(description="False if something was left out to keep within size.")


class Poll(BaseModel):
    """One source of live updates."""

    error: str | None = Field(description="Why the last poll failed.")
    age_seconds: float | None = Field(description="Since the last poll that succeeded.")
    warnings: list[str]


class Health(BaseModel):
    """The status is degraded while a poll fails. The last good updates stay in use."""

    status: Literal["ok", "degraded"]
    polls: list[Poll]
    realtime: list[SnapshotSchema]


class ExampleSchema(BaseModel):
    """A question that has an answer."""

    origin: str = Field(alias="from")
    destination: str = Field(alias="to")
    depart_at: Moment
    arrive_by: Moment


class About(BaseModel):
    """The network that is served."""

    name: str
    synthetic: bool
    timezone: str
    now: Moment
    bounds: tuple[float, float, float, float] | None = Field(
        description="West, south, east, north."
    )
    served_dates: tuple[str, str] | None
    has_streets: bool
    has_realtime: bool
    example: ExampleSchema | None
    tiles: str | None
    tile_credit: str | None
