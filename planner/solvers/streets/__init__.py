"""Dijkstra between places that lie part of the way along streets."""
