"""Readers that turn users' files into the planner's arrays."""
