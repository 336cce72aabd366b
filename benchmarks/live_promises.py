"""Promises made with live delays: `python -m benchmarks.live_promises DATA_FOLDER [QUESTIONS]`.

On held-out days, depart-at questions are asked on a snapshot in which each run keeps its last
delay, and the answers are replayed against the records. A third are also asked without the
snapshot, and another third with a deadline.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import leaveby
from benchmarks.live_defaults import RECORDS, records
from planner.backtest.live_feeds import LastDelayFeed
from planner.backtest.questions import planned
from planner.backtest.replay import Record
from planner.graph.clock import date_of
from planner.graph.costs import BACKWARD, FORWARD
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.live.updates import with_snapshots
from planner.queries.live.whereabouts import stop_place
from planner.uncertainty.transit.visits import Visits

LEVELS = 0.8, 0.9, 0.95
# By kind of vehicle: the hours of the snapshots, how many a day, and the longest journey.
DESIGN = {"road": ((8, 18), 8, 90 * 60), "rail": ((16.5, 19), 3, 3 * 3600)}
# The minutes from the snapshot to the asked time, and to the latest start of the timetable's plan.
LEADS = {"within 15 min": (0, 10, 15), "1 h or more": (60, 120, math.inf)}
STOPS, DRAWS = 300, 300
BLIND, ARRIVE_BY, EXTRA_EVERY = "no snapshot", "arrive by", 3
SPARE_MINUTES = 10, 41  # From the arrival of the timetable's plan to a deadline.


def trials(
    kind: str, contexts: dict[str, RoutingContext], visits: Visits, questions: int
) -> Iterator[dict[str, object]]:
    """So many questions at each lead, each answered by every model at every level."""
    plain, random = contexts["default"], np.random.default_rng(0)
    table, days = plain.indexes.timetable, np.unique(visits.day).tolist()
    record = Record(table, visits, np.ones(len(table.trip_route), bool))
    busiest = np.argsort(-np.bincount(table.call_stop[visits.call]), kind="stable")[:STOPS]
    places, feed = [stop_place(table, stop) for stop in busiest], LastDelayFeed(plain, visits)
    hours, each_day, longest = DESIGN[kind]
    options, wanted = Options.parse({}, f"{longest}s"), math.ceil(questions / len(days) / each_day)
    most = longest + 3 * 3600
    for day in np.repeat(days, each_day):
        midnight = datetime.combine(date_of(day), time(), plain.zone).timestamp()
        now, snapshots = feed(int(midnight + 60 * round(60 * random.uniform(*hours))))
        live = {name: with_snapshots(each, snapshots) for name, each in contexts.items()}
        for lead, (first, last, latest) in LEADS.items():
            found = 0
            for _ in range(wanted * DRAWS):
                start, end = random.choice(len(places), 2, replace=False)
                asked = now + 60 * int(random.integers(first, last + 1))
                request = Request(plain, places[start], places[end], asked, FORWARD, options)
                usual = planned(request)
                if not usual or not usual.rides or math.isnan(record.arrival_of(usual)):
                    continue
                if usual.departure.timestamp() > now + 60 * latest:
                    continue
                asks = {lead: request._replace(options=replace(options, max_duration=most))}
                if found % EXTRA_EVERY == 0:
                    asks[BLIND] = asks[lead]
                elif found % EXTRA_EVERY == 1:
                    due = int(usual.arrival.timestamp()) + 60 * int(random.integers(*SPARE_MINUTES))
                    ahead = replace(options, max_duration=due - now)
                    asks[ARRIVE_BY] = request._replace(time=due, direction=BACKWARD, options=ahead)
                for name, level in product(contexts, LEVELS):
                    outcomes = {
                        ask: _outcome(
                            own, (contexts if ask == BLIND else live)[name], level, record
                        )
                        for ask, own in asks.items()
                    }
                    blind = outcomes.get(BLIND, {}).get("promised", math.nan)
                    outcomes[lead]["later"] = (outcomes[lead]["promised"] - blind) / 60
                    for ask, outcome in outcomes.items():
                        yield {"model": name, "ask": ask, "asked": level, "day": day, **outcome}
                if (found := found + 1) == wanted:
                    break


def _outcome(
    request: Request, context: RoutingContext, level: float, record: Record
) -> dict[str, float]:
    options = replace(request.options, reliability=level)
    journey = planned(request._replace(context=context, options=options))
    if journey is None or journey.reliable_arrival is None or journey.probability is None:
        return {"promised": math.nan}
    promised = (
        journey.reliable_arrival.timestamp() if request.direction == FORWARD else request.time
    )
    arrival = record.arrival_of(journey)
    if math.isnan(arrival):
        return {"promised": promised}
    return {"promised": promised, "stated": journey.probability, "kept": float(arrival <= promised)}


def margin(rows: pd.DataFrame) -> float:
    """Half of the 95% interval of the share kept less the stated one, with errors clustered by day.

    A few days can agree by chance, so it is never less than that of independent questions.
    """
    gap = (rows["kept"] - rows["stated"]).dropna()
    by_day = (gap - gap.mean()).groupby(rows["day"]).sum()
    error = math.sqrt(len(by_day) * by_day.var()) / len(gap)
    return float(max(stats.t.ppf(0.975, len(by_day) - 1) * error, 1.96 * gap.sem()))


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """By model, question and level: shares in percent, and the minutes by which live is later."""
    groups = rows.assign(answered=rows["promised"].notna()).groupby(["model", "ask", "asked"])
    table = 100 * groups[["answered", "stated", "kept"]].mean()
    table["margin"] = 100 * groups[["day", "stated", "kept"]].apply(margin)
    table["replayed"], table["later"] = groups["kept"].count(), groups["later"].mean()
    by_day = rows.groupby(["model", "ask", "asked", "day"])["kept"].mean()
    table["worst day"] = 100 * by_day.groupby(["model", "ask", "asked"]).min()
    enough = table["kept"] >= 100 * table.index.get_level_values("asked") - 2
    table["holds"] = enough & ((table["kept"] - table["stated"]).abs() <= 3)
    return table.round(1)


def main(data: Path, questions: int) -> None:
    """Print the table of both sets of records."""
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    for kind, (name, _) in RECORDS.items():
        network, training, held_out = records(data, kind)
        last_day = date_of(training.day.max())
        model = leaveby.learn(network, data / name / "stop_visits.parquet", last_day=last_day)
        contexts = {"default": network.context, "learned": network.with_uncertainty(model).context}
        rows = pd.DataFrame(trials(kind, contexts, held_out, questions))
        print(f"{name}\n{summary(rows).to_string()}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 720)
