"""Small graphs made by hand, run by the same solvers as a network."""
