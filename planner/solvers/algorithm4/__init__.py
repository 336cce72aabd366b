"""Algorithm 4 of the paper: the best time that is guaranteed with a probability."""
