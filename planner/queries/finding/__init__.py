"""Place search: stops, streets, addresses, landmarks and districts by their names."""
