"""Journeys with a probability of being on time, their forecasts, and back-tests."""
