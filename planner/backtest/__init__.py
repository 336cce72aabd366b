"""Asking questions about observed days, and counting the promises kept."""
