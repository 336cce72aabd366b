"""The graph, its cost functions, the solvers and the queries. Knows no input format."""

from planner.graph.cost_functions import Departures, Piecewise, Road
from planner.queries.hand_made.graph import Graph, Route
from planner.queries.trees.tree import Tree
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.random_edges import Discrete, Quantiles, Triangular, Uniform

__all__ = [
    "Departures",
    "Discrete",
    "Distribution",
    "Graph",
    "Piecewise",
    "Quantiles",
    "Road",
    "Route",
    "Tree",
    "Triangular",
    "Uniform",
]
