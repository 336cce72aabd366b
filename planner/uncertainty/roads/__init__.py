"""How road times vary: their model and its fitting."""
