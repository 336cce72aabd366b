"""Leaveby."""
