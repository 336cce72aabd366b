"""Numbers and dates as people and spreadsheets spell them.

The parsers take the distinct texts of one column. One text often settles how the others are
meant: `13/04/2019` shows that `03/04/2019` is in April.
"""

from __future__ import annotations

import re
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser as date_parser

from planner.arrays import Bools, Float64s

_NO_VALUE = pa.array(["", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"])
_PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NUMERIC_DATE = re.compile(r"(?<![\d:./-])(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_OFFSET = r"\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?)$"
_EPOCH = datetime(1970, 1, 1)


class Misspelt(ValueError):
    """The text at position `at` cannot be read. `cause` continues a sentence about it."""

    def __init__(self, at: int | np.integer, cause: str) -> None:
        self.at, self.cause = int(at), cause


def matching(texts: pa.Array, pattern: str) -> Bools:
    """Which texts hold the regular expression."""
    return np.asarray(pc.match_substring_regex(texts, pattern), bool)


def missing(texts: pa.Array) -> Bools:
    """Which texts stand for no value, where a number or a date is expected."""
    return np.asarray(pc.is_in(pc.utf8_lower(texts), _NO_VALUE), bool)


def _grouped_by(mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def decimal_marks(texts: pa.Array) -> set[str]:
    """The marks that some text uses, beyond doubt, before its decimals."""
    marks = set()
    for mark, other in (".,", ",."):
        last = matching(texts, rf"^[+-]?[\d{other}]*[{mark}]\d+([eE][+-]?\d+)?$")
        sure = last & ~matching(texts, _grouped_by(mark) + "$")
        if sure.any() or matching(texts, _grouped_by(other) + rf"[{other}]\d{{3}}$").any():
            marks.add(mark)
    return marks


def parse_numbers(texts: pa.Array, *, thousands: bool, marks_nearby: set[str]) -> Float64s:
    """The numbers, with NaN for any text that is not one.

    `thousands` says whether values can be large enough for their digits to be grouped, and
    `marks_nearby` holds the decimal marks of the whole table.
    """
    texts = pc.replace_substring(texts, "−", "-")
    texts = pc.replace_substring_regex(texts, "[ \u00a0\u202f'’](\\d{3})", r"\1")
    if thousands:
        own_marks = decimal_marks(texts)
        for mark, other in (".,", ",."):
            doubtful = matching(texts, rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")
            is_decimal = own_marks == {mark} or (
                not own_marks and (marks_nearby == {mark} or (mark == "." and not marks_nearby))
            )
            if is_decimal:
                continue
            if own_marks != {other} and doubtful.any():
                cause = f"is ambiguous: '{mark}' may mark decimals or thousands"
                raise Misspelt(doubtful.argmax(), cause + ". Write it without a thousands mark")
            grouped = matching(texts, _grouped_by(mark) + rf"([{other}]\d*)?$")
            texts = pc.if_else(grouped, pc.replace_substring(texts, mark, ""), texts)
    texts = pc.replace_substring(texts, ",", ".")
    plain = pc.if_else(matching(texts, _PLAIN_NUMBER), texts, "nan")
    return np.array(pc.cast(plain, pa.float64()), np.float64)


def parse_datetimes(texts: pa.Array) -> tuple[Float64s, Bools]:
    """Seconds since 1970, and which of them are in UTC. The others are on a local clock."""
    seconds = np.full(len(texts), np.nan)
    in_utc = matching(texts, _OFFSET)
    iso = matching(texts, r"^\d{4}-\d\d-\d\d|^\d{8}$")
    for chosen in (iso & in_utc, iso & ~in_utc):
        parsed = pd.to_datetime(
            texts.filter(chosen).to_pandas(), format="ISO8601", utc=True, errors="coerce"
        )
        seconds[chosen] = _since_1970(parsed.dt.tz_localize(None))
    unix = matching(texts, r"^(\d{9,10}(\.\d*)?|\d{12,13})$") & ~matching(texts, r"^20\d{10}$")
    counts = np.array(pc.cast(texts.filter(unix), pa.float64()))
    seconds[unix], in_utc[unix] = np.where(counts > 1e11, counts / 1000, counts), True

    rest = np.flatnonzero(np.isnan(seconds) & ~missing(texts))
    spelt = dict(zip(rest.tolist(), texts.take(rest).to_pylist(), strict=True))
    day_first = _is_day_first(spelt)
    for at, text in spelt.items():
        moment = _parse_one(at, text, day_first)
        in_utc[at] = moment.tzinfo is not None
        seconds[at] = moment.timestamp() if in_utc[at] else (moment - _EPOCH).total_seconds()
    return seconds, in_utc


def local_to_utc(local_seconds: Float64s, timezone: str) -> Float64s:
    """Seconds since 1970 in UTC; NaN for a time that a clock change skips or repeats."""
    local = pd.Series(pd.to_datetime(local_seconds, unit="s", errors="coerce"))
    zoned = local.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    return _since_1970(zoned.dt.tz_convert(None))


def _since_1970(moments: pd.Series) -> Float64s:
    since = moments.to_numpy("datetime64[ms]") - np.datetime64(0, "ms")
    return np.asarray(since / np.timedelta64(1, "s"))


def _is_day_first(texts: dict[int, str]) -> bool:
    found = {at: match for at, text in texts.items() if (match := _NUMERIC_DATE.search(text))}
    pairs = {at: (int(match[1]), int(match[3])) for at, match in found.items()}
    day_first = any(first > 12 for first, _ in pairs.values())
    month_first = any(second > 12 for _, second in pairs.values())
    if day_first == month_first:
        for at, (first, second) in pairs.items():
            if first != second and max(first, second) <= 12:
                cause = "is ambiguous: the day or the month may come first"
                raise Misspelt(at, cause + ". Write dates as YYYY-MM-DD")
    return day_first


def _parse_one(at: int, text: str, day_first: bool) -> datetime:
    day_first = day_first and bool(_NUMERIC_DATE.search(text))
    # dateutil reads "UTC+2" as POSIX does, two hours west, which is not what people mean.
    text = re.sub(r"(UTC|GMT)(?=[+-]\d)", "", text)
    try:
        with warnings.catch_warnings(action="error"):
            # A part that the text leaves out shows as a difference between the two defaults.
            one, other = (
                date_parser.parse(text, default=datetime(year, at, at), dayfirst=day_first)
                for year, at in ((2000, 1), (2004, 3))
            )
        if one == other:
            return one
    except (ValueError, ArithmeticError, Warning):
        pass
    raise Misspelt(at, "is not a date or time. Write it as 2019-05-13 or 2019-05-13 14:00")
