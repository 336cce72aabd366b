"""Incidents, live updates, and replanning a journey that is under way."""
