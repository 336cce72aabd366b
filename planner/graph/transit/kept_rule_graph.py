"""Keeping a large graph of transfer rules in a saved file, since making it is slow.

It is kept with a digest of itself, of its inputs and of the code that made it. Where that does not
match, the graph is made anew.
"""

import hashlib
from collections.abc import Mapping

import numpy as np

from planner.arrays import Array
from planner.graph.transit.rule_graph import FREE, NO_RULE, GateTree, RuleGraph, rule_graph
from planner.jit.fingerprint import source_text

FEWEST_RULES_KEPT = 1000


def kept_rule_graph(
    gates: GateTree,
    rules: tuple[Array, Array, Array],
    kind: Array,
    most_edges: int,
    kept: Mapping[str, Array],
) -> tuple[RuleGraph, Mapping[str, Array]]:
    """`rule_graph`, from the arrays `kept` earlier if they hold it; and the arrays to keep."""
    if len(rules[0]) < FEWEST_RULES_KEPT:
        return rule_graph(gates, rules, kind, most_edges), {}
    inputs = (*gates, *rules, kind)
    if set(kept) == {*RuleGraph._fields, "digest"}:
        graph = RuleGraph._make(kept[name] for name in RuleGraph._fields)
        is_current = np.array_equal(kept["digest"], _digest(*inputs, *graph))
        if is_current and _is_safe(graph, gates, len(kind)):
            return graph, kept
    graph = rule_graph(gates, rules, kind, most_edges)
    return graph, {**graph._asdict(), "digest": _digest(*inputs, *graph)}


def _digest(*arrays: Array) -> Array:
    digest = hashlib.sha256(repr(source_text(rule_graph)).encode())  # type: ignore[arg-type]
    for values in arrays:
        digest.update(f"{values.dtype.str}{values.shape}".encode())
        digest.update(values.tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def _is_safe(graph: RuleGraph, gates: GateTree, ranks: int) -> bool:
    """Whether every index is in range and no hubs form a circle. Kernels test neither."""
    count, stops = len(gates.stop), int((gates.parent < 0).sum())
    edges, nodes = graph.tail.size, graph.node_stop.size
    declared = [
        (graph.tail, (edges,), 0, nodes),
        (graph.head, (edges,), 0, nodes),
        (graph.to_stop, (edges,), FREE, stops),
        (graph.rank, (edges,), NO_RULE, ranks),
        (graph.hubs, (nodes - count, 4), 0, nodes),
        (graph.node_stop, (nodes,), 0, stops),
        (graph.leaving, (stops,), 0, nodes),
        (graph.joining, (stops,), 0, nodes),
    ]
    return all(
        values.dtype == np.int32
        and values.shape == shape
        and ((low <= values) & (values < end)).all()
        for values, shape, low, end in declared
    ) and bool(((graph.head < count) | (graph.tail < graph.head)).all())
