"""Every way in which a request fails, as one form of JSON."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from leaveby.server.answers import Refusal
from planner.errors import LeavebyError, NoJourney

DOCUMENTED: dict[int | str, dict[str, Any]] = {
    404: {"model": Refusal, "description": "The question is sound, but there is no journey."},
    422: {"model": Refusal, "description": "A parameter cannot be used, or is past a limit."},
    429: {"model": Refusal, "description": "Too many requests are under way."},
    "4XX": {"model": Refusal, "description": "The request cannot be read, or is too large."},
}
_MOST_CAUSES = 3


class Refused(Exception):
    """A request that the server itself turns down."""

    def __init__(self, status: int, error: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.error = status, error

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        """The JSON is ASCII, since a cause may quote text that is not valid Unicode."""
        body = json.dumps({"error": self.error, "detail": str(self)})
        retry = {"Retry-After": "1"} if self.status == 429 else {}
        return Response(body, self.status, {**(headers or {}), **retry}, "application/json")


def explain_failures(app: FastAPI) -> None:
    """Answer each exception with its cause. Any other is a fault, and is also logged."""
    for kind in (Refused, LeavebyError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    match error:
        case Refused():
            return error.response()
        case NoJourney():
            return Refused(404, "no_journey", str(error)).response()
        case LeavebyError():
            return Refused(422, "bad_input", str(error)).response()
        case RequestValidationError():
            causes = list(dict.fromkeys(map(_cause, error.errors())))
            return Refused(422, "bad_input", " ".join(causes[:_MOST_CAUSES])).response()
        case HTTPException():
            kind = HTTPStatus(error.status_code).name.lower()
            detail = f"{error.detail}. The routes are listed at /openapi.json."
            return Refused(error.status_code, kind, detail).response(error.headers)
    detail = "The server met a fault of its own. Its log has the details."
    return Refused(500, "fault", detail).response()


def _cause(problem: Mapping[str, Any]) -> str:
    name = ".".join(str(part)[:40] for part in problem["loc"][1:])
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    match problem["type"]:
        case "json_invalid":
            return f"The body is not valid JSON: {problem['ctx']['error']}."
        case "missing" | "model_attributes_type" if not name:
            return "The body must be a JSON object, sent as application/json."
        case "missing":
            return f"{name} is missing."
        case "extra_forbidden":
            return f"There is no parameter {name!r}."
    return f"{name}: {message[0].lower()}{message[1:]}." if name else f"{message}."
