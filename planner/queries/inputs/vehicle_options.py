"""The options that say where a bike or a car is used, checked against each other."""

from typing import Any

from planner.errors import InputError
from planner.graph.streets.streets import HIGHEST_STRESS


def settle_vehicles(values: dict[str, Any]) -> None:
    """Fold `access` into `mode`, and give `egress` its value. Each word is already a known one."""
    mode, access, egress = values["mode"], values.pop("access"), values["egress"]
    on_board = values["bike_on_board"]
    if on_board not in (False, True):
        raise InputError(f"bike_on_board must be True or False, not {on_board!r}.")
    if not mode.endswith("transit"):
        for name, value in (
            ("access", access),
            ("egress", egress),
            ("bike_on_board", on_board),
            ("max_direct_walk", values["max_direct_walk"] is not None),
        ):
            if value:
                raise InputError(f"{name} is for journeys by transit, not mode {mode!r}.")
    elif "+" in mode:
        implied = mode.partition("+")[0]
        if access not in (None, implied):
            raise InputError(f"mode {mode!r} means access={implied!r}, not {access!r}. Give one.")
        access = implied
    if on_board:
        for name, value in (("access", access), ("egress", egress)):
            if value not in (None, "bike"):
                raise InputError(f"bike_on_board has the bike at both ends, not {name}={value!r}.")
        access = egress = "bike"
    if access in ("bike", "car"):
        values["mode"] = f"{access}+transit"
    values["egress"], values["bike_on_board"] = egress or "walk", bool(on_board)
    if egress == "car" and values["method"] == "guaranteed":
        raise InputError(
            "Method \"guaranteed\" cannot plan egress='car': its guarantee ends with the last "
            'ride. Use method "calibrated".'
        )
    values["max_stress"] = _stress(values["max_stress"], "bike" in (mode, access, egress))


def _stress(level: Any, has_bike: bool) -> int | None:
    if level is None:
        return None
    if isinstance(level, bool) or level not in range(1, HIGHEST_STRESS + 1):
        raise InputError(f"max_stress must be 1, 2, 3 or 4, not {level!r}.")
    if not has_bike:
        raise InputError(
            "max_stress is for bikes. Give mode, access or egress 'bike' too, or leave it out."
        )
    return None if level == HIGHEST_STRESS else int(level)
