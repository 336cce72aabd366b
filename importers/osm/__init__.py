"""OpenStreetMap streets."""
