"""Where a vehicle says that it is going."""

import numpy as np

from planner.graph.transit.timetable import Timetable


def stop_headsign(table: Timetable, call: int) -> str:
    """The headsign that takes the place of the trip's at one call, or an empty text."""
    if not len(table.headsign_text.utf8):
        return ""
    # A Python integer would have NumPy widen the whole column first.
    row = int(table.sign_call.searchsorted(np.int32(call), "right")) - 1
    sign = table.sign_headsign.item(row) if row >= 0 else -1
    return table.headsign_text[sign] if sign >= 0 else ""
