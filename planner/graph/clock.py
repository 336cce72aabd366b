"""The border between local time and the seconds since 1970 (UTC) that are used inside."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from planner.errors import InputError
from planner.graph.costs import Clock

DAY_SECONDS = 86_400
LONGEST_SEARCH_SECONDS = 14 * DAY_SECONDS
_EPOCH_IN_UTC = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH = date(1970, 1, 1)


def zone_named(name: str) -> ZoneInfo:
    """The time zone of an IANA name."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"Unknown time zone {name!r}. Use an IANA name such as 'Europe/Lisbon'."
        ) from None


def date_of(day: int) -> date:
    """The date of a day number."""
    return _EPOCH + timedelta(days=int(day))


def day_of(when: date) -> int:
    """The day number of a date."""
    return when.toordinal() - _EPOCH.toordinal()


def local_time(seconds: float, zone: ZoneInfo) -> datetime:
    """A moment on a zone's clock. On Windows, `fromtimestamp` fails before 1970 and after 3000."""
    if DAY_SECONDS * 2 <= seconds <= 2**34:
        return datetime.fromtimestamp(seconds, zone)
    return (_EPOCH_IN_UTC + timedelta(0, float(seconds))).astimezone(zone)


def local_day(seconds: float, zone: ZoneInfo) -> int:
    """The number of the local date at a moment."""
    return day_of(local_time(seconds, zone))


def midnight(day: int, zone: ZoneInfo) -> int:
    """The moment at which a local date begins."""
    return int(datetime.combine(date_of(day), time(), zone).timestamp())


def service_day_start(day: int, zone: ZoneInfo) -> int:
    """The moment from which a day's timetable counts: local noon less twelve real hours."""
    return int(datetime.combine(date_of(day), time(12), zone).timestamp()) - DAY_SECONDS // 2


def clock_near(seconds: float, zone: ZoneInfo) -> Clock:
    """The zone's offsets for as long before and after a moment as any search can reach."""
    return _clock_near_day(int(seconds // DAY_SECONDS), zone)


@lru_cache(maxsize=64)
def _clock_near_day(day: int, zone: ZoneInfo) -> Clock:
    def offset(seconds: int) -> float:
        return (local_time(seconds, zone).utcoffset() or timedelta()).total_seconds()

    before = day * DAY_SECONDS - LONGEST_SEARCH_SECONDS
    after = (day + 1) * DAY_SECONDS + LONGEST_SEARCH_SECONDS
    first, last = offset(before), offset(after)
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if offset(middle) == first else (before, middle)
    return Clock(first, float(after), last)
