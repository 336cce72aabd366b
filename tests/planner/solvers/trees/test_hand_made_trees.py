"""Algorithms 1 to 3 and the repair of section III.B, on graphs with every kind of edge."""

import math
import random
from itertools import pairwise

import pytest

from planner import Departures, Graph, Piecewise, Road
from planner.errors import InputError, NoJourney
from planner.graph.costs import BACKWARD, FORWARD

both_ways = pytest.mark.parametrize("direction", [FORWARD, BACKWARD])


def grow(graph, root, time, direction=FORWARD):
    return graph.tree(root, **{"depart_at" if direction == FORWARD else "arrive_by": time})


def random_cost(chance):
    times = sorted(chance.sample(range(0, 200, 10), chance.randint(2, 6)))
    return chance.choice(
        [
            chance.choice([0, 5, 10, chance.uniform(0, 30)]),
            Piecewise({time: chance.choice([2, 7, 12]) for time in times}),
            Departures([(time, time + chance.choice([0, 5, 10])) for time in times]),
            Road(chance.uniform(5, 30), {time: chance.uniform(0.5, 3) for time in times}),
        ]
    )


def random_graph(chance):
    ends = [(0, 1), (1, 0), *(tuple(chance.choices(range(14), k=2)) for _ in range(40))]
    return Graph({each: random_cost(chance) for each in ends})


def changed_at_random(chance, graph):
    edges = dict(graph.edges)
    for ends in chance.sample(sorted(edges), chance.randint(1, 5)):
        edges[ends] = random_cost(chance)
    for _ in range(chance.choice([0, 0, 2])):
        edges.pop(chance.choice(sorted(edges.keys() - {(0, 1)})))
        edges = {tuple(chance.choices(range(16), k=2)): random_cost(chance), **edges}
    return Graph(edges)


def bellman_ford(graph, root, time, direction):
    """Relax every edge until nothing changes."""
    cross, times = graph.f if direction == FORWARD else graph.f_star, {root: time}
    for _ in graph.nodes:
        before = dict(times)
        for ends in graph.edges:
            near, far = ends[::direction]
            if near in times:
                reached = cross(*ends, times[near])
                if direction * reached < direction * times.get(far, direction * math.inf):
                    times[far] = reached
        if times == before:
            break
    return times


def assert_is_a_tree(tree, graph, direction):
    """Each node's time follows from its parent's, and each path starts at the root."""
    cross = graph.f if direction == FORWARD else graph.f_star
    for node in tree:
        steps = tree.path(node)[::direction]
        assert (steps[0], steps[-1]) == ((0, tree.time), (node, tree.time_at(node)))
        for (near, before), (far, after) in list(pairwise(steps))[-1:]:
            assert after == pytest.approx(cross(*(near, far)[::direction], before))
            assert tree.parent(far) == near
            assert far in tree.children(near)


def assert_is_shortest(tree, graph, direction):
    assert tree.times == pytest.approx(bellman_ford(graph, 0, tree.time, direction))
    assert_is_a_tree(tree, graph, direction)


@both_ways
@pytest.mark.parametrize("seed", range(15))
def test_a_rebuilt_tree_equals_a_fresh_search(seed, direction):
    chance = random.Random(seed)
    graph = random_graph(chance)
    tree = grow(graph, 0, chance.uniform(0, 200), direction)
    assert_is_shortest(tree, graph, direction)
    for time in (chance.uniform(0, 200), chance.randrange(0, 200, 10)):
        retimed = tree.retimed(time)
        assert all(retimed.parent(node) == tree.parent(node) for node in retimed)
        assert_is_a_tree(retimed, graph, direction)
        assert_is_shortest(tree.rebuilt(time), graph, direction)
    cut = chance.choice(list(tree))
    partial = tree.without(cut)
    assert set(partial) == {node for node in tree if cut not in dict(tree.path(node))}
    assert_is_shortest(partial.completed(), graph, direction)


