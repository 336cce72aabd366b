"""Times and durations as people write them."""

import math
import re
import warnings
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from planner.errors import InputError

TimeLike = datetime | np.datetime64 | str
DurationLike = timedelta | np.timedelta64 | str

_EXAMPLE = "such as '2019-05-13 14:00'"
_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
}
_QUANTITY = re.compile(r"(\d{1,9}(?:[.,]\d+)?|\.\d+)\s*([a-z]+)\s*")
_YEAR_FIRST = re.compile(r"\s*\d{4}")


def parse_time(value: TimeLike, zone: ZoneInfo, name: str = "time") -> float:
    """Seconds since 1970. A time without a zone of its own is local to `zone`."""
    if isinstance(value, str) and value[:1].isdigit():
        return _parse_stated_time(value, zone, name)
    return _parse_time(value, zone, name)


def _parse_time(value: TimeLike, zone: ZoneInfo, name: str) -> float:
    when = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
    if isinstance(when, str):
        when = _read_text(when.strip(), name)
        _check_offset(when, str(value), name)
    if not isinstance(when, datetime) or when != when:  # pandas' NaT is a datetime
        raise InputError(f"{name} must be a datetime or text {_EXAMPLE}, not {value!r}.")
    if not 1900 <= when.year <= 9998:
        raise InputError(f"{name} {value!r} is not between the years 1900 and 9998.")
    if when.tzinfo is not None:
        return when.timestamp()
    local = datetime.combine(when.date(), when.time(), zone)
    first, second = local.replace(fold=0), local.replace(fold=1)
    if first.timestamp() > second.timestamp():
        raise InputError(
            f"{name} {when:%Y-%m-%d %H:%M} does not exist in {zone}: the clock change skips it. "
            "Ask for a time before or after the change."
        )
    if first.timestamp() < second.timestamp() and not when.fold:
        raise InputError(
            f"{name} {when:%Y-%m-%d %H:%M} is ambiguous in {zone}: the clock change repeats it. "
            f"Add an offset: '{first.isoformat()}' or '{second.isoformat()}'."
        )
    return local.timestamp()


# A loop of queries repeats its time. "now" begins with no digit, and so is never kept.
_parse_stated_time = lru_cache(maxsize=256)(_parse_time)


def parse_date(value: date | str, zone: ZoneInfo, name: str = "date") -> date:
    """A date, given alone or with a time. A time in another zone has its date in `zone`."""
    if isinstance(value, str):
        value = _read_text(value.strip() if ":" in value else f"{value.strip()} 12:00", name)
    if not isinstance(value, date):
        raise InputError(f"{name} must be a date such as '2019-05-13', not {value!r}.")
    if not isinstance(value, datetime):
        return value
    return (value.astimezone(zone) if value.tzinfo else value).date()


def _check_offset(when: datetime, text: str, name: str) -> None:
    """Parsers take what follows the hyphen in "08-15" or "14:00-15:00" for an offset from UTC."""
    try:
        hours = (when.utcoffset() or timedelta()) / timedelta(hours=1)
    except ValueError:
        hours = math.inf
    has_minutes = re.search(r"(?i)\d:\d\d|\dT\d{4}|\d\s*[ap]m|^\s*now", text)
    if when.tzinfo is not None and not (has_minutes and -12 <= hours <= 14):
        raise InputError(f"Cannot read {name} {text!r} as one time. Write a time {_EXAMPLE}.")


def _read_text(text: str, name: str) -> datetime:
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if text.lower() == "now":
        return datetime.now(UTC)
    if end_of_day := re.fullmatch(r"(.+[T ])24:00(?::00)?", text):
        return _read_text(end_of_day[1] + "00:00", name) + timedelta(days=1)
    return _read_free_text(text, name)


def _read_free_text(text: str, name: str) -> datetime:
    from dateutil import parser

    # dateutil reads "UTC+3" as POSIX does, with the sign reversed, and "14.30" as no time.
    plain = re.sub(r"(?i)\s*(?:UTC|GMT)\s*(?=[+-]\d)", " ", text)
    plain = re.sub(r"(?i)(?<=\s)(\d\d?)\.(\d\d)(?=\s*(?:[ap]m)?$)", r"\1:\2", plain)

    def read(default: datetime, *, dayfirst: bool = False) -> datetime:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            return parser.parse(plain, default=default, dayfirst=dayfirst)

    try:
        when, other = read(datetime(2000, 1, 1)), read(datetime(2004, 3, 2, 1))
        day_first = read(datetime(2000, 1, 1), dayfirst=not _YEAR_FIRST.match(plain))
    except parser.UnknownTimezoneWarning:
        raise InputError(
            f"{name} {text!r} names its zone by an abbreviation, which can mean several. "
            "Leave it out for local time, or give an offset such as -03:00."
        ) from None
    except (ValueError, ArithmeticError):
        raise InputError(f"Cannot read {name} {text!r}. Write a time {_EXAMPLE}.") from None
    if when.date() != other.date() or f"{when.year:04}" not in text:
        raise InputError(f"{name} {text!r} lacks a full date. Write a time {_EXAMPLE}.")
    if when.hour != other.hour:
        raise InputError(f"{name} {text!r} lacks a time of day. Write a time {_EXAMPLE}.")
    if when.date() != day_first.date():
        raise InputError(
            f"{name} {text!r} is ambiguous: day and month could be either way round. "
            f"Write '{day_first:%Y-%m-%d %H:%M}' or '{when:%Y-%m-%d %H:%M}'."
        )
    return when


def parse_duration(value: DurationLike, name: str = "duration") -> int:
    """Whole seconds, from a `timedelta` or text such as "20min" or "1h 30min"."""
    seconds = math.nan
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        seconds = float(value / np.timedelta64(1, "s"))
    elif str(value).strip() == "0":
        seconds = 0
    elif isinstance(value, str):
        text = value.strip().lower()
        if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d):([0-5]\d)", text):
            text = "{}h{}m{}s".format(*clock.groups())
        if text and not _QUANTITY.sub("", text):
            parts = _QUANTITY.findall(text)
            seconds = sum(
                float(n.replace(",", ".")) * _UNIT_SECONDS.get(u, math.nan) for n, u in parts
            )
    if not seconds >= 0:
        raise InputError(
            f"{name} must be a duration of zero or more with its unit, such as '20min', '90s' "
            f"or a timedelta, not {value!r}."
        )
    return round(seconds)


def duration_text(seconds: float) -> str:
    """A duration for people to read: "45 s", "12 min" or "1 h 05 min"."""
    if 0 < abs(seconds) < 60:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def distance_text(metres: float) -> str:
    """A distance for people to read."""
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"
