"""The part of OpenStreetMap's `opening_hours` syntax that is the same in every week."""

import re

import numpy as np

from planner.arrays import Bools

DAY_MINUTES = 1440
WEEK_MINUTES = 7 * DAY_MINUTES

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_DAY = "(?:mon?|tue?|wed?|thu?|fri?|sat?|sun?)"
_DAY_RANGE = rf"(?:{_DAY}(?: ?- ?{_DAY})?|ph|sh)"
_TIME_RANGE = r"\d\d?(?::[0-5]\d)? ?- ?\d\d?(?::[0-5]\d)?"
_RULE = re.compile(
    rf" ?(?P<days>{_DAY_RANGE}(?: ?, ?{_DAY_RANGE})*)?:?"
    rf" ?(?P<times>24/7|{_TIME_RANGE}(?: ?, ?{_TIME_RANGE})*)?"
    r" ?(?P<off>off|closed)? ?(?P<end>[;,]|$)"
)


def weekly_minutes(text: str) -> Bools | None:
    """Whether each minute from Monday at 00:00 is named. None if the text is not weekly hours.

    Rules for holidays (`PH`, `SH`) are left out, since the map does not give their dates.
    """
    text = " ".join(text.lower().replace("\N{EN DASH}", "-").split())
    text = re.sub(r"\b24 ?h\b", "24/7", text)
    # Each day's row runs on into the next day, for times past midnight.
    by_day = np.zeros((7, 2 * DAY_MINUTES), bool)
    at, replaces = 0, False
    while at < len(text):
        rule = _RULE.match(text, at)
        if rule is None or not (rule["days"] or rule["times"]):
            return None
        days, minutes = _days(rule["days"]), _minutes(rule["times"])
        if minutes is None:
            return None
        if rule["off"]:
            by_day[days] &= ~minutes if rule["times"] else False
        else:
            # After a semicolon, a rule replaces what earlier ones said of the days that it names.
            by_day[days] = minutes if replaces and rule["days"] else by_day[days] | minutes
        at, replaces = rule.end(), rule["end"] == ";"
    week: Bools = by_day[:, :DAY_MINUTES] | np.roll(by_day[:, DAY_MINUTES:], 1, axis=0)
    return week.ravel() if text else None


def _days(text: str | None) -> list[int]:
    days: list[int] = []
    for part in (text or "mo-su").split(","):
        ends = [_DAYS.index(name[:2]) for name in re.findall(_DAY, part)]
        if ends:
            days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _minutes(text: str | None) -> Bools | None:
    minutes = np.zeros(2 * DAY_MINUTES, bool)
    for part in ("0-24" if text in (None, "24/7") else str(text)).split(","):
        clock_times = re.findall(r"(\d+)(?::(\d+))?", part)
        start, end = (60 * int(hour) + int(minute or 0) for hour, minute in clock_times)
        end += DAY_MINUTES * (end <= start)
        if start > DAY_MINUTES or end > 2 * DAY_MINUTES:
            return None
        # Mappers write 23:59 for the end of the day, and do not mean a gap of a minute.
        minutes[start : end + (end == DAY_MINUTES - 1)] = True
    return minutes
