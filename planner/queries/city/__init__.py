"""Whole-city questions: matrices, isochrones, accessibility and transit beside car."""
