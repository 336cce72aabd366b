"""Readers that turn users' files into the planner's arrays.

Only `read_places` is public, since its result is of use outside a network.
"""

from typing import TYPE_CHECKING

__all__ = ["read_places"]

if TYPE_CHECKING:
    from importers.places import read_places
else:

    def __getattr__(name):
        """Import it on first use, so that the other importers load without pandas."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importers.places import read_places

        return read_places
