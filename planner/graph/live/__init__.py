"""Live updates and incidents, laid over a network without changing it."""
