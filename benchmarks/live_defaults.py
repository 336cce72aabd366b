"""Measure the default live model: `python -m benchmarks.live_defaults DATA_FOLDER`.

It writes `data/live_delays.csv`, from the training days of the Polish and the Boston records.
"""

import sys
from pathlib import Path

import numpy as np

import leaveby
from importers.observations.stop_visits import VisitSources, read_visits
from planner.arrays import Float64s
from planner.graph.transit.timetable import FIRST_DAY, LAST_DAY, Timetable
from planner.report import Report
from planner.uncertainty.transit import live_fitting, live_model
from planner.uncertainty.transit.event_delays import DelayRows
from planner.uncertainty.transit.last_delays import LastDelays
from planner.uncertainty.transit.live_model import AS_USUAL, DELAY_EDGES, LEAD_EDGES, SHAPE, SHARES
from planner.uncertainty.transit.model import TransitModel
from planner.uncertainty.transit.visits import Visits

# By kind of vehicle: the records, and how many of their last days are held out.
RECORDS = {"road": ("boston", 3), "rail": ("polish-rail", 10)}
_HEADING = """\
# How the delay of a started run develops, where nothing was learned. The formula is in
# docs/reliability.md. Written by benchmarks/live_defaults.py: "road" from Boston's buses,
# 2022-01-01 to 01-09, and "rail" from Polish trains, 2025-09-15 to 10-29. Times are in seconds.
"""


def records(data: Path, kind: str) -> tuple[leaveby.Network, Visits, Visits]:
    """A network, with its visits on the training days and on the held-out days."""
    name, held_out = RECORDS[kind]
    network = leaveby.build(gtfs=data / name / "gtfs.zip")
    files, days = [data / name / "stop_visits.parquet"], range(FIRST_DAY, LAST_DAY)
    table, zone = network.context.indexes.timetable, network.context.zone.key
    visits = read_visits(table, zone, VisitSources(files, [], None, days, None), Report())
    is_training = visits.day < np.unique(visits.day)[-held_out]
    return network, visits.take(is_training), visits.take(~is_training)


def measured_terms(timetable: Timetable, visits: Visits, kind: str) -> Float64s:
    """The terms of started runs, as [part of `MEASURED`, delay, lead, column]."""
    seen = LastDelays(timetable, visits)
    predicted = live_fitting.last_delay_predictions(timetable, seen)
    # The defaults serve beside learned delays and beside priors, so half of the runs have each.
    learned, row = live_fitting.unseen_usual(timetable, seen.visits)
    assumed, prior = live_fitting.usual_of(TransitModel.empty(), timetable, seen.visits)
    rows = DelayRows._make(map(np.concatenate, zip(learned, assumed, strict=True)))
    usual = rows, np.where(seen.run % 2, row, len(learned.learned) + prior)

    terms = np.tile(AS_USUAL, (len(live_model.MEASURED), *SHAPE[2:], 1))
    cells = np.arange(live_model.CELLS).reshape(SHAPE)[live_model.KINDS.index(kind)]
    for (event, stage), own in zip(live_model.MEASURED.values(), terms, strict=True):
        examples = live_fitting.examples_of(timetable, seen, predicted, usual, event)
        members = live_fitting.by_cell(examples)
        for delay, by_lead in enumerate(cells[stage]):
            # Where records are thin, a cell is the one before it, on its way to the usual delays.
            earlier = np.array([1.0, 0.0, 1.0, *np.zeros(len(SHARES))])
            for lead, cell in enumerate(by_lead[:-1]):
                own[delay, lead] = live_fitting.fitted_cell(examples, members[cell], earlier)
                earlier = own[delay, lead] + (AS_USUAL - own[delay, lead]) / (SHAPE[3] - lead - 1)
    return terms


def write(terms: dict[str, Float64s], path: Path) -> None:
    """Write the terms of each kind of vehicle in the order that `default_terms` reads."""
    names = ["event", "kind", "delay_from", "lead_from", "kept", "usual", "cancelled"]
    lines = [",".join([*names, *(f"error_{share:g}" for share in SHARES)])]
    for part, name in enumerate(live_model.MEASURED):
        for kind in live_model.KINDS:
            for delay, lead in np.ndindex(SHAPE[2:]):
                own = terms[kind][part, delay, lead]
                place = name, kind, ["", *DELAY_EDGES][delay], [0, *LEAD_EDGES][lead]
                values = *(f"{each:.3g}" for each in own[:3].round(3)), *own[3:].round().astype(int)
                lines.append(",".join(map(str, (*place, *values))))
    path.write_text(_HEADING + "\n".join(lines) + "\n", "utf-8")


def main(data: Path) -> None:
    """Measure both kinds of vehicle, and write the file."""
    terms = {}
    for kind in RECORDS:
        network, training, _ = records(data, kind)
        terms[kind] = measured_terms(network.context.indexes.timetable, training, kind)
    write(terms, Path(__file__).parents[1] / "data" / "live_delays.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
