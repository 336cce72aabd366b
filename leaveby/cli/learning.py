"""The commands that learn a model and test its promises."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import leaveby
from leaveby.cli.app import app, say, say_json, showing_steps
from leaveby.cli.arguments import (
    AsJson,
    Encoding,
    Model,
    NetworkFile,
    PlotFile,
    open_network,
    travel_flags,
)
from leaveby.cli.output import PICTURE_ENDINGS, check_ending, spare_inputs, write_plot, write_table
from planner.backtest.drives import DriveBacktest
from planner.backtest.result import Backtest
from planner.errors import InputError


def _tables(text: str) -> Any:
    return typer.Option(help=f"{text}, as CSV or Parquet. Repeatable.")


def _visits(text: str) -> Any:
    kinds = "as CSV or Parquet, or a folder of live snapshots"
    return typer.Option("--stop-visits", "--archive", help=f"{text}, {kinds}. Repeatable.")


TripsPerformed = Annotated[list[Path] | None, _tables("TIDES trips_performed")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="TIDES=YOURS", help="A column's own name. Repeatable."),
]
FirstDay = Annotated[str | None, typer.Option(help="Leave out records before this date.")]
LastDay = Annotated[str | None, typer.Option(help="Leave out records after this date.")]


@app.command()
def learn(
    network: NetworkFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    stop_visits: Annotated[list[Path] | None, _visits("TIDES stop_visits")] = None,
    trips_performed: TripsPerformed = None,
    columns: Columns = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    encoding: Encoding = None,
    speeds: Annotated[list[Path] | None, _tables("Road speeds by way or by sensor")] = None,
    flows: Annotated[list[Path] | None, _tables("Vehicles an hour by sensor")] = None,
    timed_trips: Annotated[list[Path] | None, _tables("Timed drives")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse, instead of dropping.")] = False,
) -> None:
    """Learn delays and road times from observations, and save the model."""
    tables = stop_visits, trips_performed, speeds, flows, timed_trips
    spare_inputs(output, [network, *(path for paths in tables for path in paths or ())])
    with showing_steps() as step:
        step("Learning")
        model = leaveby.learn(
            leaveby.load(network),
            stop_visits or None,
            trips_performed=trips_performed or None,
            columns=_mapping(columns),
            first_day=first_day,
            last_day=last_day,
            encoding=encoding,
            speeds=speeds or None,
            flows=flows or None,
            timed_trips=timed_trips or None,
            strict=strict,
        )
        model.save(output)
    say(f"{model}\nSaved as {output}")


@app.command()
@travel_flags(
    "mode", "reliability", "bike_speed", "max_bike", "parking_time", "park_at", "window_error"
)
def backtest(
    network: NetworkFile,
    stop_visits: Annotated[list[Path] | None, _visits("TIDES stop_visits of unseen days")] = None,
    timed_trips: Annotated[list[Path] | None, _tables("Or timed drives of unseen days")] = None,
    model: Model = None,
    trips_performed: TripsPerformed = None,
    columns: Columns = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    encoding: Encoding = None,
    reliabilities: Annotated[
        list[float] | None,
        typer.Option("--reliability", help="Repeatable. By default 0.8, 0.9 and 0.95."),
    ] = None,
    questions: Annotated[int, typer.Option(help="How many to ask.")] = 1000,
    stops: Annotated[int, typer.Option(help="How many of the busiest to ask about.")] = 300,
    deadlines: Annotated[str | None, typer.Option(help="Such as 20:00-22:30.")] = None,
    longest_journey: Annotated[str, typer.Option(help="By the timetable.")] = "3h",
    live: Annotated[bool, typer.Option("--live", help="Plan with the delays known then.")] = False,
    seed: Annotated[int, typer.Option(help="Chooses the questions.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write the table: .csv or .parquet.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Replay plans against what happened, and compare promised with achieved."""
    check_ending(output, (".csv", ".parquet"))
    check_ending(plot, PICTURE_ENDINGS)
    tables = stop_visits, timed_trips, trips_performed
    spare_inputs(output, [network, model, *(path for paths in tables for path in paths or ())])
    if reliabilities:
        options["reliabilities"] = reliabilities
    if deadlines is not None:
        options["deadlines"] = deadlines.split("-")
    with showing_steps() as step:
        result: Backtest | DriveBacktest = leaveby.backtest(
            open_network(network, model),
            stop_visits or None,
            timed_trips=timed_trips or None,
            trips_performed=trips_performed,
            columns=_mapping(columns),
            first_day=first_day,
            last_day=last_day,
            encoding=encoding,
            questions=questions,
            stops=stops,
            longest_journey=longest_journey,
            live=live,
            seed=seed,
            progress=step,
            **options,
        )
    if as_json and isinstance(result, DriveBacktest):
        frames = {"table": result.table, "by_length": result.by_length().reset_index()}
        frames["by_hour"] = result.by_hour().reset_index()
        say_json({key: json.loads(each.to_json(orient="records")) for key, each in frames.items()})
    elif as_json and isinstance(result, Backtest):
        names = ["table", "curve", "by_rides", "by_length", *["by_lead"] * live]
        rows = {name: json.loads(getattr(result, name).to_json(orient="records")) for name in names}
        say_json({"timetable_on_time": result.timetable_on_time, **rows})
    else:
        say(result)
    if output is not None:
        write_table(result.table, output)
    write_plot(result.plot, plot)


def _mapping(columns: list[str] | None) -> dict[str, str]:
    pairs = [column.partition("=") for column in columns or ()]
    for name, _, own in pairs:
        if not (name and own):
            raise InputError(
                f"Cannot read --column {name or own!r}. Write TIDES' name and then yours, such as "
                "actual_arrival_time=arrived."
            )
    return {name: own for name, _, own in pairs}
