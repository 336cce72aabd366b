"""Kingston's stop visits from VehiclePositions, against those from its TripUpdates.

Both cover the same minutes. A second check needs no other source: every second poll is left out,
and the times from the rest are compared with those from all. LEAVEBY_DATA names the data's folder.
"""

import os
from pathlib import Path

import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

import leaveby

CALL = ["service_date", "trip_id_performed", "scheduled_stop_sequence"]


def messages(table):
    """The serialised VehiclePositions messages that the table was saved from."""
    for polled, rows in table.groupby("feed_timestamp"):
        message = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": int(polled)})
        for row in rows.itertuples():
            stated = message.entity.add(id=row.vehicle_id).vehicle
            stated.vehicle.id, stated.timestamp = row.vehicle_id, int(row.vehicle_timestamp)
            stated.current_status = int(row.current_status)
            if row.lat:
                stated.position.latitude, stated.position.longitude = float(row.lat), float(row.lon)
            if row.trip_id:
                stated.trip.trip_id, stated.trip.route_id = row.trip_id, row.route_id
                stated.trip.start_date = row.trip_start_date
                stated.trip.start_time = row.trip_start_time
        yield message.SerializeToString()


def differences(visits, others):
    """Seconds by which the first table's times are later, by event and by the other's basis."""
    both, rows = visits.merge(others, on=CALL), {}
    for event in ("arrival", "departure"):
        late = (both[f"actual_{event}_time_x"] - both[f"actual_{event}_time_y"]).dt.total_seconds()
        for basis, own in late.dropna().groupby(both.basis_y):
            rows[event, basis] = {
                "events": len(own),
                "median": own.median(),
                "median size": own.abs().median(),
                "within 30 s": (own.abs() <= 30).mean(),
                "within 60 s": (own.abs() <= 60).mean(),
            }
    return f"{len(both):,} calls in both\n{pd.DataFrame(rows).T.round(3).to_string()}"


def main():
    folder = Path(os.environ["LEAVEBY_DATA"], "kingston")
    net = leaveby.build(gtfs=folder / "gtfs.zip")
    table = pd.read_csv(folder / "vehicle_positions.csv", dtype=str, keep_default_na=False)
    everything = leaveby.stop_visits(net, list(messages(table)))
    print(f"{len(table):,} positions: {len(everything):,} visits\n{everything.attrs['report']}\n")

    last = max(int(file.name.split(".")[0]) for file in (folder / "tripupdates").iterdir())
    polls = list(messages(table[table.feed_timestamp.astype(int) <= last]))
    measured, updated = (leaveby.stop_visits(net, each) for each in (polls, folder / "tripupdates"))
    print(f"Same minutes: {len(measured):,} visits by positions, {len(updated):,} by trip updates")
    print(differences(measured, updated))
    print("\nEvery second poll, against all:")
    print(differences(leaveby.stop_visits(net, polls[::2]), measured))


if __name__ == "__main__":
    main()
