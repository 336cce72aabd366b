"""Journeys with a probability of being on time, and their forecasts."""
