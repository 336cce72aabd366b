"""The delays of vehicles: their model, its fitting and its use on a schedule."""
