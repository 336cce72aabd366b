"""The notebooks' pictures: maps that need no tile server, and small graphs."""

import math

import matplotlib.pyplot as plt
import networkx as nx
import osmnx as ox
import shapely
from matplotlib.collections import LineCollection

TRANSIT, CAR = "#1f5fbf", "#d95f02"

plt.rcParams.update(
    {
        "axes.spines.right": False,
        "axes.spines.top": False,
        "figure.constrained_layout.use": True,
        "figure.figsize": (8, 4.5),
        "legend.frameon": False,
        "text.parse_math": False,  # A stop may have dollar signs in its name.
    }
)


def street_lines(network):
    """The roads of a network, for `maps` to draw."""
    edges = ox.graph_to_gdfs(network.to_osmnx(), nodes=False)
    return [shapely.get_coordinates(line) for line in edges.geometry.normalize().unique()]


def maps(titles, bounds, streets=()):
    """Axes for each title, side by side, that show a box of west, south, east and north."""
    west, south, east, north = bounds
    stretch = 1 / math.cos(math.radians((south + north) / 2))
    margin = 0.05 * max(east - west, north - south)
    shape = stretch * (north - south + 2 * margin) / (east - west + 2 * margin)
    width = min(8, 12 / len(titles))
    size = width * len(titles), min(7, max(3, 0.9 * width * shape + 0.5))
    _, (row,) = plt.subplots(1, len(titles), figsize=size, squeeze=False)
    for ax, title in zip(row, titles, strict=True):
        ax.add_collection(LineCollection(streets, color="0.82", linewidth=0.5, zorder=0))
        ax.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
        ax.set(title=title, aspect=stretch)
        ax.set_axis_off()
    return row


def draw_journey(ax, journey):
    """Draw each leg, with walks dotted and rides named in the legend."""
    ax.set_prop_cycle(color=[TRANSIT, "#c2185b", "#00838f", "#6a3d9a"])
    for leg in journey.legs:
        if leg.mode == "walk":
            style = {"color": "0.2", "linestyle": ":", "linewidth": 2}
        elif leg.mode == "car":
            style = {"color": CAR, "linewidth": 3}
        else:
            label = f"{leg.departure:%H:%M} {leg.mode} {leg.route_name}"
            style = {"linewidth": 3, "label": label, "marker": "o", "markevery": [0, -1]}
        ax.plot(*leg.coordinates.T, **style)
    if journey.rides:
        ax.legend(frameon=True)


def draw_values(ax, places, values, label, **style):
    """Colour places by a series that is indexed by their ids. One without a value is a cross."""
    shown = places.assign(value=values.reindex(places["id"]).to_numpy())
    known, unknown = shown[shown.value.notna()], shown[shown.value.isna()]
    size = min(200, 55_000 / len(places))
    ax.scatter(unknown.lon, unknown.lat, marker="x", color="0.6", s=size / 3, linewidths=0.7)
    dots = ax.scatter(known.lon, known.lat, c=known.value, s=size, linewidths=0, **style)
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.7)


def draw_graph(ax, graph, positions, title, *, tree=None, labels=None):
    """Draw a `planner.Graph`. A tree's edges are bold, and its times stand in the nodes."""
    drawn = nx.DiGraph(list(graph.edges))
    times = {} if tree is None else tree.times
    pairs = {frozenset((node, tree.parent(node))) for node in times}
    bold = [frozenset(edge) in pairs for edge in drawn.edges]
    nx.draw_networkx(
        drawn,
        positions,
        ax=ax,
        labels={node: f"{node}\n{times[node]:.3g}" if node in times else node for node in drawn},
        node_color=["#dbe7fa" if node in times else "white" for node in drawn],
        edge_color=[TRANSIT if each else "0.6" for each in bold],
        width=[2.5 if each else 1 for each in bold],
        edgecolors="0.3",
        node_size=1000,
        font_size=10,
    )
    nx.draw_networkx_edge_labels(drawn, positions, labels or {}, ax=ax, rotate=False, font_size=9)
    ax.set_title(title)
    ax.margins(0.08)
    ax.set_axis_off()
