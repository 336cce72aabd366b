"""Splitting services that run on the same days into services of which one runs at a time."""

from itertools import pairwise

import numpy as np

from planner.arrays import Array
from planner.graph.transit.calendar import Calendar, runs_on_weekday
from planner.graph.transit.editing import extended, with_rows
from planner.graph.transit.timetable import Timetable

Together = tuple[int, ...]


def with_day_kinds(
    table: Timetable, calendar: Calendar, services: Array
) -> tuple[Timetable, list[tuple[int, Together]]]:
    """Services that never share a day, each with those of `services` that run on its days.

    `calendar` must know `services`. Any that have to be made are added to the timetable.
    """
    if len(services) == 1:
        return table, [(int(services[0]), (int(services[0]),))]
    first, last = table.service_first_day[services], table.service_last_day[services]
    weekdays = table.service_weekdays[services]
    # A kind is the services that run together, and the days between which they do so each week.
    kinds: dict[tuple[Together, int, int], int] = {}

    def weekly(day: int) -> Together:
        runs = (first <= day) & (day <= last) & runs_on_weekday(weekdays, day)
        return tuple(services[runs].tolist())

    for start, end in pairwise(np.unique([first, last + 1]).tolist()):
        for day in range(start, min(end, start + 7)):
            if together := weekly(day):
                bits = 1 << np.arange(7)
                key = together, start, end - 1
                kinds[key] = kinds.get(key, 0) | int(bits[runs_on_weekday(bits, day)][0])
    exceptions = []
    for day in np.unique(table.exception_day[np.isin(table.exception_service, services)]).tolist():
        usual, together = weekly(day), tuple(services[calendar.services_on(day)[services]].tolist())
        if usual and usual != together:
            key = next(key for key in kinds if key[0] == usual and key[1] <= day <= key[2])
            exceptions.append((day, key, False))
        if together and usual != together:
            key = next((key for key in kinds if key[0] == together), (together, day, day))
            kinds.setdefault(key, 0)
            exceptions.append((day, key, True))
    if all(len(together) == 1 for together, _, _ in kinds):
        return table, [(service, (service,)) for service in services.tolist()]

    number = {key: at for at, key in enumerate(kinds, len(table.service_feed))}
    table = extended(
        table,
        service_feed=[table.service_feed[services[0]]] * len(kinds),
        service_weekdays=list(kinds.values()),
        service_first_day=[key[1] for key in kinds],
        service_last_day=[key[2] for key in kinds],
        exception_day=[day for day, _, _ in exceptions],
        exception_service=[number[key] for _, key, _ in exceptions],
        exception_runs=[runs for _, _, runs in exceptions],
    )
    table = with_rows(table, "exception", np.argsort(table.exception_day, kind="stable"))
    return table, [(number[key], key[0]) for key in kinds]
