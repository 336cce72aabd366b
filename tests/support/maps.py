"""Tiny synthetic street maps for tests, written as OpenStreetMap XML.

    town = street_map(
        {"A": (0, 0), "B": (300, 0, "barrier=bollard"), "C": (300, 400)},
        {"A B": "highway=primary oneway=yes", "B C": "name='Mill Lane'"},
        restrictions=["no_left_turn from A B via B to B C"],
    )
    leaveby.build(osm=town.write(tmp_path)).route(town["A"], town["C"], ...)

Positions are metres east and north of `ORIGIN`. A way is named by its nodes, and is residential
unless it has a `highway`, `route` or `amenity` tag. Ids count from 1 in the order given.
"""

import math
import random
import shlex
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from planner.graph.geo import METRES_PER_DEGREE
from planner.report import Report

ORIGIN = (52.5, 13.4)  # in the time zone of Berlin


def position(east_m, north_m, origin=ORIGIN):
    """The (lat, lon) that lies so many metres from the origin."""
    lat, lon = origin
    east = east_m / (METRES_PER_DEGREE * math.cos(math.radians(lat)))
    return round(lat + north_m / METRES_PER_DEGREE, 7), round(lon + east, 7)


def _tags(text):
    return dict(tag.split("=", 1) for tag in shlex.split(text))


def _tag_elements(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())


@dataclass
class StreetMap:
    nodes: dict
    ways: dict
    restrictions: list
    origin: tuple

    def __getitem__(self, node):
        """The (lat, lon) of a node."""
        return position(*self.nodes[node][:2], self.origin)

    def between(self, start, end, share=0.5):
        """The (lat, lon) part of the way from one node to another."""
        return tuple(a + share * (b - a) for a, b in zip(self[start], self[end], strict=True))

    def node_id(self, node):
        """A node that is not among `nodes` gets an id too, as if beyond the extract's edge."""
        return list(self.nodes).index(node) + 1 if node in self.nodes else 10**6 + ord(node[0])

    def way_id(self, way):
        return list(self.ways).index(way) + 1

    def xml(self):
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for name, (_, _, *tags) in self.nodes.items():
            lat, lon = self[name]
            start = f'<node id="{self.node_id(name)}" lat="{lat:.7f}" lon="{lon:.7f}">'
            lines.append(f"{start}{_tag_elements(_tags(''.join(tags)))}</node>")
        for name, text in self.ways.items():
            tags = _tags(text)
            if not tags.keys() & {"highway", "route", "amenity"}:
                tags["highway"] = "residential"
            references = "".join(f'<nd ref="{self.node_id(node)}"/>' for node in name.split())
            lines.append(f'<way id="{self.way_id(name)}">{references}{_tag_elements(tags)}</way>')
        lines += [self._relation(*each) for each in enumerate(self.restrictions, 1)]
        return "\n".join([*lines, "</osm>\n"])

    def _relation(self, relation_id, text):
        """From "RULE from WAY via NODE to WAY [key=value ...]"; "via" may repeat, with ways."""
        rule, *words = text.split()
        tags = {"type": "restriction"} | _tags(rule if "=" in rule else f"restriction={rule}")
        members = []
        for word in words:
            if "=" in word:
                tags |= _tags(word)
            elif word in ("from", "via", "to"):
                members.append((word, []))
            else:
                members[-1][1].append(word)
        elements = "".join(
            f'<member type="way" ref="{self.way_id(" ".join(names))}" role="{role}"/>'
            if len(names) > 1
            else f'<member type="node" ref="{self.node_id(names[0])}" role="{role}"/>'
            for role, names in members
        )
        return f'<relation id="{relation_id}">{elements}{_tag_elements(tags)}</relation>'

    def write(self, folder, name="streets.osm"):
        path = Path(folder, name)
        path.write_text(self.xml(), encoding="utf-8")
        return path

    def streets(self, folder, report=None, stops=()):
        """Import the map alone, with transit stops at the named nodes."""
        return import_map(self.write(folder), report, [self[node] for node in stops])


def import_map(source, report=None, stops=()):
    """The checked `Streets` of any source."""
    from importers.osm import import_streets
    from planner.graph.columns import check

    lat, lon = np.reshape(stops, (-1, 2)).T
    streets = import_streets(source, report or Report(), stop_lat=lat, stop_lon=lon)
    check(streets)
    return streets


def street_map(nodes, ways, restrictions=(), origin=ORIGIN):
    """`ways` maps node names to tags, or just lists the ways."""
    ways = ways if isinstance(ways, dict) else dict.fromkeys(ways, "")
    return StreetMap(nodes, ways, list(restrictions), origin)


def random_street_map(seed, *, columns=5, rows=4, block_m=200, restrictions=6, origin=ORIGIN):
    """A ragged grid with gaps, mixed classes, one-way and destination roads, and turn rules.

    The node in column 2 of row 1 is named "c2r1".
    """
    chance = random.Random(seed)

    def near(block):
        return (block + chance.uniform(-0.25, 0.25)) * block_m

    nodes = {f"c{c}r{r}": (near(c), near(r)) for c in range(columns) for r in range(rows)}
    lines = [[f"c{c}r{r}" for c in range(columns)] for r in range(rows)]
    lines += [[f"c{c}r{r}" for r in range(rows)] for c in range(columns)]
    kinds = ["highway=residential"] * 5 + ["highway=primary", "highway=secondary maxspeed=30"] * 2
    kinds += ["highway=footway", "highway=residential motor_vehicle=destination"]
    ways = {
        f"{a} {b}": chance.choice(kinds) + chance.choice([""] * 6 + [" oneway=yes", " oneway=-1"])
        for line in lines
        for a, b in pairwise(line)
        if chance.random() < 0.9
    }
    rules = [_random_restriction(chance, list(ways)) for _ in range(restrictions)]
    return StreetMap(nodes, ways, [rule for rule in rules if rule], origin)


def _random_restriction(chance, ways):
    chain = [chance.choice(ways)]
    node = first_via = chance.choice(chain[0].split())
    for _ in range(chance.choice([1, 1, 1, 2, 3])):
        onward = [way for way in ways if node in way.split() and way not in chain]
        if not onward:
            return None
        chain.append(chance.choice(onward))
        node = next(end for end in chain[-1].split() if end != node)
    via = " ".join(f"via {member}" for member in chain[1:-1] or [first_via])
    return f"{chance.choice(['no', 'no', 'only'])}_straight_on from {chain[0]} {via} to {chain[-1]}"
