"""Promised against achieved on real records: `python -m benchmarks.real_delays DATA_FOLDER`."""

import sys
from pathlib import Path

import pandas as pd

import leaveby
from benchmarks.measure import Row
from planner.backtest.result import Backtest

POLISH_TEST_DAYS = 10
BLOOMINGTON_COLUMNS = {
    "service_date": "service_date_local",
    "trip_id_performed": "trip_id",
    "scheduled_stop_sequence": "stop_sequence",
    "schedule_arrival_time": "scheduled_arrival_utc",
    "actual_arrival_time": "inferred_actual_arrival_utc",
}


def polish_dates(data: Path) -> list[str]:
    """The observed dates, in order."""
    visits = pd.read_parquet(data / "polish-rail" / "stop_visits.parquet", columns=["service_date"])
    return sorted(visits["service_date"].unique())


def polish_rail(data: Path, learned: list[str], tested: list[str], questions: int) -> Backtest:
    """Learn from some dates, and on others ask evening questions between the busiest stations."""
    network = leaveby.build(gtfs=data / "polish-rail" / "gtfs.zip")
    learning, testing = (
        pd.read_parquet(
            data / "polish-rail" / "stop_visits.parquet", filters=[("service_date", "in", dates)]
        )
        for dates in (learned, tested)
    )
    return leaveby.backtest(
        network.with_uncertainty(leaveby.learn(network, learning)),
        testing,
        questions=questions,
        stops=300,
        deadlines=("20:00", "22:30"),
        longest_journey="3h",
    )


def bloomington(data: Path, questions: int) -> Backtest:
    """Learn from a Friday evening and a Saturday, and test on the Sunday."""
    network = leaveby.build(gtfs=data / "bloomington" / "gtfs.zip")
    visits, columns = data / "bloomington" / "arrivals.parquet", BLOOMINGTON_COLUMNS
    model = leaveby.learn(network, visits, columns=columns, last_day="2026-04-18")
    return leaveby.backtest(
        network.with_uncertainty(model),
        visits,
        columns=columns,
        first_day="2026-04-19",
        questions=questions,
        longest_journey="90min",
    )


def targets(result: Backtest) -> list[Row]:
    """The back-test's figures beside what they should be."""
    rows = []
    for row in result.table.itertuples():
        asked, least = f"At {row.reliability:.0%}", row.reliability - 0.02
        gap, cost = row.stated - row.achieved, row.extra_minutes / row.buffer_extra_minutes
        rows += [
            Row(
                f"{asked}, on time",
                f"{row.achieved:.1%}",
                f"at least {least:.0%}",
                row.achieved >= least,
            ),
            Row(
                f"{asked}, stated less achieved",
                f"{gap * 100:+.1f}",
                "within 3 points",
                abs(gap) <= 0.03,
            ),
            Row(f"{asked}, answered", f"{row.answered:.1%}", "at least 90%", row.answered >= 0.9),
            Row(f"{asked}, minutes of a buffer's", f"{cost:.0%}", "at most 75%", cost <= 0.75),
        ]
    return rows


def main(data: Path) -> None:
    """Print both back-tests, and whether each target holds."""
    dates = polish_dates(data)
    result = polish_rail(data, dates[:-POLISH_TEST_DAYS], dates[-POLISH_TEST_DAYS:], 3000)
    print(f"Polish rail: {result}")
    for what, measured, target, holds in targets(result):
        print(f"{what}: {measured} ({target}: {'holds' if holds else 'FAILS'})")
    print(f"\nBloomington: {bloomington(data, 1000)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
