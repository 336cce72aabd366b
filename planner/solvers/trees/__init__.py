"""Shortest-path trees: rebuilding, completing and repairing them (paper, section III)."""
