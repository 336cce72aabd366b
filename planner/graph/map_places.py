"""What a map holds besides its streets: addresses, landmarks, districts, water and parks."""

from __future__ import annotations

from dataclasses import dataclass

from planner.arrays import Float32s, Float64s, Int32s, UInt8s
from planner.graph.columns import Texts, column, empty_columns, index, offsets, texts

# site_rank, from the best known down. A platform or a station's entrance is MINOR.
CITY, TOWN, VILLAGE, SUBURB, NEIGHBOURHOOD, NOTABLE, ORDINARY, MINOR = range(8)
# outline_kind. The first two enclose areas. The sea lies to the right of a coast.
WATER, PARK, COAST, RIVER = range(4)


@dataclass(frozen=True, eq=False)
class MapPlaces:
    """A *site* is a point with a name, an address or both. An *outline* is a line to draw."""

    text: Texts = texts("text", since=2)

    site_lat: Float64s = column("f8", "site", low=-90, high=90, since=2)
    site_lon: Float64s = column("f8", "site", low=-180, high=180, since=2)
    site_rank: UInt8s = column("u1", "site", high=MINOR, since=2)
    site_name: Int32s = index("site", "text", optional=True, since=2)
    site_street: Int32s = index("site", "text", optional=True, since=2)
    site_number: Int32s = index("site", "text", optional=True, since=2)
    site_postcode: Int32s = index("site", "text", optional=True, since=2)
    site_town: Int32s = index("site", "text", optional=True, since=2)

    # Other names, such as those in other languages: of one site, and of all streets of a name.
    alias_site: Int32s = index("alias", "site", since=2)
    alias_text: Int32s = index("alias", "text", since=2)
    street_alias_of: Int32s = index("street_alias", "text", since=2)
    street_alias_text: Int32s = index("street_alias", "text", since=2)

    outline_kind: UInt8s = column("u1", "outline", high=RIVER, since=2)
    # Outlines that share this number enclose one area together.
    outline_area: Int32s = column("i4", "outline", low=0, since=2)
    first_vertex: Int32s = offsets("outline", "vertex", at_least=2, since=2)
    vertex_lat: Float32s = column("f4", "vertex", low=-90, high=90, since=2)
    vertex_lon: Float32s = column("f4", "vertex", low=-180, high=180, since=2)

    @classmethod
    def empty(cls) -> MapPlaces:
        """Those of a network without a map."""
        return cls(**empty_columns(cls))
