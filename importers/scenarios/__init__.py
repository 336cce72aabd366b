"""Scenarios as users write them."""