@both_ways
@pytest.mark.parametrize("seed", range(15))
def test_a_repaired_tree_equals_a_fresh_search(seed, direction):
    chance = random.Random(seed)
    graph = random_graph(chance)
    first = tree = grow(graph, 0, chance.randrange(40, 160, 5), direction)
    times_at_first = first.times
    for _ in range(12):
        graph, before = changed_at_random(chance, graph), tree
        tree = before.repaired(graph)
        assert tree.times == pytest.approx(grow(graph, 0, tree.time, direction).times)
        assert before.is_touched_by(graph) == (tree.times != before.times)
    assert_is_shortest(tree, graph, direction)
    assert_is_shortest(first.retimed(90).repaired(graph), graph, direction)
    assert first.times == times_at_first


@both_ways
@pytest.mark.parametrize("seed", range(10))
def test_the_times_that_meet_an_event_are_those_that_sampling_finds(seed, direction):
    chance = random.Random(seed)
    graph = random_graph(chance)
    trees = [grow(graph, 0, time + 0.25, direction) for time in range(0, 200, 4)]
    for node in graph.nodes:
        start = chance.choice(trees).time_at(node) or 50
        end = start + chance.choice([1, 10, 40])
        earliest, latest = trees[0].times_meeting(node, start, end)
        times = {tree.time: tree.time_at(node) for tree in trees if node in tree}
        meeting = {time for time, there in times.items() if start <= there <= end}
        inside = {time for time in times if earliest + 1e-5 < time < latest - 1e-5}
        assert inside <= meeting <= {t for t in times if earliest - 1e-5 <= t <= latest + 1e-5}


SHORTCUT = Graph({("s", "a"): 1, ("a", "b"): 1, ("s", "c"): 9, ("c", "b"): 1, ("b", "d"): 1})


def test_the_frontier_of_a_partial_tree_is_searched_from():
    partial = grow(SHORTCUT, "s", 0).without("b")
    assert partial.times == {"s": 0, "a": 1, "c": 9}
    assert partial.completed().path("d") == [("s", 0), ("a", 1), ("b", 2), ("d", 3)]


def test_a_fall_improves_nodes_outside_the_subtree_of_its_edge():
    tree = grow(SHORTCUT, "s", 0).repaired(SHORTCUT.with_cost("s", "c", 0.5))
    assert tree.path("d") == [("s", 0), ("c", 0.5), ("b", 1.5), ("d", 2.5)]


def test_earlier_departures_that_catch_the_same_train_are_touched_too():
    graph = Graph({("s", "u"): Departures([(10, 20), (30, 40), (50, 60)]), ("u", "v"): 5})
    tree = grow(graph, "s", 0)
    assert tree.times_meeting("u", 40, 45) == (10, 30)  # The paper's span would be [30, 30].
    jam = graph.with_cost("u", "v", Piecewise({39: 5, 40: 9, 45: 9, 50: 5}))
    assert tree.touched_times(jam, 0, 50, step=5) == [15, 20, 25, 30]
    assert tree.touched_times(jam, 0, 50, step=5, node="u") == []


def test_a_tree_is_read_as_a_table():
    tree = grow(SHORTCUT, "b", 10, BACKWARD)
    assert repr(tree) == "Tree of 4 nodes to b by 10.0"
    assert tree.to_frame().to_numpy().tolist() == [
        ["b", None, 10, 0],
        ["a", "b", 9, 1],
        ["c", "b", 9, 1],
        ["s", "a", 8, 2],
    ]
    assert tree.time_at("d") is None
    assert "d" not in tree
    with pytest.raises(NoJourney, match="does not reach d"):
        tree.path("d")


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda tree: tree.path("z"), "no node 'z'"),
        (lambda tree: tree.rebuilt("08:00"), "finite number"),
        (lambda tree: tree.repaired({}), "changed Graph"),
        (lambda tree: tree.repaired(Graph({("x", "y"): 1})), "no node 's'"),
        (lambda tree: tree.touched_times(SHORTCUT, 5, 0, step=1), "Check their order"),
        (lambda tree: tree.touched_times(SHORTCUT, 0, 5, step=0), "longer step"),
        (lambda tree: tree.times_meeting("a", 5, 0), "before start"),
        (lambda tree: tree.explore(), "no positions"),
    ],
)
def test_misuse_is_refused(misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse(grow(SHORTCUT, "s", 0))
