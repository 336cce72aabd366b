"""Shortest-path trees that a user can hold, rebuild and repair."""
