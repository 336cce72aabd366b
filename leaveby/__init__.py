"""Leaveby: when must I leave to be there on time, 19 days out of 20?

net = leaveby.build(osm="city.osm.pbf", gtfs=["bus.zip", "metro.zip"])
net.route(home, work, arrive_by="2019-05-13 15:00", reliability=0.95)
"""

from leaveby import name_clashes as _name_clashes  # noqa: F401 (it must come first)
from leaveby.archives import stop_visits, write_stop_visits
from leaveby.learning import backtest, learn
from leaveby.live import fetch_realtime
from leaveby.matrices import read_matrix
from leaveby.network import Network, build, load, read_feed
from leaveby.scenarios import read_scenario
from planner.errors import InputError, LeavebyError, LeavebyWarning, NoJourney
from planner.results.journey import Journey
from planner.results.leg import Leg
from planner.uncertainty.model import Uncertainty

__all__ = [
    "InputError",
    "Journey",
    "LeavebyError",
    "LeavebyWarning",
    "Leg",
    "Network",
    "NoJourney",
    "Uncertainty",
    "backtest",
    "build",
    "fetch_realtime",
    "learn",
    "load",
    "read_feed",
    "read_matrix",
    "read_scenario",
    "stop_visits",
    "write_stop_visits",
]
