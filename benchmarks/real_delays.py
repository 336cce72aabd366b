"""Promised against achieved on real records: `python -m benchmarks.real_delays DATA_FOLDER`."""

import sys
from pathlib import Path

import pandas as pd

import leaveby
from benchmarks.measure import Row
from planner.backtest.result import Backtest

POLISH_TEST_DAYS = 10
BOSTON_LAST_LEARNED, BOSTON_FIRST_TESTED = "2022-01-09", "2022-01-15"
QUESTIONS = 1000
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
    """Learn from some dates, if any, and on others ask evening questions between busy stations."""
    network = leaveby.build(gtfs=data / "polish-rail" / "gtfs.zip")

    def visits(dates: list[str]) -> pd.DataFrame:
        path = data / "polish-rail" / "stop_visits.parquet"
        return pd.read_parquet(path, filters=[("service_date", "in", dates)])

    return leaveby.backtest(
        network.with_uncertainty(leaveby.learn(network, visits(learned)) if learned else None),
        visits(tested),
        questions=questions,
        stops=300,
        deadlines=("20:00", "22:30"),
        longest_journey="3h",
    )


def boston(data: Path, learns: bool, questions: int) -> Backtest:
    """Learn from two weekends, or not at all, and test on the third and the holiday after it."""
    network = leaveby.build(gtfs=data / "boston" / "gtfs.zip")
    visits = data / "boston" / "stop_visits.parquet"
    model = leaveby.learn(network, visits, last_day=BOSTON_LAST_LEARNED) if learns else None
    return leaveby.backtest(
        network.with_uncertainty(model),
        visits,
        first_day=BOSTON_FIRST_TESTED,
        questions=questions,
        longest_journey="90min",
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
        gap, cost = row.stated - row.achieved, row.ratio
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
            Row(f"{asked}, minutes of the rival's", f"{cost:.0%}", "at most 75%", cost <= 0.75),
        ]
    return rows


def main(data: Path) -> None:
    """Print each back-test, with a learned model and with the priors, and its targets."""
    dates = polish_dates(data)
    learned, tested = dates[:-POLISH_TEST_DAYS], dates[-POLISH_TEST_DAYS:]
    for model, learns in (("learned", True), ("default", False)):
        _show(f"Polish rail, {model}", polish_rail(data, learned * learns, tested, QUESTIONS))
        _show(f"Boston, {model}", boston(data, learns, QUESTIONS))
    _show("Bloomington, learned", bloomington(data, QUESTIONS))


def _show(name: str, result: Backtest) -> None:
    print(f"\n{name}: {result}")
    print(result.curve[["reliability", "achieved", "ratio"]].round(3).to_string(index=False))
    for what, measured, target, holds in targets(result):
        print(f"{what}: {measured} ({target}: {'holds' if holds else 'FAILS'})")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
