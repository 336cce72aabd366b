"""Readers that turn users' files into the planner's arrays.

Public are the two whose results are of use outside a network.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from importers.gtfs import read_feed
    from importers.places import read_places

__all__ = ["read_feed", "read_places"]

_HOMES = {"read_feed": "importers.gtfs", "read_places": "importers.places"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import a reader on first use, so that one importer does not load all the others."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
