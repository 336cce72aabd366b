"""Time-dependent and probabilistic searches: arrays in, arrays out."""
