"""The street map, each mode's graph on it, and where places meet it."""
