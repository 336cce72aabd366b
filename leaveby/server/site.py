"""Everything that one server holds, and how it is made warm."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import ValidationError

from leaveby.demo import Example, example_in
from leaveby.network import Network
from leaveby.server import answers, planning, questions
from leaveby.server.basemap import Basemap
from leaveby.server.guards import content_policy
from leaveby.server.lookup import Lookup
from leaveby.server.polling import LiveNetwork, Source
from leaveby.server.work import hearing_warnings
from planner.errors import InputError, LeavebyError
from planner.jit import policy
from planner.queries.inputs.options import METHODS, STREET_MODES, TRANSIT_MODES
from planner.queries.inputs.places import PlaceLike

_RELIABILITY = 0.95


class Look(NamedTuple):
    """What the page says of the network, and the tile server that it may draw from."""

    name: str
    synthetic: bool = False
    tiles: str | None = None
    tile_credit: str | None = None


class Site:
    """A network with its map, its live state and a question to show first."""

    def __init__(
        self,
        network: Network,
        look: Look,
        *,
        example: Example | None = None,
        sources: Sequence[Source] = (),
    ) -> None:
        indexes = network.context.indexes
        self.look, self.policy = look, content_policy(look.tiles)
        self.live = LiveNetwork(network, sources)
        self.basemap = Basemap(indexes.streets, indexes.timetable, indexes.data.places)
        self.lookup = Lookup(indexes, self.basemap)
        self._example: dict[str, str] | None = None
        with suppress(InputError):  # A network in which no journey is found is still served.
            _, origin, destination, depart_at, arrive_by = example or example_in(network)
            self._example = {"from": _as_text(origin), "to": _as_text(destination)}
            self._example |= {
                "depart_at": depart_at.isoformat(),
                "arrive_by": arrive_by.isoformat(),
            }

    def about(self) -> answers.About:
        """The network's zone, extent and dates, and a question that has an answer."""
        network = self.live.network
        dates = network.served_dates
        return answers.About(
            **self.look._asdict(),
            timezone=str(network.timezone),
            now=datetime.now(network.timezone).isoformat(timespec="seconds"),
            bounds=network.bounds,
            served_dates=dates and (dates[0].isoformat(), dates[1].isoformat()),
            has_streets=len(network.context.indexes.streets.node_id) > 0,
            has_realtime=bool(self.live.sources),
            example=answers.ExampleSchema.model_validate(self._example) if self._example else None,
        )

    def warm(self) -> None:
        """Ask every kind of question once, so that no user waits for a solver to compile."""
        self.lookup.find(questions.FindQuestion(q="a", limit=1))
        if self._example is None:
            return
        network, pair = self.live.network, {end: self._example[end] for end in ("from", "to")}
        leave, arrive = ({name: self._example[name]} for name in ("depart_at", "arrive_by"))
        self.lookup.stops(questions.StopQuestion(q=pair["from"], limit=1))
        for mode in (*TRANSIT_MODES, *STREET_MODES):
            _rehearse(network, planning.route, questions.RouteQuestion, pair | leave, mode=mode)
        window = {"earliest": leave["depart_at"], "latest": arrive["arrive_by"], "step": "30min"}
        start = self.lookup.place(questions.PlaceQuestion(place=pair["from"]))
        points = {"origins": [{"id": 1, "lat": start["lat"], "lon": start["lon"]}]}
        for mode in ("transit", "car"):
            _rehearse(
                network, planning.profile, questions.ProfileQuestion, pair | window, mode=mode
            )
            for time in (leave, arrive):
                plain: dict[str, Any] = time | {"mode": mode}
                reliable = plain | {"reliability": _RELIABILITY}
                for method in METHODS:
                    asked = pair | reliable | {"method": method}
                    _rehearse(network, planning.alternatives, questions.RouteQuestion, asked)
                _rehearse(network, planning.on_time, questions.CurveQuestion, pair | plain)
                _rehearse(network, planning.matrix, questions.MatrixQuestion, plain | points)
                for asked in (plain, reliable):
                    asked = asked | {"place": pair["from"], "cutoffs": ["10min"]}
                    _rehearse(network, planning.isochrones, questions.IsochroneQuestion, asked)

    def prepare(self, network: Network) -> None:
        """Lay out a new live state's tables for the day of its updates."""
        times = [report.timestamp for report in network.realtime if report.timestamp]
        if self._example is None or not times:
            return
        asked = {end: self._example[end] for end in ("from", "to")}
        asked |= {"arrive_by": max(times).isoformat()}
        for mode in ("transit", "car"):
            options = {"mode": mode, "reliability": _RELIABILITY}
            _rehearse(network, planning.route, questions.RouteQuestion, asked | options)


def _rehearse(
    network: Network,
    answer: Callable[[Network, Any], object],
    kind: type[questions.BaseQuestion],
    parameters: dict[str, Any],
    **more: Any,
) -> None:
    if policy.has_interpreted():  # Rehearsing on would keep the server shut until all is compiled.
        return
    with hearing_warnings(), suppress(LeavebyError, ValidationError):
        answer(network, kind.model_validate(parameters | more))


def _as_text(place: PlaceLike) -> str:
    return place if isinstance(place, str) else "{:.6f},{:.6f}".format(*place)
