"""The kinds of value that requests hold: places, times, durations and names."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from leaveby.server import limits
from planner.errors import InputError
from planner.times import parse_duration

_TIME = r"^(now|\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)$"


def moment(text: str) -> datetime:
    """Read a time. The library's reader of free text changes the process's warning filters."""
    if text == "now":
        return datetime.now(UTC)
    if re.fullmatch(_TIME, text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    plus = " In an address, the plus of an offset is %2B" if " " in text[11:] else ""
    raise ValueError(f"cannot read {text!r}. Write a time such as 2019-05-13T14:00.{plus}")


def _checked_time(text: str) -> str:
    moment(text)
    return text


class DurationLimit:
    """Marks text as a duration of at most `longest`, and says so in the schema."""

    def __init__(self, longest: str) -> None:
        self._longest = longest

    def __get_pydantic_core_schema__(self, source: Any, schema_of: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_after_validator_function(self._checked, schema_of(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, json_of: GetJsonSchemaHandler
    ) -> Any:
        description = f"A duration such as 90s, 20min or 1h. At most {self._longest}."
        return json_of(schema) | {"description": description}

    def _checked(self, text: str) -> str:
        try:
            seconds = parse_duration(text)
        except InputError:
            raise ValueError(f"write a duration such as 90s, 20min or 1h, not {text!r}") from None
        if seconds > parse_duration(self._longest):
            raise ValueError(f"the limit is {self._longest}, and {text} was asked for")
        return text


class OneOf:
    """Marks text as one of some words, spelt exactly, so that the limits can go by them."""

    def __init__(self, *words: str) -> None:
        self._words = list(words)

    def __get_pydantic_core_schema__(self, source: Any, schema_of: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_before_validator_function(
            # In an address, the plus of bike+transit reads as a space.
            lambda text: text.replace(" ", "+") if isinstance(text, str) else text,
            core_schema.literal_schema(self._words),
        )


Name = Annotated[str, Field(min_length=1, max_length=limits.TEXT_LENGTH)]
Names = Annotated[list[Name], Field(max_length=limits.LISTED_NAMES)]
PlaceText = Annotated[Name, Field(description="LAT,LON, stop:ID, or a name or an address.")]
Percentile = Annotated[float, Field(ge=1, le=100)]
Time = Annotated[
    str,
    Field(
        description="Such as 2019-05-13T14:00, or now. Local to the network without an offset.",
        json_schema_extra={"pattern": _TIME},
    ),
    AfterValidator(_checked_time),
]
